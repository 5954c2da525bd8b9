"""How far an index moves when one of the analyst's choices does."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fitboth._parallel import run_tasks
from fitboth.errors import InputError
from fitboth.lpi._averages import average
from fitboth.lpi._data import LEFT_OUT, Dataset
from fitboth.lpi._native import fit_populations
from fitboth.lpi._result import IndexResult, require_index
from fitboth.lpi._settings import ZERO_RULES, Settings, whole_number
from fitboth.report._document import Document, Table
from fitboth.results import Provenance, Result
from fitboth.results._provenance import record

_MIN_POINTS = (2, 3, 5, 10)


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Result):
    """One year of an index, with each choice changed in turn and the others as they were."""

    _kind: ClassVar[str] = "lpi.Sensitivity"

    year: int
    #: By ``choice`` and ``setting``: ``LPI_final``, its ``ratio`` to the one ``as_run``, ``populations``.
    table: pd.DataFrame
    provenance: Provenance

    def _document(self) -> Document:
        rows = [
            (
                *row.Index,
                f"{row.LPI_final:.4g}",
                f"{row.ratio:.3f}",
                f"{row.populations:,}",
                "as run" * row.as_run,
            )
            for row in self.table.itertuples()
        ]
        values = self.table["LPI_final"]
        return Document(
            f"Sensitivity of the Living Planet Index in {self.year}",
            f"Changing one choice at a time moves it between {values.min():.4g} and {values.max():.4g}.",
            Table(("Choice", "Setting", "Index", "Ratio", "Populations", ""), rows, left=(0, 1, 5)),
        )

    def _record(self) -> dict[str, Any]:
        return {"year": self.year, "table": self.table}


def _alternatives(base: Settings, strata: pd.DataFrame) -> Iterator[tuple[str, str, Settings]]:
    for rule in ZERO_RULES:
        yield "zeros", rule, replace(base, zeros=rule)
    for points in sorted({*_MIN_POINTS, base.min_points}):
        yield "min_points", str(points), replace(base, min_points=points)
    yield "lambda limits", "capped", replace(base, cap_lambdas=True)
    yield "lambda limits", "dropped", replace(base, cap_lambdas=False)
    yield "lambda limits", "none", replace(base, cap_lambdas=True, lambda_min=-math.inf, lambda_max=math.inf)
    has_weights = bool((strata.groupby("group")["weight"].sum() > 0).all()) and len(strata) > 1
    has_group_weights = bool(strata["group_weight"].notna().all())
    for name, inner, outer in [("none", 0, 0), ("strata", 1, 0), ("groups", 0, 1), ("both", 1, 1)]:
        if inner <= (has_weights or base.use_weights) and outer <= has_group_weights:
            yield "weights", name, replace(base, use_weights=bool(inner), use_group_weights=bool(outer))


def _final_index(data: Dataset, year: int, settings: Settings) -> tuple[float, int]:
    fits = fit_populations(data.series, settings, settings.years[1:], threads=1, progress=False)
    value = average(fits.lambdas, data, settings).values[year - settings.reference_year]
    return np.nan if np.isnan(fits.lambdas).all() else float(value), int((fits.method != LEFT_OUT).sum())


def sensitivity(
    result: IndexResult,
    *,
    year: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Sensitivity:
    """The index in ``year`` under other zero rules, minimum lengths, lambda limits and weights, natively.

    The default year is the last with data. Weights are varied as far as the data have them.
    """
    require_index(result, "sensitivity")
    base = result.settings
    year = result._last_data_year if year is None else whole_number("year", year)
    if not base.reference_year < year <= base.last_year:
        raise InputError(f"year must be from {base.reference_year + 1} to {base.last_year}, not {year}.")
    cases = list(_alternatives(base, result.strata))
    distinct = list(dict.fromkeys(settings for *_, settings in cases))
    work = partial(_final_index, result._dataset(), year)
    outcomes = run_tasks(
        work, distinct, label="Sensitivity", threads=threads, executor=executor, progress=progress
    )
    found = dict(zip(distinct, outcomes, strict=True))
    rows = [
        (*names, found[x][0], found[x][0] / found[base][0], found[x][1], x == base) for *names, x in cases
    ]
    table = pd.DataFrame(rows, columns=["choice", "setting", "LPI_final", "ratio", "populations", "as_run"])
    provenance = replace(record("native"), data_hash=result.provenance.data_hash)
    return Sensitivity(year, table.set_index(["choice", "setting"]), provenance)
