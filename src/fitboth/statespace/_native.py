"""The native engine: estimates, intervals and smoothed states for any number of series."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from fitboth._jit import kernel
from fitboth._parallel import run_tasks
from fitboth.statespace._averaging import average
from fitboth.statespace._filter import (
    ESTIMATED,
    KNOWN,
    Problem,
    Settings,
    log_likelihood,
    pose,
    regress,
    smooth,
)
from fitboth.statespace._search import B_CELLS, LOGLIK, B, Q, R, U, contrast_term, search
from fitboth.statespace._series import Series
from fitboth.statespace._spec import TrendSpec

#: The last axis of ``Solution``'s arrays. Parameters have limits where years have a conditional variance.
ESTIMATE, AVERAGED, VARIANCE, CONDITIONAL_VARIANCE = 0, 1, 2, 3
LOWER, UPPER = 3, 4
_YEARS_A_TASK = 8000
#: Roughly how much longer a series takes when b is searched too.
_GOMPERTZ_COST = 40


class Solution(NamedTuple):
    """Arrays over series, or over the years of all series end to end. Other engines overwrite parts."""

    loglik: np.ndarray
    x0: np.ndarray
    #: (series, 4, 5), for u, b, q and r.
    parameters: np.ndarray
    #: (years, 4) each.
    states: np.ndarray
    growth: np.ndarray


@kernel
def _add_intervals(
    fitted: Problem, counts: int, t_value: float, loglik: float, profile: np.ndarray, table: np.ndarray
) -> None:
    """Profile intervals of the restricted likelihood, stretched to hold the estimates.

    The full likelihood favours q = 0 so much that its 95% interval for the drift can miss 3 times in 10.
    """
    how = fitted.settings
    restricted = Settings(how.stationary, how.diffuse, np.bool_(True), how.b_low, how.b_high)
    problem, b_is_free = Problem(fitted.y, fitted.weights, fitted.errors, restricted), how.b_low < how.b_high
    if not how.reml:
        loglik = search(problem, np.int64(LOGLIK), 1.0, 0.0, profile)[0]
    freedom = counts - 2 + how.stationary
    # This drop gives Student's t interval whenever b and the ratio of the variances are known.
    floor = loglik - 0.5 * freedom * np.log1p(t_value**2 / (freedom - b_is_free))
    for target in range(4):
        if (target != B or b_is_free) and (target != R or problem.errors == ESTIMATED):
            estimate = table[target, ESTIMATE]
            table[target, LOWER] = min(estimate, -search(problem, target, -1.0, floor, profile)[0])
            table[target, UPPER] = max(estimate, search(problem, target, 1.0, floor, profile)[0])


@kernel
def _fit_one(problem: Problem, t_value: float, out: Solution, series: int, start: int) -> None:
    years, settings, profile = len(problem.y), problem.settings, np.empty(B_CELLS + 1)
    loglik, b, q, r = search(problem, np.int64(LOGLIK), 1.0, 0.0, profile)
    smoothed = np.empty((6, years))
    fit = smooth(problem, b, q, r, np.empty((4, years)), smoothed)
    scale = log_likelihood(problem, fit, settings.reml)[1]
    u = fit.second * (1.0 - b if settings.stationary else 1.0)
    out.loglik[series] = loglik
    if not settings.stationary and not settings.diffuse and b != 0.0:
        out.x0[series] = (fit.first - u) / b

    table = out.parameters[series]
    table[U, ESTIMATE], table[B, ESTIMATE], table[Q, ESTIMATE] = u, b, q * scale
    table[R, ESTIMATE] = np.nan if problem.errors == KNOWN else r * scale
    _add_intervals(problem, fit.counts, t_value, loglik, profile, table)

    moments = average(problem)
    table[U, AVERAGED], table[U, VARIANCE] = moments[0, -2], moments[1, -2]
    if settings.b_low < settings.b_high:
        table[B, AVERAGED], table[B, VARIANCE] = moments[0, -1], moments[1, -1]
    for part, rows in enumerate((out.states, out.growth)):
        for t in range(years):
            row, place = rows[start + t], part * years + t
            row[ESTIMATE], row[CONDITIONAL_VARIANCE] = (
                smoothed[3 * part, t],
                scale * smoothed[3 * part + 1, t],
            )
            row[AVERAGED], row[VARIANCE] = moments[0, place], moments[1, place]


@kernel
def _fit_each(
    y: np.ndarray, known: np.ndarray, starts: np.ndarray, t_values: np.ndarray, how: Settings, out: Solution
) -> None:
    for series in range(len(starts) - 1):
        start, end = starts[series], starts[series + 1]
        _fit_one(pose(y[start:end], known[start:end], how), t_values[series], out, series, start)


def _settings(spec: TrendSpec) -> Settings:
    return Settings(spec.initial == "stationary", spec.initial == "diffuse", spec.reml, *spec.b_range)


def problem_of(series: Series, spec: TrendSpec, extra_years: int = 0) -> Problem:
    beyond = np.full(extra_years, np.nan)
    return pose(np.append(series.y, beyond), np.append(series.sd**2, beyond), _settings(spec))


def _solve_together(spec: TrendSpec, batch: Sequence[Series]) -> Solution:
    y = np.concatenate([series.y for series in batch])
    known = np.concatenate([series.sd for series in batch]) ** 2
    starts = np.cumsum([0, *(len(series.y) for series in batch)], dtype=np.int64)
    counts = np.add.reduceat(~np.isnan(y), starts[:-1], dtype=np.int64)
    freedom = counts - 2 + (spec.initial == "stationary") - spec.b_is_free
    shapes = (len(batch),), (len(batch),), (len(batch), 4, 5), (len(y), 4), (len(y), 4)
    out = Solution(*(np.full(shape, np.nan) for shape in shapes))
    _fit_each(y, known, starts, special.stdtrit(freedom, (1 + spec.level) / 2), _settings(spec), out)
    return out


def solve(
    batch: Sequence[Series],
    spec: TrendSpec,
    *,
    threads: int | None = 1,
    executor: Executor | None = None,
    progress: bool | None = False,
) -> Solution:
    years = sum(len(series.y) for series in batch) * (_GOMPERTZ_COST if spec.b_is_free else 1)
    size = max(1, len(batch) * _YEARS_A_TASK // years)
    tasks = [batch[first : first + size] for first in range(0, len(batch), size)]
    work = partial(_solve_together, spec)
    parts = run_tasks(work, tasks, label="Series", threads=threads, executor=executor, progress=progress)
    return Solution(*map(np.concatenate, zip(*parts, strict=True)))


def loglik_at(series: Series, spec: TrendSpec, b: float, q: float, r: float) -> float:
    """The log-likelihood at these values, with the best coefficients. ``r`` is NaN for known errors."""
    # Marking the errors as known stops the variances from being rescaled.
    problem = problem_of(series, spec)._replace(errors=KNOWN)
    fit = regress(problem, float(b), float(q), 1.0 if np.isnan(r) else float(r))
    return log_likelihood(problem, fit, spec.reml)[0] + contrast_term(problem, float(b))
