"""rlpi's GAM for one population: a penalised smooth of log size, kept if its residuals show no pattern."""

import math

import numpy as np

from fitboth._jit import kernel
from fitboth.lpi._borderline import LARGER_SHARE, SMALLER_SHARE
from fitboth.lpi._gcv import Problem, choose_smoothing, gcv
from fitboth.lpi._splines import (
    Basis,
    add_multiple,
    cubic_spectrum,
    dot,
    shrinkage_basis,
    thin_plate_basis,
    unit_trend,
)

_RESIDUAL_GAMMA = 1.4
_EDF_ALLOWANCE = 0.01
NOT_FITTED, PASSED, FORCED, UNDECIDED = range(4)


@kernel
def smooth_residuals(basis: Basis, trend: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """What the thin-plate smooth leaves of ``logs``."""
    n, count = len(logs), len(basis.penalties)
    ones, residuals, projections = np.ones(n), np.zeros(n), np.empty(count)
    add_multiple(residuals, 1.0, logs)
    mean = dot(logs, ones) / n
    add_multiple(residuals, -mean, ones)
    slope = dot(residuals, trend)
    add_multiple(residuals, -slope, trend)
    for j in range(count):
        projections[j] = dot(basis.vectors[j], residuals)
        add_multiple(residuals, -projections[j], basis.vectors[j])
    remainder, line = dot(residuals, residuals), n * mean * mean + slope * slope
    problem = Problem(basis.penalties, projections, float(n), remainder, 2.0, line, basis.rank_limit, 1.0)
    # With three points the score is the same everywhere, and a search would follow only rounding error.
    smoothing = math.exp(basis.start if n == 3 else choose_smoothing(problem, basis.start))
    for j in range(count):
        stiffness = smoothing * basis.penalties[j]
        add_multiple(residuals, projections[j] * stiffness / (1 + stiffness), basis.vectors[j])
    return residuals


@kernel
def _is_flat(basis: Basis, residuals: np.ndarray) -> bool:
    """Whether a shrinkage spline, fitted to residuals that sum to zero, keeps only its intercept."""
    projections = np.empty(len(basis.penalties))
    for j in range(len(projections)):
        projections[j] = dot(basis.vectors[j], residuals)
    n = float(len(residuals))
    problem = Problem(basis.penalties, projections, n, 0.0, 1.0, 0.0, basis.rank_limit, _RESIDUAL_GAMMA)
    return abs(gcv(problem, choose_smoothing(problem, basis.start))[3] - 1) < _EDF_ALLOWANCE


@kernel
def _possible_shares(trend: np.ndarray) -> tuple[float, float]:
    """The two penalties that mgcv may put on the straight line, as shares of the least other.

    LAPACK splits the null space into the line through the first year and its complement, in either order.
    """
    spread = (LARGER_SHARE - SMALLER_SHARE) / (1 + len(trend) * trend[0] ** 2)
    return SMALLER_SHARE + spread, LARGER_SHARE - spread


@kernel
def fit_alike(
    years: np.ndarray,
    logs: np.ndarray,
    least: int,
    most: int,
    must_fit: bool,
    line_share: float,
    found: np.ndarray,
) -> None:
    """Smooth, in place, the rows of ``logs``, which share their ``years``, with the first size that passes.

    Sizes run from ``least`` to ``most``. With ``must_fit``, a row that none suits gets a knot at each year.
    Each row of ``found``, zero on entry, gets the basis size and an outcome. If ``line_share`` is NaN, both
    possible shares are tried, and a row on which they disagree is left as it was, ``UNDECIDED``.
    """
    rows, n = logs.shape
    trend = unit_trend(years)
    values, vectors = cubic_spectrum(years)
    shares = _possible_shares(trend) if math.isnan(line_share) else (line_share, line_share)
    one_way = shrinkage_basis(values, vectors, shares[0])
    other_way = shrinkage_basis(values, vectors, shares[1])
    waiting = rows
    for attempt in range(least, most + 1 + must_fit):
        if not waiting:
            break
        size = n if attempt > most else attempt
        basis = thin_plate_basis(years, size)
        for row in range(rows):
            if found[row, 1] != NOT_FITTED:
                continue
            residuals = smooth_residuals(basis, trend, logs[row])
            outcome = FORCED
            if attempt <= most:
                votes = _is_flat(one_way, residuals) + _is_flat(other_way, residuals)
                if not votes:
                    continue
                outcome = PASSED if votes == 2 else UNDECIDED
            if outcome != UNDECIDED:
                add_multiple(logs[row], -1.0, residuals)
            found[row, 0], found[row, 1] = size, outcome
            waiting -= 1


@kernel
def fit_gams(
    years: np.ndarray,
    logs: np.ndarray,
    starts: np.ndarray,
    least: np.ndarray,
    most: np.ndarray,
    must_fit: bool,
) -> np.ndarray:
    """``fit_alike`` for series laid end to end. Neighbours with one pattern of years share their bases."""
    count = len(starts) - 1
    found = np.zeros((count, 2), np.int64)
    first = 0
    while first < count:
        n = starts[first + 1] - starts[first]
        pattern = np.empty(n)
        for i in range(n):
            pattern[i] = years[starts[first] + i] - years[starts[first]]
        end = first + 1
        while end < count and _follows(years[starts[end] : starts[end + 1]], pattern):
            end += 1
        rows = logs[starts[first] : starts[end]].reshape(end - first, n)
        fit_alike(pattern, rows, least[first], most[first], must_fit, math.nan, found[first:end])
        first = end
    return found


@kernel
def _follows(years: np.ndarray, pattern: np.ndarray) -> bool:
    same = len(years) == len(pattern)
    for i in range(len(years)):
        same = same and years[i] - years[0] == pattern[i]
    return same
