"""Choosing a smoothing parameter by generalised cross-validation, for a basis that diagonalises its penalty.

With orthonormal columns, penalties sⱼ and projections zⱼ, a smoothing parameter exp(ρ) removes the share
wⱼ = exp(ρ)sⱼ / (1 + exp(ρ)sⱼ) of each zⱼ. The score n·RSS / (n − γ·edf)² and its derivatives then cost O(k).

The score often has several minima, and rlpi's answer is the one that mgcv reaches. So the search keeps to
mgcv's rules (Wood 2004, and the defaults of ``gam.control``) in place of seeking the lowest.
"""

import math
from typing import NamedTuple

import numpy as np

from fitboth._jit import kernel

_TOLERANCE = 1e-7
_LONGEST_STEP = 5.0
_NEWTON_TRIES, _MOST_TRIES = 3, 14
_FEWEST_STEPS, _MOST_STEPS = 3, 399
_PROBE, _MOST_PROBES = 2.0, 5


class Problem(NamedTuple):
    penalties: np.ndarray
    projections: np.ndarray
    points: float
    #: The sum of squares that no column reaches.
    remainder: float
    #: The number of unpenalised columns, and the sum of squares that they explain.
    free: float
    free_squares: float
    #: Beyond this ρ, mgcv's rank test takes the unpenalised columns for rounding error and drops them.
    rank_limit: float
    gamma: float


@kernel
def gcv(problem: Problem, rho: float) -> tuple[float, float, float, float]:
    """The score, its first and second derivatives in ρ, and the effective degrees of freedom."""
    squares, edf = problem.remainder, problem.free
    if rho > problem.rank_limit:
        squares, edf = squares + problem.free_squares, 0.0
    squares1 = squares2 = lost1 = lost2 = 0.0
    smoothing = math.exp(rho)
    for j in range(len(problem.penalties)):
        stiffness = smoothing * problem.penalties[j]
        kept = 1.0 / (1.0 + stiffness)
        removed = stiffness * kept
        part = (removed * problem.projections[j]) ** 2
        edf += kept
        lost1 += removed * kept
        lost2 += removed * kept * (kept - removed)
        squares += part
        squares1 += 2.0 * part * kept
        squares2 += 2.0 * part * kept * (2.0 * kept - removed)
    spare = problem.points - problem.gamma * edf
    rate, bend = problem.gamma * lost1 / spare, problem.gamma * lost2 / spare
    scale = problem.points / (spare * spare)
    slope = squares1 - 2.0 * rate * squares
    curvature = squares2 - 4.0 * rate * squares1 + (6.0 * rate * rate - 2.0 * bend) * squares
    return scale * squares, scale * slope, scale * curvature, edf


@kernel
def _descend(problem: Problem, rho: float, score: float, slope: float, curvature: float) -> float:
    """A point with a lower score, or ``rho`` itself: Newton's step, then a unit step, each halved in turn."""
    downhill = -1.0 if slope > 0 else 1.0
    convex = curvature > 0
    step = downhill * min(abs(slope) / curvature, _LONGEST_STEP) if convex else downhill
    for attempt in range(_MOST_TRIES):
        if convex and attempt == _NEWTON_TRIES:
            step = downhill
        if gcv(problem, rho + step)[0] < score:
            return rho + step
        step /= 2
    return rho


@kernel
def choose_smoothing(problem: Problem, rho: float) -> float:
    """The log smoothing parameter at which the search from ``rho`` ends."""
    score, slope, curvature, _ = gcv(problem, rho)
    for steps in range(1, _MOST_STEPS + 1):
        moved = _descend(problem, rho, score, slope, curvature)
        if moved == rho:
            break
        rho, earlier_score, earlier_slope = moved, score, slope
        score, slope, curvature, _ = gcv(problem, rho)
        settled = earlier_score - score <= _TOLERANCE * (1 + score)
        flat = abs(earlier_slope) <= _TOLERANCE ** (1 / 3) * (1 + score)
        if steps >= _FEWEST_STEPS and settled and flat:
            break
    # A minimum at either infinity is approached too slowly for the rule above.
    stride = _PROBE if slope < 0 else -_PROBE
    for _ in range(_MOST_PROBES):
        probed = gcv(problem, rho + stride)[0]
        if not probed < score:
            break
        rho, score = rho + stride, probed
    return rho
