"""The comment's simulation, rebuilt from its argument: each method against a known truth."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fitboth._arguments import require_count
from fitboth._parallel import resolve_seed, run_tasks, task_generator
from fitboth.errors import InputError
from fitboth.report._document import Document, Table
from fitboth.report._plotting import COLOURS, new_panels
from fitboth.results import Provenance, Result
from fitboth.results._provenance import record
from fitboth.statespace._averaging import average
from fitboth.statespace._native import problem_of
from fitboth.statespace._series import Series
from fitboth.statespace._spec import make_spec
from fitboth.statespace.resilience._methods import KINDS, METHODS, fit_trends, split

_ESTIMATORS = (*METHODS, "state-space")
_REPLICATES_A_TASK = 25
_LEVEL = 0.95


@dataclass(frozen=True, eq=False, repr=False)
class ResilienceStudy(Result):
    """How well each method finds the true yearly changes, and the true absence of a trend in them."""

    _kind: ClassVar[str] = "statespace.resilience.ResilienceStudy"

    #: The simulation's replicates, years, b, q and r.
    design: dict[str, float]
    #: By method: ``rmse`` of the changes with its Monte Carlo error, their ``correlation`` with the truth,
    #: the share with the ``wrong_sign``, and the mean error in the years that it calls each kind.
    changes: pd.DataFrame
    #: By kind and method: the series ``fitted``, the ``rmse`` of the trend, its ``mean_se``, and the share of
    #: 95% intervals that find a ``false_trend``.
    trends: pd.DataFrame
    provenance: Provenance

    def plot(self) -> Any:
        """The error of each method, and its bias in resistance and recovery. Returns a figure."""
        titles = {"rmse": "Error of yearly change", **{f"{kind}_bias": f"Bias in {kind}" for kind in KINDS}}
        panels = new_panels(1, 3, size=(8, 2.6), sharey=True)
        for axes, (column, title) in zip(panels, titles.items(), strict=True):
            axes.barh(self.changes.index, self.changes[column], color=COLOURS[:3])
            axes.axvline(0, color="grey", linewidth=0.8)
            axes.set_xlabel(title)
        panels[0].invert_yaxis()
        return panels[0].figure

    def _document(self) -> Document:
        return Document(
            "Resistance and recovery against a known truth",
            "Stationary Gompertz series: " + ", ".join(f"{k} {v:g}" for k, v in self.design.items()) + ".",
            Table.from_frame(self.changes, "Yearly change in log abundance", index=True, digits=3),
            Table.from_frame(self.trends.reset_index(), "Trend, which is truly zero", digits=3),
        )

    def _record(self) -> dict[str, Any]:
        return {"design": self.design, "changes": self.changes, "trends": self.trends}


def _simulate(rng: np.random.Generator, years: int, b: float, q: float, r: float) -> np.ndarray:
    """The true and observed log abundance. The intercept only shifts both, so it is zero."""
    states = rng.normal(0, math.sqrt(q), years)
    states[0] /= math.sqrt(1 - b * b)
    for t in range(1, years):
        states[t] += b * states[t - 1]
    return np.stack([states, states + rng.normal(0, math.sqrt(r), years)])


def _replicate(seed: int, design: tuple[int, float, float, float], numbers: range) -> tuple[np.ndarray, ...]:
    """The true changes (replicate, year), their estimates (replicate, estimator, year), and the trends."""
    years, spec = design[0], make_spec("gompertz", "diffuse", logged=True)
    states, counts = np.stack([_simulate(task_generator(seed, n), *design) for n in numbers], axis=1)
    observed = np.diff(counts)
    trends = fit_trends(split(observed).reshape(-1, years - 1), _LEVEL)
    corrected = np.fmin(*trends.smoothed.reshape(2, len(numbers), -1))
    problems = (problem_of(Series("", 0, y, y, np.full(years, np.nan)), spec) for y in counts)
    modelled = [average(problem)[0, years + 1 : 2 * years] for problem in problems]
    by_replicate = trends.table.reshape(2, 2, len(numbers), 4).transpose(2, 1, 0, 3)
    return np.diff(states), np.stack([observed, corrected, np.array(modelled)], axis=1), by_replicate


def study(
    *,
    replicates: int = 1000,
    years: int = 30,
    b: float = 0.7,
    q: float = 0.04,
    r: float = 0.04,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> ResilienceStudy:
    """Simulate stationary Gompertz series, with process variance ``q`` and observation variance ``r``, and
    measure the criticised, corrected and state-space methods against the truth."""
    replicates, years = require_count("replicates", replicates, 2), require_count("years", years, 12)
    if not all(isinstance(value, Real) for value in (b, q, r)) or not (abs(b) < 1 and 0 < q < 1e6 > r >= 0):
        raise InputError(f"The study needs -1 < b < 1, q > 0 and r >= 0, not b={b!r}, q={q!r} and r={r!r}.")
    seed, numbers = resolve_seed(seed), range(replicates)
    tasks = [numbers[first : first + _REPLICATES_A_TASK] for first in numbers[::_REPLICATES_A_TASK]]
    work = partial(_replicate, seed, (years, float(b), float(q), float(r)))
    parts = run_tasks(work, tasks, label="Simulating", threads=threads, executor=executor, progress=progress)
    truth, estimates, trends = map(np.concatenate, zip(*parts, strict=True))
    changes = [_score_changes(truth, estimates[:, place]) for place in range(len(_ESTIMATORS))]
    scores = [_score_trends(trends[:, kind, method]) for kind in range(2) for method in range(2)]
    return ResilienceStudy(
        {"replicates": replicates, "years": years, "b": float(b), "q": float(q), "r": float(r)},
        pd.DataFrame(changes, index=pd.Index(_ESTIMATORS, name="method")),
        pd.DataFrame(scores, index=pd.MultiIndex.from_product([KINDS, METHODS], names=["kind", "method"])),
        record("native", seed=seed),
    )


def _score_changes(truth: np.ndarray, estimates: np.ndarray) -> dict[str, float]:
    errors = estimates - truth
    squares = (errors**2).mean(axis=1)
    rmse = math.sqrt(squares.mean())
    return {
        "rmse": rmse,
        "rmse_mcse": squares.std(ddof=1) / math.sqrt(len(squares)) / (2 * rmse) if rmse else 0.0,
        "correlation": np.corrcoef(truth.ravel(), estimates.ravel())[0, 1],
        "wrong_sign": (truth * estimates < 0).mean(),
        "resistance_bias": errors[estimates < 0].mean(),
        "recovery_bias": errors[estimates > 0].mean(),
    }


def _score_trends(rows: np.ndarray) -> dict[str, float]:
    trend, se, lower, upper = (pd.Series(column) for column in rows[~np.isnan(rows[:, 0])].T)
    return {
        "fitted": len(trend),
        "rmse": math.sqrt((trend**2).mean()),
        "mean_se": se.mean(),
        "false_trend": ((lower > 0) | (upper < 0)).mean(),
    }
