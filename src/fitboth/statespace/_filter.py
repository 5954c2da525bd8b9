"""The Kalman filter and smoother of x(t) = u + b x(t-1) + N(0, q), y(t) = x(t) + N(0, r).

The mean of y is linear in two coefficients: the mean of the first state, and u. Their columns are filtered
beside the data, so one pass gives their generalised least-squares estimates, and the search need not.
A stationary series has one coefficient, its equilibrium, which takes the place of the second.
"""

from typing import NamedTuple

import numpy as np

from fitboth._jit import kernel

#: How the observation variance is found.
ESTIMATED, KNOWN, ABSENT = 0, 1, 2
#: Counts exactly on the model's curve have no maximum likelihood. This floor on q + r keeps it finite.
LEAST_VARIANCE = 1e-14
_LOG_TWO_PI = float(np.log(2 * np.pi))

#: Kernels pass constants as numpy scalars, since numba compiles a callee afresh for each plain literal.
Flag = bool | np.bool_


class Settings(NamedTuple):
    stationary: bool
    diffuse: bool
    reml: Flag
    b_low: float
    b_high: float


class Problem(NamedTuple):
    #: Log counts for every year, NaN where there is none. The first is never missing.
    y: np.ndarray
    #: Each year's observation variance is r times this.
    weights: np.ndarray
    errors: int
    settings: Settings


class Regression(NamedTuple):
    """The information on the coefficients is R' D R, with R = [[1, link], [0, 1]]."""

    counts: int
    log_determinant: float
    squares: float
    first: float
    second: float
    d_first: float
    d_second: float
    link: float


@kernel
def regress(problem: Problem, b: float, q: float, r: float) -> Regression:
    """One pass of the filter. Rotations keep the sum of squares exact when the trend dwarfs the noise."""
    y, weights, stationary = problem.y, problem.weights, problem.settings.stationary
    load = 1.0 - b if stationary else 1.0
    variance = q / (1.0 - b * b) if stationary else q
    mean, first, second = 0.0, 0.0 if stationary else 1.0, 1.0 if stationary else 0.0
    d_first = d_second = link = fit_first = fit_second = squares = log_determinant = 0.0
    product, counts = 1.0, 0
    for t in range(len(y)):
        if not np.isnan(y[t]):
            noise = r * weights[t]
            weight = 1.0 / (variance + noise)
            kept, residual, other = noise * weight, y[t] - mean, second
            mean = y[t] - kept * residual
            # A logarithm costs more than the rest of the step, so it is taken of a running product.
            product *= variance + noise
            if not 1e-100 < product < 1e100:
                log_determinant += np.log(product)
                product = 1.0
            if abs(first) > 1e-100:
                d_first, before = d_first + weight * first * first, d_first
                gain = weight * first / d_first
                other, residual = other - first * link, residual - first * fit_first
                link, fit_first = link + gain * other, fit_first + gain * residual
                weight *= before / d_first
            else:
                first = 0.0
            if weight * other * other > 0.0:
                d_second, before = d_second + weight * other * other, d_second
                residual -= other * fit_second
                fit_second += weight * other / d_second * residual
                weight *= before / d_second
            squares += weight * residual * residual
            first, second, variance, counts = first * kept, second * kept, variance * kept, counts + 1
        mean, first, second, variance = b * mean, b * first, b * second + load, b * b * variance + q
    log_determinant += np.log(product)
    fit_first -= link * fit_second
    return Regression(counts, log_determinant, squares, fit_first, fit_second, d_first, d_second, link)


@kernel
def log_likelihood(problem: Problem, fit: Regression, restricted: Flag) -> tuple[float, float, int]:
    """The log-likelihood, the best common factor of q and r, and the degrees of freedom behind it.

    Coefficients are maximised over, except a diffuse first state; ``restricted`` integrates out all.
    """
    freedom, log_determinant = fit.counts, fit.log_determinant
    if problem.settings.diffuse or (restricted and not problem.settings.stationary):
        freedom, log_determinant = freedom - 1, log_determinant + np.log(fit.d_first)
    if restricted:
        freedom, log_determinant = freedom - 1, log_determinant + np.log(fit.d_second)
    scale = 1.0 if problem.errors == KNOWN else max(fit.squares / freedom, LEAST_VARIANCE)
    deviance = freedom * (_LOG_TWO_PI + np.log(scale)) + log_determinant + fit.squares / scale
    return -0.5 * deviance, scale, freedom


@kernel
def smooth(problem: Problem, b: float, q: float, r: float, work: np.ndarray, out: np.ndarray) -> Regression:
    """Fill ``out`` (6, years), using ``work`` (4, years). Nothing is divided by q or r, so either may be 0.

    Rows 0 to 2 are the smoothed state, its variance with the parameters known, and its variance with the
    coefficients estimated. Rows 3 to 5 are the same for the change since the year before.
    """
    fit = regress(problem, b, q, r)
    y, weights, stationary = problem.y, problem.weights, problem.settings.stationary
    load = 1.0 - b if stationary else 1.0
    variance = q / (1.0 - b * b) if stationary else q
    first, second = 0.0 if stationary else 1.0, 1.0 if stationary else 0.0
    mean = first * fit.first + second * fit.second
    for t in range(len(y)):
        work[0, t], work[1, t], work[2, t], work[3, t] = mean, first, second, variance
        if not np.isnan(y[t]):
            kept = r * weights[t] / (variance + r * weights[t])
            mean = y[t] - kept * (y[t] - mean)
            first, second, variance = first * kept, second * kept, variance * kept
        mean, variance = b * mean + load * fit.second, b * b * variance + q
        first, second = b * first if abs(first) > 1e-100 else 0.0, b * second + load

    first_variance, second_variance = 0.0 if stationary else 1.0 / fit.d_first, 1.0 / fit.d_second
    diffuse_variance = first_variance if problem.settings.diffuse else 0.0
    pull = pull_first = pull_second = curvature = 0.0
    next_first = next_second = next_variance = next_share = 0.0
    for t in range(len(y) - 1, -1, -1):
        mean, first, second, predicted = work[0, t], work[1, t], work[2, t], work[3, t]
        weight, carry, residual = 0.0, b, 0.0
        if not np.isnan(y[t]):
            weight = 1.0 / (predicted + r * weights[t])
            carry, residual = b * r * weights[t] * weight, y[t] - mean
        pull, curvature = weight * residual + carry * pull, weight + carry * carry * curvature
        pull_first, pull_second = carry * pull_first - weight * first, carry * pull_second - weight * second
        first += predicted * pull_first
        second += predicted * pull_second - fit.link * first
        share = max(1.0 - predicted * curvature, 0.0)
        variance = predicted * share
        out[0, t] = mean + predicted * pull
        out[1, t] = variance + diffuse_variance * first**2
        out[2, t] = variance + first_variance * first**2 + second_variance * second**2
        if t + 1 < len(y):
            change = max(variance + next_variance - 2.0 * predicted * carry * next_share, 0.0)
            step_first, step_second = (next_first - first) ** 2, (next_second - second) ** 2
            out[3, t + 1] = out[0, t + 1] - out[0, t]
            out[4, t + 1] = change + diffuse_variance * step_first
            out[5, t + 1] = change + first_variance * step_first + second_variance * step_second
        next_first, next_second, next_variance, next_share = first, second, variance, share
    out[3, 0] = out[4, 0] = out[5, 0] = np.nan
    return fit


@kernel
def pose(y: np.ndarray, known: np.ndarray, settings: Settings) -> Problem:
    """A series ready for the kernels. ``known`` holds observation variances, or NaN to estimate one."""
    errors = ESTIMATED if np.isnan(known[0]) else KNOWN if known[0] > 0.0 else ABSENT
    weights, odd_lag = np.empty(len(y)), False
    for t in range(len(y)):
        weights[t] = known[t] if errors == KNOWN else 1.0
        odd_lag = odd_lag or (t % 2 == 1 and not np.isnan(y[t]))
    low, high = settings.b_low, settings.b_high
    if not odd_lag and low < 0.0 < high:
        # Counts an even number of years apart cannot tell b from -b.
        low = 0.0
    return Problem(
        y, weights, errors, Settings(settings.stationary, settings.diffuse, settings.reml, low, high)
    )
