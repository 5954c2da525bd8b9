"""Uncertainty that allows for not knowing b and the variances, by quadrature over them.

Fitted variances are often zero, and would give the states or the growth rates no uncertainty at all.
So the smoother is averaged with the restricted likelihood as weight. The result is the posterior under
these priors, which jags/statespace.jags shares: flat on the coefficients and on log(q + r), uniform on b,
and half-Cauchy on sqrt(q / r). With known errors ``prior_unit`` takes the place of r.
"""

import numpy as np

from fitboth._jit import kernel
from fitboth.statespace._filter import ABSENT, KNOWN, LEAST_VARIANCE, Problem, log_likelihood, regress, smooth
from fitboth.statespace._search import b_at

_COARSE, _FINE = 16, 32
#: Nodes this far below the highest log-weight add nothing.
_NEGLIGIBLE = 16.0


@kernel
def prior_unit(problem: Problem) -> float:
    """The mean known variance plus the mean squared change a year: the size that q could have."""
    y, last, counts, total = problem.y, 0, 0, 0.0
    for t in range(1, len(y)):
        if not np.isnan(y[t]):
            total += problem.weights[t] + (y[t] - y[last]) ** 2 / (t - last)
            last, counts = t, counts + 1
    return total / counts


@kernel
def _node(problem: Problem, unit: float, b: float, z: float) -> tuple[float, float, float]:
    """The log-weight, q and r at z = log(q / r)."""
    ratio, q, r = np.exp(z), 1.0, 0.0
    if problem.errors == KNOWN:
        q, r = unit * ratio, 1.0
    elif problem.errors != ABSENT:
        q, r = ratio / (1.0 + ratio), 1.0 / (1.0 + ratio)
    weight = log_likelihood(problem, regress(problem, b, q, r), np.bool_(True))[0] + 0.5 * z - np.log1p(ratio)
    return weight if np.isfinite(weight) else -np.inf, q, r


@kernel
def _window(weights: np.ndarray, low: float, high: float) -> tuple[float, float, float]:
    """The part of [low, high] that matters, from log-weights at its cells' middles, and the highest."""
    top = -np.inf
    for weight in weights:
        top = max(top, weight)
    first, last, step = len(weights), 0, (high - low) / len(weights)
    for cell in range(len(weights)):
        if weights[cell] >= top - _NEGLIGIBLE:
            first, last = min(first, cell), cell
    return max(low, low + (first - 0.5) * step), min(high, low + (last + 1.5) * step), top


@kernel
def _ratio_window(problem: Problem, unit: float, b: float) -> tuple[float, float, float]:
    low, high, weights = -14.0 - 2.0 * np.log(len(problem.y)), 18.0, np.empty(_COARSE)
    for t in range(len(problem.y) if problem.errors == KNOWN else 0):
        if not np.isnan(problem.y[t]):
            low = min(low, np.log(problem.weights[t] / (unit * len(problem.y) ** 2)) - 8.0)
    for cell in range(_COARSE):
        weights[cell] = _node(problem, unit, b, low + (high - low) * (cell + 0.5) / _COARSE)[0]
    return _window(weights, low, high)


@kernel
def _nodes(problem: Problem, unit: float) -> tuple[np.ndarray, float]:
    """Rows of log-weight, b, q and r by the midpoint rule, and the highest log-weight."""
    free = problem.settings.b_low < problem.settings.b_high
    b_count, z_count = _FINE if free else 1, 1 if problem.errors == ABSENT else _FINE
    b_low, b_high, top = 0.0, 1.0, -np.inf
    if free:
        weights = np.empty(_COARSE)
        for cell in range(_COARSE):
            weights[cell] = _ratio_window(problem, unit, b_at(problem, (cell + 0.5) / _COARSE))[2]
        b_low, b_high, _ = _window(weights, b_low, b_high)
    nodes = np.empty((b_count * z_count, 4))
    for i in range(b_count):
        share = b_low + (b_high - b_low) * (i + 0.5) / b_count
        b = b_at(problem, share)
        low, high, _ = _ratio_window(problem, unit, b) if z_count > 1 else (-1.0, 1.0, 0.0)
        log_area = np.log((high - low) * np.sin(np.pi * share))
        for j in range(z_count):
            weight, q, r = _node(problem, unit, b, low + (high - low) * (j + 0.5) / z_count)
            row = nodes[i * z_count + j]
            row[0], row[1], row[2], row[3] = weight + log_area, b, q, r
            top = max(top, row[0])
    return nodes, top


@kernel
def average(problem: Problem) -> np.ndarray:
    """Means (row 0) and variances (row 1) of each state, then each yearly change, then u and b."""
    years, unit = len(problem.y), prior_unit(problem)
    nodes, top = _nodes(problem, unit)
    work, smoothed = np.empty((4, years)), np.empty((6, years))
    node, moments, total = np.zeros((2, 2 * years + 2)), np.zeros((2, 2 * years + 2)), 0.0
    for row in nodes:
        if not row[0] >= top - _NEGLIGIBLE:
            continue
        weight, b = np.exp(row[0] - top), row[1]
        fit = smooth(problem, b, row[2], row[3], work, smoothed)
        freedom = log_likelihood(problem, fit, np.bool_(True))[2]
        scale = 1.0 if problem.errors == KNOWN else max(fit.squares / (freedom - 2), LEAST_VARIANCE)
        load = 1.0 - b if problem.settings.stationary else 1.0
        for t in range(years):
            node[0, t], node[1, t] = smoothed[0, t], scale * smoothed[2, t]
            node[0, years + t], node[1, years + t] = smoothed[3, t], scale * smoothed[5, t]
        node[0, -2], node[1, -2], node[0, -1] = load * fit.second, scale * load**2 / fit.d_second, b
        total += weight
        share = weight / total
        for k in range(2 * years + 2):
            gap = node[0, k] - moments[0, k]
            moments[0, k] += share * gap
            moments[1, k] += share * (node[1, k] - moments[1, k] + (1.0 - share) * gap * gap)
    return moments
