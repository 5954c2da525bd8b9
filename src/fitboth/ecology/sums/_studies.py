"""The simulation studies of sections 2.2 and 2.3.3 of the dissertation."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice, require_count
from fitboth._parallel import resolve_seed, run_tasks, task_generator
from fitboth.ecology._results import TidyResult
from fitboth.ecology.sums._methods import POINT_ESTIMATE, Dependence, Summation, point_estimate
from fitboth.ecology.sums._populations import LogNormal
from fitboth.report._document import Document, Table
from fitboth.report._plotting import COLOURS, axes_or_new
from fitboth.results._provenance import Provenance, record


class _Design(NamedTuple):
    grid: dict[str, list[Any]]
    draws: int
    repeats: int


_DESIGNS = {
    "identical": _Design({"populations": [10, 100, 1000], "meanlog": list(range(2, 13))}, 1000, 10),
    "correlated": _Design({"correlation": [step / 10 for step in range(11)]}, 1000, 100),
    "unequal": _Design({"precise": list(range(1, 26)), "uncertain": list(range(1, 26))}, 1000, 10),
    "alternatives": _Design({"meanlog": [2, 4, 6, 8]}, 10_000, 100),
}
_MOST_ROWS_PRINTED = 40


@dataclass(frozen=True, eq=False, repr=False)
class SumStudy(TidyResult):
    """``runs`` has a row for each setting, repeat and method. ``table`` averages over the repeats."""

    _kind: ClassVar[str] = "ecology.sums.SumStudy"
    _bulky: ClassVar[tuple[str, ...]] = ("runs",)

    name: str
    table: pd.DataFrame
    runs: pd.DataFrame
    draws: int
    repeats: int
    provenance: Provenance

    def _document(self) -> Document:
        shown = self.table
        if len(shown) > _MOST_ROWS_PRINTED:
            shown = shown[shown[list(_DESIGNS[self.name].grid)].isin([1, 5, 10, 25]).all(axis=1)]
        return Document(
            f"Study of {self.name} sums: means of {self.repeats} repeats of {self.draws} draws",
            Table.from_frame(shown, digits=4),
            f"The table has all {len(self.table)} settings." if len(shown) < len(self.table) else None,
        )

    def plot(self, ax: Any = None) -> Any:
        """The study's figure: 2.2, 2.3, 2.4 or 2.6."""
        ax, label = axes_or_new(ax), "Difference from the sum of medians"
        if self.name == "identical":
            for colour, (count, rows) in zip(COLOURS, self.table.groupby("populations"), strict=False):
                ax.plot(rows["meanlog"], rows["difference"], "o-", color=colour, label=f"{count} populations")
            ax.set(xlabel="Log of the median abundance", ylabel=label, yscale="log")
            ax.legend(frameon=False)
        elif self.name == "unequal":
            grid = self.table.pivot(index="uncertain", columns="precise", values="percent_difference")
            ax.figure.colorbar(ax.pcolormesh(grid.columns, grid.index, grid), ax=ax, label=f"{label} (%)")
            ax.set(xlabel="Precise, medium populations", ylabel="Uncertain, large populations")
        else:
            factor = "correlation" if self.name == "correlated" else "method"
            names, boxes = zip(*self.runs.groupby(factor, sort=False)["percent_difference"], strict=True)
            ax.boxplot(boxes, medianprops={"color": COLOURS[1]})
            ax.set_xticklabels([str(name).replace("-then-", ",\nthen ") for name in names])
            ax.axhline(0, color="black", linestyle=":")
            ax.set(xlabel=factor.capitalize(), ylabel=f"{label} (%)")
        return ax


def study(
    name: str,
    *,
    draws: int | None = None,
    repeats: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> SumStudy:
    """Run the ``"identical"``, ``"correlated"``, ``"unequal"`` or ``"alternatives"`` study."""
    require_choice("The study", name, _DESIGNS)
    design, seed = _DESIGNS[name], resolve_seed(seed)
    draws = require_count("draws", design.draws if draws is None else draws, 10)
    repeats = require_count("repeats", design.repeats if repeats is None else repeats)
    settings = [dict(zip(design.grid, values, strict=True)) for values in product(*design.grid.values())]
    methods = list(POINT_ESTIMATE) if name == "alternatives" else ["plain"]
    work = partial(_repeat, methods, draws, repeats, seed)
    tasks = list(enumerate(settings))
    outcomes = run_tasks(work, tasks, label="Settings", threads=threads, executor=executor, progress=progress)
    runs = pd.DataFrame([row for rows in outcomes for row in rows])
    runs["difference"] = runs["estimate"] - runs["sum_of_medians"]
    runs["percent_difference"] = 100 * runs["difference"] / runs["sum_of_medians"]
    table = runs.drop(columns="repeat").groupby([*design.grid, "method"], sort=False, as_index=False).mean()
    return SumStudy(name, table, runs, draws, repeats, record("native", seed=seed))


def _populations(setting: dict[str, Any]) -> LogNormal:
    if "precise" in setting:
        counts = [setting["precise"], setting["uncertain"]]
        return LogNormal(np.repeat([10.0, 12.0], counts), np.repeat([0.1, 0.4], counts))
    ones = np.ones(setting.get("populations", 100))
    return LogNormal(setting.get("meanlog", 6) * ones, 0.2 * ones)


def _repeat(
    methods: list[str], draws: int, repeats: int, seed: int, task: tuple[int, dict[str, Any]]
) -> list[dict[str, Any]]:
    rng, setting = task_generator(seed, task[0]), task[1]
    populations, correlation = _populations(setting), setting.get("correlation")
    count, rows = len(populations.median), []
    for repeat in range(1, repeats + 1):
        dependence = Dependence.equal(correlation, count, draws, rng) if correlation else None
        summation = Summation(populations, methods, draws, dependence)
        for method, totals in summation.finish(summation.part(range(count), rng)).items():
            outcome = {"sum_of_medians": populations.median.sum(), "estimate": point_estimate(method, totals)}
            rows.append({**setting, "repeat": repeat, "method": method, **outcome})
    return rows
