"""How a species' growth ranks among the growing species of the Living Planet Database."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fitboth import datasets
from fitboth.ecology._numbers import require_numbers
from fitboth.ecology._results import TidyResult, raised
from fitboth.ecology.penguindex._counts import observed_nests
from fitboth.errors import InputError
from fitboth.report._document import Document, Table, bullet_list
from fitboth.results import Provenance
from fitboth.results._provenance import record
from fitboth.statespace.colonies._records import require_season

_POPULATION_COLUMNS = ["species", "site", "start", "end", "least", "latest", "percent_change"]


@dataclass(frozen=True, eq=False, repr=False)
class Growth(TidyResult):
    """``table`` has a row for each species, and ``populations`` one for each increasing population."""

    _kind: ClassVar[str] = "ecology.penguindex.Growth"

    table: pd.DataFrame
    populations: pd.DataFrame
    #: The number of species that the percentiles rank against.
    reference_species: int
    provenance: Provenance
    warnings: tuple[str, ...] = ()

    def _document(self) -> Document:
        return Document(
            "Growth of increasing populations, from their least count to their latest",
            Table.from_frame(
                self.table, f"Percentiles among {self.reference_species} species", index=True, digits=4
            ),
            "Populations that did not increase are left out, so this does not measure a species' trend. "
            "A rise from zero counts as 100% for each nest, and can outweigh all the others.",
            bullet_list("Warnings:", self.warnings),
        )


def reference_changes() -> np.ndarray:
    """The mean percent change of each growing species in the 2022 Living Planet Database (Talis et al.)."""
    return datasets.load("penguindex/lpd_percent_change.csv")["Avg_p_chg"].to_numpy(dtype=float)


def percentile(change: float, reference: np.ndarray) -> float:
    """The empirical distribution function, in percent."""
    return float("nan") if np.isnan(change) else 100 * float(np.mean(reference <= change))


def growth(
    data: Any,
    *,
    columns: Mapping[str, str | None] | None = None,
    first: int | None = None,
    last: int | None = None,
    reference: Any = None,
    bad_series: str = "skip",
) -> Growth:
    """Each species' mean percent change over its increasing populations, and its percentile.

    A population increases if its latest count of nests or adults is above its least. The change runs from
    the one to the other; from a count of zero it is 100% for each nest. ``reference`` holds the mean percent
    changes to rank against, by default those of the Living Planet Database, downloaded on first use.
    """
    require_season("first", first)
    require_season("last", last)
    others = reference_changes() if reference is None else require_numbers("reference", reference).ravel()
    if not len(others):
        raise InputError("reference is empty. Give a percent change for each species to rank against.")
    counts, records = observed_nests(data, columns, ("nests", "adults"), bad_series)
    counts = counts[
        counts["season"].between(-np.inf if first is None else first, np.inf if last is None else last)
    ]
    if counts.empty:
        raise InputError("There is no count of nests or adults from `first` to `last`. Widen the seasons.")
    rows = []
    for key, series in counts.groupby(["species", "site"]):
        values, seasons = series["count"].to_numpy(), series["season"].to_numpy()
        least, latest = values.min(), values[-1]
        if latest > least:
            rows.append(
                (
                    *key,
                    seasons[values.argmin()],
                    seasons[-1],
                    least,
                    latest,
                    100 * (latest - least) / (least or 1),
                )
            )
    populations = pd.DataFrame(rows, columns=_POPULATION_COLUMNS).astype({"percent_change": float})
    table = counts.groupby("species")["site"].nunique().to_frame("populations")
    changes = populations.groupby("species")["percent_change"]
    table["increasing"] = changes.size().reindex(table.index, fill_value=0)
    table["from_zero"] = (
        populations["species"][populations["least"] == 0].value_counts().reindex(table.index, fill_value=0)
    )
    table["mean_percent_change"] = changes.mean()
    table["percentile"] = [percentile(change, others) for change in table["mean_percent_change"]]
    return Growth(table, populations, len(others), record("native", data=counts), raised(records.warnings))
