"""The result of an index."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from fitboth._files import PathLike
from fitboth.errors import InputError
from fitboth.lpi._data import LABELS, LEFT_OUT, Dataset, Series, offsets_of
from fitboth.lpi._settings import ZERO_RULES, Settings
from fitboth.report._document import Document, Table, bullet_list
from fitboth.results import Provenance, Result

if TYPE_CHECKING:
    from pathlib import Path

    from fitboth.lpi._null import NullModel
    from fitboth.parity import Report


@dataclass(frozen=True, eq=False, repr=False)
class IndexResult(Result):
    """A Living Planet Index and every step to it. A lambda is a year's change in log10 size."""

    _kind: ClassVar[str] = "lpi.IndexResult"

    #: The infile's or table's name, for titles and for rlpi's file names.
    name: str
    #: By year: ``LPI_final``, and where asked for ``CI_low``, ``CI_high`` and ``SwitchPoint``.
    table: pd.DataFrame
    #: By year, the ``species`` and ``populations`` behind the change since the year before.
    counts: pd.DataFrame
    #: A row for each population, left out or not, with its ``method`` and the ``reason`` for it.
    populations: pd.DataFrame
    #: The counts as read. ``population`` is a row number of ``populations``.
    observations: pd.DataFrame
    #: The ``group``, ``weight`` and ``group_weight`` of each stratum, which is one file of an infile.
    strata: pd.DataFrame
    #: Before the lambda limits, as rlpi writes them. The two levels above are after the limits.
    population_lambdas: pd.DataFrame
    species_lambdas: pd.DataFrame
    stratum_lambdas: pd.DataFrame
    #: For each species, the index without it.
    leverage: pd.DataFrame | None
    settings: Settings
    provenance: Provenance
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def engine(self) -> str:
        return self.provenance.engine

    @property
    def left_out(self) -> pd.DataFrame:
        """The populations that take no part, and why."""
        return self.populations.loc[self.populations["method"] == LEFT_OUT, [*LABELS, "points", "reason"]]

    def plot(self, ax: Any = None, *, null: "NullModel | None" = None) -> Any:
        """The index and its band, over the band of a ``null`` model if given. Returns the axes."""
        from fitboth.lpi._plots import plot_index

        return plot_index(self, ax, null)

    def plot_lambdas(self, ax: Any = None) -> Any:
        """Each species' lambdas, under the index's own. Returns the axes."""
        from fitboth.lpi._plots import plot_lambdas

        return plot_lambdas(self, ax)

    def write_rlpi(self, folder: PathLike) -> "list[Path]":
        """Write rlpi's result, lambda and dtemp files, in its format, and return their paths."""
        from fitboth.lpi._rlpi_files import write_files

        return write_files(self, folder)

    @property
    def _last_data_year(self) -> int:
        return int(self.counts.index[self.counts["species"] > 0][-1])

    def _dataset(self) -> Dataset:
        years, values = (self.observations[name].to_numpy(copy=True) for name in ("year", "value"))
        series = Series(years, values, offsets_of(self.populations["points"].to_numpy()))
        return Dataset(series, self.populations[LABELS], self.strata, self.name)

    def _check(self, against: Any, **options: Any) -> "Report":
        from fitboth.lpi._check import check_index

        return check_index(self, against, **options)

    def _methods(self) -> pd.DataFrame:
        return self.populations.groupby(["method", "reason"]).size().reset_index(name="populations")

    def _describe_settings(self) -> str:
        settings = self.settings
        weighted = [
            name
            for name, used in (("strata", settings.use_weights), ("groups", settings.use_group_weights))
            if used
        ]
        limits = f"{settings.lambda_min:g} and {settings.lambda_max:g}"
        lines = [
            f"Added to a series that holds a zero: {ZERO_RULES[settings.zeros]}.",
            f"Lambdas are {'capped at' if settings.cap_lambdas else 'dropped beyond'} {limits}.",
            f"Weights: {' and '.join(weighted) or 'none'}.",
        ]
        if settings.bootstraps:
            lines.append(
                f"Limits: {100 * settings.level:g}%, from {settings.bootstraps:,} bootstraps of species."
            )
        return "\n".join(lines)

    def _leverage_table(self) -> Table | None:
        if self.leverage is None:
            return None
        year = self._last_data_year
        without = self.leverage[year]
        most = np.argsort(-np.abs(np.log(without.to_numpy() / self.table["LPI_final"][year])), kind="stable")[
            :5
        ]
        rows = without.iloc[most].reset_index(name=f"{year} index without it")
        return Table.from_frame(rows, "Species with the most leverage", digits=4)

    def _document(self) -> Document:
        used = self.populations[self.populations["method"] != LEFT_OUT]
        year = self._last_data_year
        final = self.table["LPI_final"][year]
        return Document(
            "Living Planet Index" + ("" if self.name == "lpi" else f": {self.name}"),
            f"{final:.4g} in {year}, a change of {final - 1:+.1%} since {self.settings.reference_year}.\n"
            f"Populations: {len(used):,} used, {len(self.populations) - len(used):,} left out. "
            f"Species: {used['species'].nunique():,}. Strata: {len(self.strata)}. "
            f"Groups: {self.strata['group'].nunique()}.",
            self._describe_settings(),
            year_table(self.table.join(self.counts)),
            Table.from_frame(self._methods()),
            self._leverage_table(),
            bullet_list("Warnings:", self.warnings),
            bullet_list("Notes:", self.notes),
        )

    def _record(self) -> dict[str, Any]:
        names = ("name", "table", "counts", "left_out", "strata", "leverage", "settings", "warnings", "notes")
        return {**{name: getattr(self, name) for name in names}, "methods": self._methods()}


def year_table(frame: pd.DataFrame) -> Table:
    """Index values with four decimals, so that their points line up."""

    def cell(value: Any) -> str:
        if not isinstance(value, float):
            return str(value)
        return "" if np.isnan(value) else f"{value:.4f}" if 0.001 <= value < 1e6 else f"{value:.3e}"

    return Table(["year", *frame.columns], [[cell(value) for value in row] for row in frame.itertuples()])


def require_index(result: object, function: str) -> None:
    if not isinstance(result, IndexResult):
        raise InputError(
            f"{function} needs the result of lpi.index, or of LPIMain with full_result=True, "
            f"not a {type(result).__name__}."
        )
