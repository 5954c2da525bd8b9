"""Null models: the index of simulated populations that have the real ones' starts and gaps, and no trend."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fitboth._arguments import require_count
from fitboth._parallel import resolve_seed, run_tasks, task_generator
from fitboth.lpi._averages import average
from fitboth.lpi._compute import announced
from fitboth.lpi._data import LEFT_OUT, Dataset, Series, join_series
from fitboth.lpi._frameworks import (
    FRAMEWORKS,
    LOG_FRAMEWORK,
    RESHUFFLE,
    require_null_choice,
    reshuffle,
    simulate,
)
from fitboth.lpi._native import fit_populations
from fitboth.lpi._resampling import central_range
from fitboth.lpi._result import IndexResult, require_index, year_table
from fitboth.lpi._settings import Settings
from fitboth.lpi._stability import drift
from fitboth.report._document import Document, bullet_list
from fitboth.results import Provenance, Result
from fitboth.results._provenance import record

#: Simulations in one task share their spline bases. These bound its time and its memory.
_MOST_SIMULATIONS_A_TASK, _MOST_SERIES_A_TASK = 25, 50_000


@dataclass(frozen=True, eq=False, repr=False)
class NullModel(Result):
    """What an index would be if its populations only fluctuated."""

    _kind: ClassVar[str] = "lpi.NullModel"

    #: A number from 1 to 6, or "reshuffle", which has no ``fluctuation``.
    framework: int | str
    fluctuation: float | None
    #: By year: the real ``LPI_final``, and the simulations' ``null_mean``, ``null_low`` and ``null_high``.
    table: pd.DataFrame
    #: A row for each simulation, and a column a year.
    indices: pd.DataFrame
    level: float
    #: The last year with data.
    final_year: int
    #: The simulated populations' mean change from first to last count (0.3 is 30%), whether that is small
    #: enough to call stable, and the share of them removed. Reshuffling keeps the real changes, and has none.
    mean_change: float | None
    stable: bool | None
    removed: float | None
    provenance: Provenance
    warnings: tuple[str, ...] = ()

    def plot(self, ax: Any = None) -> Any:
        """The real index over the null band. Returns the axes."""
        from fitboth.lpi._plots import plot_null

        return plot_null(self, ax)

    @property
    def _label(self) -> str:
        if self.fluctuation is None:
            return "reshuffled changes"
        return f"framework {self.framework}, {100 * self.fluctuation:g}% fluctuations"

    def _document(self) -> Document:
        real, mean, low, high = self.table.loc[self.final_year]
        below = int((self.indices[self.final_year] <= real).sum())
        if self.mean_change is None:
            account = "Each series keeps its first and last count. Read only the final year."
        else:
            account = (
                f"Simulated with {FRAMEWORKS[int(self.framework)]}.\nThe populations change by "
                f"{self.mean_change:+.1%} on average, which is {'stable' if self.stable else 'NOT stable'}."
                + (f" Removed: {self.removed:.1%}." if self.removed else "")
            )
        return Document(
            f"Null model of the Living Planet Index: {self._label}",
            account,
            f"In {self.final_year} the index is {real:.4g} and the null mean {mean:.4g} "
            f"({100 * self.level:g}% of simulations: {low:.4g} to {high:.4g}).\n"
            f"{below:,} of {len(self.indices):,} simulations are at or below the index.",
            year_table(self.table),
            bullet_list("Warnings:", self.warnings),
        )

    def _record(self) -> dict[str, Any]:
        names = "framework fluctuation table level final_year mean_change stable removed warnings"
        return {name: getattr(self, name) for name in names.split()}


@dataclass(frozen=True)
class _Simulator:
    data: Dataset
    settings: Settings
    #: The populations that the real index uses, and their series, with no zero to start from.
    used: np.ndarray
    real: Series
    framework: int | None
    fluctuation: float
    seed: int

    def __call__(self, numbers: range) -> tuple[np.ndarray, np.ndarray]:
        """The indices of these simulations, and each simulated series' ratio of last to first count."""
        draw = partial(reshuffle, self.real)
        if self.framework is not None:
            draw = partial(simulate, self.real, self.framework, self.fluctuation)
        series = join_series([self.real.with_values(draw(task_generator(self.seed, i))) for i in numbers])
        ratios = series.values[series.starts[1:] - 1] / series.values[series.starts[:-1]]
        kept, years = np.flatnonzero(~np.isnan(ratios)), self.settings.years[1:]
        count = len(self.data.series)
        rows = np.add.outer(np.arange(len(numbers)) * count, self.used).ravel()[kept]
        lambdas = np.full((len(numbers) * count, len(years)), np.nan)
        lambdas[rows] = fit_populations(
            series.take(kept), self.settings, years, threads=1, progress=False
        ).lambdas
        return np.array(
            [average(x, self.data, self.settings).values for x in np.split(lambdas, len(numbers))]
        ), ratios


def _simulator(result: IndexResult, framework: int | None, fluctuation: float, seed: int) -> _Simulator:
    data, settings = result._dataset(), result.settings
    used = np.flatnonzero(result.populations["method"] != LEFT_OUT)
    real = data.series.take(used)
    shifted = real.values + result.populations["offset"].to_numpy()[used][real.owner]
    if framework is None:
        # The offsets are in the values already, and this rule adds none to a series without zeros.
        real, settings = real.with_values(shifted), replace(settings, zeros="tiny")
    else:
        real = real.with_values(np.where(real.values > 0, real.values, shifted))
    return _Simulator(data, settings, used, real, framework, fluctuation, seed)


def null_model(
    result: IndexResult,
    *,
    framework: int | str = LOG_FRAMEWORK,
    fluctuation: float | None = None,
    simulations: int = 100,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> NullModel:
    """Recompute an index, natively and with its own settings, on simulated populations.

    ``framework`` is 1 to 6, with a yearly ``fluctuation`` such as 0.05, or "reshuffle". A framework whose
    populations are not stable on average is no null model, and gets a warning.
    """
    require_index(result, "null_model")
    numbers, seed = range(require_count("simulations", simulations, 2)), resolve_seed(seed)
    simulator = _simulator(result, *require_null_choice(framework, fluctuation), seed)
    size = max(1, min(_MOST_SIMULATIONS_A_TASK, _MOST_SERIES_A_TASK // len(result.populations)))
    tasks = [numbers[first : first + size] for first in numbers[::size]]
    outcomes = run_tasks(
        simulator, tasks, label="Null model", threads=threads, executor=executor, progress=progress
    )
    indices, ratios = (np.concatenate(parts) for parts in zip(*outcomes, strict=True))
    low, high = central_range(indices, result.settings.level)
    change = None if simulator.framework is None else drift(ratios, simulator.framework)
    warnings: tuple[str, ...] = ()
    if change is not None and not change.stable:
        fate = (
            f"change by {change.mean_change:+.0%} on average" if change.se >= 0 else "are nearly all removed"
        )
        warnings = (
            f"Framework {framework}'s populations {fate}, so this is not "
            "the index of stable populations. Use framework 5 or 6, or smaller fluctuations.",
        )
    announced(warnings)
    return NullModel(
        framework=simulator.framework or RESHUFFLE,
        fluctuation=simulator.fluctuation or None,
        table=result.table[["LPI_final"]].assign(
            null_mean=indices.mean(axis=0), null_low=low, null_high=high
        ),
        indices=pd.DataFrame(indices, pd.RangeIndex(len(indices), name="simulation"), result.table.index),
        level=result.settings.level,
        final_year=result._last_data_year,
        mean_change=None if change is None else change.mean_change,
        stable=None if change is None else change.stable,
        removed=None if change is None else change.removed,
        provenance=replace(record("native", seed=seed), data_hash=result.provenance.data_hash),
        warnings=warnings,
    )
