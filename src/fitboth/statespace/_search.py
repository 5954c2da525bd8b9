"""The global search over b and the variances, for the best fit and for the ends of profile intervals.

With the coefficients and the variances' common factor solved for, only b and the ratio of q to r remain.
The end of a profile interval is the extreme of a parameter over the region where the log-likelihood is
above a floor, so the same search finds it with another objective.
"""

import numpy as np

from fitboth._jit import kernel
from fitboth.statespace._filter import ABSENT, KNOWN, Problem, Regression, log_likelihood, regress
from fitboth.statespace._line_search import BEST, BEST_VALUE, new_search, next_point

#: What a search maximises: a parameter times a sign, or the log-likelihood.
U, B, Q, R, LOGLIK = 0, 1, 2, 3, 4
Target = int | np.int64
B_CELLS = 40
#: The grid's step in the logarithm of q / r.
_RATIO_STEP = 0.5
#: Outside the region the objective is this times one plus the shortfall, which leads back inside.
_OUTSIDE = -1e100
_IMPOSSIBLE = -1e30


@kernel
def ratio_axis(problem: Problem) -> tuple[int, float, float]:
    """The cells, length and unit of an axis that is logarithmic in q / r, but linear down to each zero."""
    y, years = problem.y, float(len(problem.y))
    if problem.errors == ABSENT:
        return 0, 1.0, 1.0
    if problem.errors == KNOWN:
        least, most = np.inf, 0.0
        for t in range(len(y)):
            if not np.isnan(y[t]):
                least, most = (
                    min(least, problem.weights[t]),
                    max(most, problem.weights[t] + (y[t] - y[0]) ** 2),
                )
        # The process variance first shows when, summed over the years, it rivals the error of the mean.
        unit = least / years**2
        length = np.log(1e4 * most / unit)
        return int(length / _RATIO_STEP) + 1, length, unit
    length = np.log(3.0 * years)
    return int(2.0 * length / _RATIO_STEP) + 1, length, 3.0 / years


@kernel
def _variances(errors: int, axis: tuple[int, float, float], point: float) -> tuple[float, float]:
    cells, length, unit = axis
    if errors == ABSENT:
        return 1.0, 0.0
    q = unit * np.expm1(length * point / cells)
    if errors == KNOWN:
        return q, 1.0
    r = np.expm1(length * (cells - point) / cells)
    return q / (q + r), r / (q + r)


@kernel
def contrast_term(problem: Problem, b: float) -> float:
    """Added to a restricted likelihood whose columns depend on b, so that their scaling cannot move b.

    It is half the log-determinant of X'X, less its value at b = 1, where the model is the drift model.
    """
    if not problem.settings.reml or problem.settings.stationary or b == 1.0:
        return 0.0
    plain = Problem(problem.y, np.ones(len(problem.y)), problem.errors, problem.settings)
    here, drift = regress(plain, b, 0.0, 1.0), regress(plain, 1.0, 0.0, 1.0)
    return 0.5 * np.log(here.d_first * here.d_second / (drift.d_first * drift.d_second))


@kernel
def _scale_limit(allowance: float, sign: float) -> float:
    """The factor s, on one side of 1, at which log(s) + 1/s - 1 reaches ``allowance``."""
    x = np.sqrt(2.0 * allowance) + allowance if sign > 0 else -np.sqrt(2.0 * allowance)
    for _ in range(50 if allowance > 1e-12 else 0):
        slope = -np.expm1(-x)
        step = (x - slope - allowance) / slope
        x -= step
        if abs(step) < 1e-6:
            break
    return np.exp(x)


@kernel
def _best_ratio(
    problem: Problem, axis: tuple[int, float, float], b: float, target: Target, sign: float, floor: float
) -> tuple[float, float]:
    """The highest objective at this b, and its place on the axis."""
    state, point = new_search(axis[0]), 0.0
    extra, known = contrast_term(problem, b), problem.errors == KNOWN
    while not np.isnan(point):
        q, r = _variances(problem.errors, axis, point)
        fit: Regression = regress(problem, b, q, r)
        value, scale, freedom = log_likelihood(problem, fit, problem.settings.reml)
        value = value + extra if np.isfinite(value + extra) else _IMPOSSIBLE
        slack = value - floor
        if target in (LOGLIK, B):
            pass
        elif slack < 0.0:
            value = _OUTSIDE * (1.0 - slack)
        elif target == U:
            reach = 2.0 * slack if known else scale * freedom * np.expm1(2.0 * slack / freedom)
            value = sign * fit.second + np.sqrt(reach / fit.d_second)
            value *= 1.0 - b if problem.settings.stationary else 1.0
        else:
            value = sign * scale * (q if target == Q else r)
            value *= 1.0 if known else _scale_limit(2.0 * slack / freedom, sign)
        point = next_point(state, value, 1e-6 if target == LOGLIK else 1e-4)
    return state[BEST_VALUE], state[BEST]


@kernel
def b_at(problem: Problem, share: float) -> float:
    """From the top of b's range to the bottom, slowly near the ends, where peaks are narrow."""
    low, high = problem.settings.b_low, problem.settings.b_high
    return low if share >= 1.0 else high - (high - low) * np.sin(0.5 * np.pi * share) ** 2


@kernel
def search(
    problem: Problem, target: Target, sign: float, floor: float, profile: np.ndarray
) -> tuple[float, float, float, float]:
    """The highest objective, and b, q and r there, the last two up to their common factor.

    A search for LOGLIK fills ``profile`` (B_CELLS + 1), which spares later ones the hopeless values of b.
    """
    axis = ratio_axis(problem)
    cells = B_CELLS if problem.settings.b_low < problem.settings.b_high else 0
    b, state = problem.settings.b_high, new_search(cells)
    point = 0.0 if cells else np.nan
    while not np.isnan(point):
        b, on_grid = b_at(problem, point / cells), point == int(point)
        profiled = target != LOGLIK and on_grid and (target == B or profile[int(point)] < floor)
        value = profile[int(point)] if profiled else _best_ratio(problem, axis, b, target, sign, floor)[0]
        if target == LOGLIK and on_grid:
            profile[int(point)] = value
        elif target == B or profiled:
            value = sign * b if value >= floor else _OUTSIDE * (1.0 + floor - value)
        point = next_point(state, value, 1e-6 if target == LOGLIK else 1e-4)
    if cells:
        b = b_at(problem, state[BEST] / cells)
    value, point = _best_ratio(problem, axis, b, target, sign, floor)
    q, r = _variances(problem.errors, axis, point)
    return sign * b if target == B else value, b, q, r
