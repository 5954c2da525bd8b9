"""The total of many uncertain abundances."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice, require_count, require_level
from fitboth._parallel import resolve_seed, run_tasks
from fitboth.ecology._numbers import require_numbers
from fitboth.ecology._results import TidyResult, raised
from fitboth.ecology.sums._inputs import read_dependence, read_populations
from fitboth.ecology.sums._methods import POINT_ESTIMATE, Summation, monte_carlo_error, point_estimate
from fitboth.ecology.sums._populations import Sampled
from fitboth.errors import InputError
from fitboth.report._document import Document, Table, bullet_list, format_number
from fitboth.report._plotting import COLOURS, axes_or_new
from fitboth.results._provenance import Provenance, record
from fitboth.tables._frames import as_frame, numeric_column

_FEWEST_DRAWS = 10
_MOST_TASKS = 32
#: Each task returns a full set of totals, so many draws must mean few tasks.
_MOST_DRAWS_HELD = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class AbundanceSum(TidyResult):
    """A ``table`` with a row for each method, and the ``totals`` drawn, a column each."""

    _kind: ClassVar[str] = "ecology.sums.AbundanceSum"
    _bulky: ClassVar[tuple[str, ...]] = ("totals",)

    table: pd.DataFrame
    totals: pd.DataFrame
    sum_of_medians: float
    sum_of_means: float
    populations: int
    source: str
    level: float
    warnings: tuple[str, ...]
    provenance: Provenance

    def _document(self) -> Document:
        shown = self.table[["statistic", "estimate", "mc_error", "lower", "upper", "percent_difference"]]
        return Document(
            f"Sum of {self.populations} populations, from {self.source}",
            f"Sum of medians: {format_number(self.sum_of_medians)}\n"
            f"Sum of means: {format_number(self.sum_of_means)}",
            Table.from_frame(shown, index=True, digits=4),
            f"{len(self.totals)} draws; {100 * self.level:g}% limits; differences from the sum of medians.",
            bullet_list("Warnings:", self.warnings),
        )

    def plot(self, ax: Any = None) -> Any:
        """Each method's estimate, quartiles and limits, against the sum of medians."""
        ax = axes_or_new(ax, (7, 4))
        heights = -np.arange(len(self.table))
        quartiles = self.totals.quantile([0.25, 0.75]).to_numpy()
        ax.hlines(heights, self.table["lower"], self.table["upper"], color=COLOURS[0], linewidth=1)
        ax.hlines(heights, *quartiles, color=COLOURS[0], linewidth=6, label="middle half")
        ax.plot(self.table["estimate"], heights, "o", color=COLOURS[1], label="point estimate")
        ax.axvline(self.sum_of_medians, color="black", linestyle=":", label="sum of medians")
        if self.table["upper"].max() > 20 * self.sum_of_medians > 0:
            ends = np.r_[self.table["lower"], self.sum_of_medians]
            ax.set(xscale="log", xlim=(ends[ends > 0].min() / 2, self.table["upper"].max() * 2))
        ax.set_yticks(heights, self.table.index)
        ax.set_xlabel(f"Total abundance, with {100 * self.level:g}% limits")
        ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
        return ax


def total(
    data: Any,
    *,
    median: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    meanlog: str | None = None,
    sdlog: str | None = None,
    mean: str | None = None,
    size: str | None = None,
    correlation: Any = 0.0,
    methods: str | Sequence[str] | None = None,
    draws: int = 10_000,
    level: float = 0.95,
    interval_level: float = 0.95,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> AbundanceSum:
    """Sum a table with one row a population, by each of ``methods`` (default: all six).

    Name the columns of one description: ``median``, ``lower`` and ``upper`` (an interval of coverage
    ``interval_level``); log-normal ``meanlog`` and ``sdlog``; or negative binomial ``mean`` and ``size``.
    ``correlation``, one number or a matrix, is on the log scale, or for counts between normal scores.
    """
    frame, seed = as_frame(data), resolve_seed(seed)
    roles = {"median": median, "lower": lower, "upper": upper, "meanlog": meanlog, "sdlog": sdlog}
    columns = {role: name for role, name in {**roles, "mean": mean, "size": size}.items() if name is not None}
    populations, source, warning = read_populations(frame, columns, require_level(interval_level))
    draws = require_count("draws", draws, _FEWEST_DRAWS)
    labels = data.index if isinstance(data, pd.DataFrame) else frame.index
    dependence = read_dependence(correlation, labels, draws, seed)
    if dependence is not None:
        source += f", correlation {correlation:g}" if np.ndim(correlation) == 0 else ", correlated"
    summation = Summation(populations, _chosen(methods), draws, dependence)
    workers = {"threads": threads, "executor": executor, "progress": progress}
    return _run(summation, source, require_level(level), raised([warning]), seed, workers)


def total_from_draws(
    draws: Any,
    *,
    methods: str | Sequence[str] | None = None,
    level: float = 0.95,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> AbundanceSum:
    """Sum draws such as a posterior's: one column a population, one row a joint draw."""
    if not isinstance(draws, np.ndarray | list):
        frame = as_frame(draws)
        draws = np.array([numeric_column(frame, name) for name in frame.columns]).T
    values = require_numbers("The draws of abundance", draws, 0)
    if values.ndim != 2 or len(values) < _FEWEST_DRAWS or not values.size:
        raise InputError(
            f"The draws need a column for each population and at least {_FEWEST_DRAWS} rows, "
            f"not the shape {values.shape}."
        )
    summation = Summation(Sampled(values.T), _chosen(methods), len(values), None)
    workers = {"threads": threads, "executor": executor, "progress": progress}
    return _run(summation, "draws", require_level(level), (), resolve_seed(seed), workers)


def _chosen(methods: str | Sequence[str] | None) -> list[str]:
    chosen = list(POINT_ESTIMATE if methods is None else [methods] if isinstance(methods, str) else methods)
    for method in chosen or [""]:
        require_choice("A method", method, POINT_ESTIMATE)
    return list(dict.fromkeys(chosen))


def _run(
    summation: Summation, source: str, level: float, warnings: tuple[str, ...], seed: int, workers: Any
) -> AbundanceSum:
    populations = summation.populations
    count, target = len(populations.median), float(populations.median.sum())
    step = -(-count // max(1, min(_MOST_TASKS, _MOST_DRAWS_HELD // summation.draws)))
    spans = [range(start, min(start + step, count)) for start in range(0, count, step)]
    parts = run_tasks(partial(summation.seeded_part, seed), list(enumerate(spans)), label="Sums", **workers)
    totals = summation.finish(sum(parts[1:], parts[0]))
    rows = [_summary(method, values, target, level) for method, values in totals.items()]
    return AbundanceSum(
        table=pd.DataFrame(rows).set_index("method"),
        totals=pd.DataFrame(totals),
        sum_of_medians=target,
        sum_of_means=float(populations.mean.sum()),
        populations=count,
        source=source,
        level=level,
        warnings=warnings,
        provenance=record("native", data=[populations.median, populations.mean, populations.sd], seed=seed),
    )


def _summary(method: str, totals: np.ndarray, target: float, level: float) -> dict[str, Any]:
    estimate = point_estimate(method, totals)
    lower, median, upper = np.quantile(totals, [(1 - level) / 2, 0.5, (1 + level) / 2])
    return {
        "method": method,
        "statistic": POINT_ESTIMATE[method],
        "estimate": estimate,
        "mc_error": monte_carlo_error(method, totals),
        "lower": lower,
        "upper": upper,
        "difference": estimate - target,
        "percent_difference": 100 * (estimate / target - 1) if target else np.nan,
        "median": median,
        "mean": totals.mean(),
        "sd": totals.std(ddof=1),
    }
