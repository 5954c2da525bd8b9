"""The search for the variance parameters.

It moves in φ, where an SD is scale * sinh(φ): linear through zero, so that zero is an ordinary minimum, and
logarithmic far out, where the criterion's curvature in φ is about four times the number of levels. Ratios of
residual SDs cannot be zero and are exp(φ).
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fitboth._jit import kernel
from fitboth.mixed.native._criterion import Observations, criterion
from fitboth.mixed.native._descent import (
    CONVERGED,
    RUNNING,
    SLOPE,
    VALUE,
    Descent,
    advance,
    begin,
    new_descent,
)
from fitboth.mixed.native._layout import Layout
from fitboth.mixed.native._workspace import Workspace

#: Beyond this ratio of SDs, about e^15, a cross-product has no digits left.
FARTHEST = 15.0
#: An SD below this share of the largest may be at zero, or on a plateau that only looks like an optimum.
WEAK = 0.05
#: A stalled search has still converged if it expects to gain less than this.
NEGLIGIBLE_GAIN = 1e-6
_USUAL_START = 1.5
_RESTARTS = 3


class Search(NamedTuple):
    #: Zero marks a parameter that is exp(φ).
    scales: np.ndarray
    #: True for SDs, and false for the entries of Λ below its diagonal and for ratios.
    is_sd: np.ndarray
    inverse_curvature: np.ndarray
    tolerance: float
    descent: Descent
    best: np.ndarray
    restart: np.ndarray
    parameters: np.ndarray
    evaluations: np.ndarray


def new_search(
    scales: np.ndarray, is_sd: np.ndarray, inverse_curvature: np.ndarray, tolerance: float
) -> Search:
    best, restart, parameters = np.zeros((3, len(scales)))
    descent = new_descent(len(scales))
    return Search(
        scales, is_sd, inverse_curvature, tolerance, descent, best, restart, parameters, np.zeros(1, int)
    )


@lru_cache(maxsize=128)
def starting_points(is_sd: tuple[bool, ...], is_free: tuple[bool, ...], count: int) -> np.ndarray:
    """The usual start, then large SDs, small SDs, and fixed scattered points."""
    sd = np.array(is_sd)
    scatter = np.random.default_rng(0)
    shape = (max(count, 3), len(sd))
    sizes = scatter.choice([0.1, 1.0, 2.0, 4.0], shape)
    starts = np.where(sd, sizes, scatter.normal(size=shape) * sizes.mean(axis=1, keepdims=True))
    starts[:3] = np.outer([_USUAL_START, 4.5, 0.2], sd)
    return starts[:count] * np.array(is_free)


@kernel(_nrt=False)
def set_parameters(search: Search, point: np.ndarray) -> bool:
    """False if the point lies too far out."""
    within = True
    for i in range(len(point)):
        scale = search.scales[i]
        search.parameters[i] = scale * math.sinh(point[i]) if scale > 0.0 else math.exp(point[i])
        within = within and abs(point[i]) < FARTHEST
    return within


@kernel(_nrt=False)
def chain_rule(search: Search, point: np.ndarray, gradient: np.ndarray) -> None:
    for i in range(len(point)):
        scale = search.scales[i]
        gradient[i] *= math.hypot(scale, search.parameters[i]) if scale > 0.0 else search.parameters[i]


@kernel(_nrt=False)
def lift_weak(search: Search) -> bool:
    """Put in ``restart`` the best point with its weak SDs raised. False if it has none."""
    largest, any_weak = _largest_sd(search), False
    for i in range(len(search.best)):
        search.restart[i] = search.best[i]
        if search.is_sd[i] and abs(search.parameters[i]) < WEAK * max(search.scales[i], largest):
            search.restart[i], any_weak = math.asinh(max(1.0, 0.3 * largest / search.scales[i])), True
    return any_weak


@kernel(_nrt=False)
def zero_if_weak(search: Search, i: int) -> bool:
    """Put in ``restart`` the best point with one entry at zero. False if that entry is not a candidate."""
    largest = max(_largest_sd(search), search.scales[i])
    for j in range(len(search.best)):
        search.restart[j] = 0.0 if j == i else search.best[j]
    return search.scales[i] > 0.0 and 0.0 < abs(search.parameters[i]) < WEAK * largest


@kernel(_nrt=False, no_cpython_wrapper=True)
def _largest_sd(search: Search) -> float:
    set_parameters(search, search.best)
    largest = 0.0
    for i in range(len(search.best)):
        if search.scales[i] > 0.0:
            largest = max(largest, abs(search.parameters[i]))
    return largest


@kernel(_nrt=False, no_cpython_wrapper=True)
def _descend(
    layout: Layout,
    data: Observations,
    work: Workspace,
    search: Search,
    start: np.ndarray,
    reml: bool,
    profiled: bool,
) -> bool:
    descent, status = search.descent, RUNNING
    begin(descent, start, search.inverse_curvature)
    for _ in range(300 + 30 * len(start)):
        value = math.inf
        if set_parameters(search, descent.trial):
            value = criterion(layout, data, work, search.parameters, reml, profiled, descent.trial_gradient)
            chain_rule(search, descent.trial, descent.trial_gradient)
            search.evaluations[0] += 1
        status = advance(descent, value, data.rounding[0], search.tolerance)
        if status != RUNNING:
            break
    return status == CONVERGED or abs(descent.state[SLOPE]) < NEGLIGIBLE_GAIN


@kernel(_nrt=False)
def minimise(
    layout: Layout,
    data: Observations,
    work: Workspace,
    search: Search,
    starts: np.ndarray,
    reml: bool,
    profiled: bool,
) -> bool:
    """Leave the best of the optima in ``search.parameters``, and say whether it converged."""
    lowest, converged, improved = math.inf, False, True
    for attempt in range(len(starts) + _RESTARTS):
        # Zero is a stationary point of every SD, so it is accepted only after a search from well away.
        if attempt >= len(starts) and not (improved and (lift_weak(search) or not converged)):
            break
        start = starts[attempt] if attempt < len(starts) else search.restart
        arrived = _descend(layout, data, work, search, start, reml, profiled)
        value, slack = search.descent.state[VALUE], data.rounding[0] + 10.0 * search.tolerance
        improved = attempt < len(starts) or value < lowest - NEGLIGIBLE_GAIN
        if value < lowest - slack or (arrived and not converged and value < lowest + slack):
            lowest, converged = value, arrived
            for i in range(len(start)):
                search.best[i] = search.descent.point[i]

    for i in range(len(search.best)):
        if zero_if_weak(search, i):
            set_parameters(search, search.restart)
            value = criterion(layout, data, work, search.parameters, reml, profiled, search.best[:0])
            if value <= lowest + data.rounding[0] + 10.0 * search.tolerance:
                search.best[i] = 0.0
    set_parameters(search, search.best)
    return converged
