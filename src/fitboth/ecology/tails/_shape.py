"""Skewness and kurtosis, and the Cullen and Frey graph."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fitboth._arguments import require_count, require_level
from fitboth._parallel import resolve_seed, run_tasks, task_generator
from fitboth.ecology._results import TidyResult, raised
from fitboth.ecology.tails._growth import read_growth
from fitboth.report._document import Document, Table, bullet_list
from fitboth.report._plotting import COLOURS, axes_or_new
from fitboth.results._provenance import Provenance, record

_VALUES_IN_A_TASK = 500_000
#: Squared skewness, kurtosis and a marker.
_LANDMARKS = {
    "normal": (0, 3, "*"),
    "logistic": (0, 4.2, "P"),
    "Laplace": (0, 6, "s"),
    "t, 5 df": (0, 9, "^"),
    "Gumbel": (1.2986, 5.4, "D"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Shape(TidyResult):
    """Skewness and kurtosis (3 for a normal), with bootstrap percentile limits in ``table``."""

    _kind: ClassVar[str] = "ecology.tails.Shape"
    _bulky: ClassVar[tuple[str, ...]] = ("resamples",)

    skewness: float
    kurtosis: float
    table: pd.DataFrame
    resamples: pd.DataFrame
    observations: int
    level: float
    warnings: tuple[str, ...]
    provenance: Provenance

    def _document(self) -> Document:
        return Document(
            f"Shape of {self.observations} log growth rates",
            Table.from_frame(self.table, index=True, digits=4),
            f"{100 * self.level:g}% limits from {len(self.resamples)} resamples. A normal has kurtosis 3.",
            bullet_list("Warnings:", self.warnings),
        )

    def plot(self, ax: Any = None) -> Any:
        """The Cullen and Frey graph: the sample and its resamples among common distributions."""
        ax = axes_or_new(ax, (7.5, 5))
        squares, kurtoses = self.resamples["skewness"] ** 2, self.resamples["kurtosis"]
        right = 1.05 * max(4, squares.max(), self.skewness**2)
        bottom = 1.05 * max(10, kurtoses.max(), self.kurtosis)
        ends, factor = np.array([0, right]), 1 + np.geomspace(1e-4, 10, 300)
        ax.fill_between(ends, 1 + ends, 3 + 1.5 * ends, color="0.9", label="beta")
        ax.plot(ends, 3 + 1.5 * ends, "--", color="0.3", label="gamma")
        lognormal = (factor + 2) ** 2 * (factor - 1), factor**4 + 2 * factor**3 + 3 * factor**2 - 3
        ax.plot(*lognormal, ":", color="0.3", label="log-normal")
        for name, (square, kurtosis, marker) in _LANDMARKS.items():
            ax.plot(square, kurtosis, marker, color="black", label=name)
        ax.scatter(squares, kurtoses, s=8, color=COLOURS[4], alpha=0.5, linewidths=0, label="resamples")
        ax.plot(self.skewness**2, self.kurtosis, "o", color=COLOURS[0], markersize=9, label="observed")
        ax.set(xlim=(-0.03 * right, right), ylim=(bottom, 1), xlabel="Squared skewness", ylabel="Kurtosis")
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
        return ax


def shape(
    growth: Any,
    *,
    resamples: int = 1000,
    level: float = 0.95,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Shape:
    """The skewness and kurtosis of log growth rates, corrected for sample size as in R's ``descdist``."""
    values, seed, level = read_growth(growth), resolve_seed(seed), require_level(level)
    resamples, step = require_count("resamples", resamples, 10), max(1, _VALUES_IN_A_TASK // len(values))
    tasks = [(start, min(step, resamples - start)) for start in range(0, resamples, step)]
    work = partial(_resample, values, seed)
    parts = run_tasks(work, tasks, label="Resamples", threads=threads, executor=executor, progress=progress)
    drawn = pd.DataFrame(np.concatenate(parts), columns=["skewness", "kurtosis"])
    observed = _moments(values[None])[0]
    lower, upper = drawn.quantile([(1 - level) / 2, (1 + level) / 2]).to_numpy()
    table = pd.DataFrame(
        {"estimate": observed, "lower": lower, "upper": upper}, pd.Index(drawn.columns, name="statistic")
    )
    flat = drawn["skewness"].isna().sum()
    warnings = raised(
        [f"{flat} resamples held one value only, and do not enter the limits." if flat else None]
    )
    provenance = record("native", data=values, seed=seed)
    return Shape(
        float(observed[0]), float(observed[1]), table, drawn, len(values), level, warnings, provenance
    )


def _resample(values: np.ndarray, seed: int, task: tuple[int, int]) -> np.ndarray:
    return _moments(task_generator(seed, task[0]).choice(values, (task[1], len(values))))


def _moments(samples: np.ndarray) -> np.ndarray:
    n = samples.shape[1]
    centred = samples - samples.mean(axis=1, keepdims=True)
    squared = centred * centred
    variance = np.where(np.ptp(samples, axis=1) > 0, squared.mean(axis=1), np.nan)
    skewness = (squared * centred).mean(axis=1) / variance**1.5 * np.sqrt(n * (n - 1)) / (n - 2)
    raw = (squared * squared).mean(axis=1) / variance**2
    return np.column_stack([skewness, 3 + (n - 1) / ((n - 2) * (n - 3)) * ((n + 1) * raw - 3 * (n - 1))])
