"""BFGS with a Wolfe line search.

The caller evaluates ``trial`` and reports back, so any criterion can use it.
"""

import math
from typing import NamedTuple

import numpy as np

from fitboth._jit import kernel

RUNNING, CONVERGED, STALLED = 0, 1, 2
_LONGEST_STEP = 2.0
_MOST_TRIES = 25
# Positions in ``Descent.state``.
VALUE, SLOPE, _STEP, _LOW, _HIGH, _TRIES = range(6)


class Descent(NamedTuple):
    #: The next point to evaluate, and where its gradient goes.
    trial: np.ndarray
    trial_gradient: np.ndarray
    #: The best point so far. ``state[VALUE]`` is its value, and ``-state[SLOPE]`` twice the gain left.
    point: np.ndarray
    gradient: np.ndarray
    direction: np.ndarray
    scratch: np.ndarray
    inverse_hessian: np.ndarray
    state: np.ndarray


def new_descent(size: int) -> Descent:
    return Descent(*np.zeros((6, size)), np.zeros((size, size)), np.zeros(6))  # type: ignore[call-arg]


@kernel(_nrt=False)
def begin(descent: Descent, start: np.ndarray, inverse_curvature: np.ndarray) -> None:
    """A parameter whose inverse curvature is zero stays where it is."""
    for i in range(len(start)):
        descent.trial[i] = descent.point[i] = start[i]
        for j in range(len(start)):
            descent.inverse_hessian[i, j] = inverse_curvature[i] if i == j else 0.0
    descent.state[VALUE], descent.state[SLOPE] = math.inf, -math.inf


@kernel(_nrt=False)
def advance(descent: Descent, value: float, noise: float, tolerance: float) -> int:
    """Take the value at ``trial``, known to within ``noise``.

    Converged means a gain left below ``tolerance``.
    """
    state, size = descent.state, len(descent.point)
    if state[VALUE] < math.inf:
        step, slope, reach = state[_STEP], 0.0, 0.0
        for i in range(size):
            slope += descent.trial_gradient[i] * descent.direction[i]
            reach = max(reach, step * abs(descent.direction[i]))
        # Where rounding hides the change in value, the slope still tells whether the step went too far.
        hidden = abs(value - state[VALUE]) <= noise
        too_far = (
            slope > -0.9 * state[SLOPE] if hidden else not value <= state[VALUE] + 1e-4 * step * state[SLOPE]
        )
        too_near = slope < 0.9 * state[SLOPE] and reach < _LONGEST_STEP and state[_TRIES] < _MOST_TRIES
        if too_far and state[_TRIES] >= _MOST_TRIES:
            return STALLED
        if too_far or too_near:
            state[_HIGH if too_far else _LOW] = step
            state[_TRIES] += 1
            if state[_HIGH] == math.inf:
                step *= 4.0
            elif state[_LOW] > 0.0 or hidden:
                step = 0.5 * (state[_LOW] + state[_HIGH])
            else:
                vertex = -0.5 * state[SLOPE] * step / (value - state[VALUE] - step * state[SLOPE])
                step *= min(0.5, vertex) if vertex > 0.1 else 0.1
            _aim(descent, step)
            return RUNNING
        _update_hessian(descent, step * (slope - state[SLOPE]))
    elif not value < math.inf:
        return STALLED

    slope, reach = 0.0, 0.0
    for i in range(size):
        descent.point[i], descent.gradient[i] = descent.trial[i], descent.trial_gradient[i]
    for i in range(size):
        move = 0.0
        for j in range(size):
            move -= descent.inverse_hessian[i, j] * descent.gradient[j]
        descent.direction[i] = move
        slope += move * descent.gradient[i]
        reach = max(reach, abs(move))
    state[VALUE], state[SLOPE], state[_LOW], state[_HIGH], state[_TRIES] = value, slope, 0.0, math.inf, 0.0
    if not -slope >= 2.0 * tolerance:
        return CONVERGED if abs(slope) < 2.0 * tolerance else STALLED
    _aim(descent, min(1.0, 0.5 * _LONGEST_STEP / reach))
    return RUNNING


@kernel(_nrt=False, no_cpython_wrapper=True)
def _aim(descent: Descent, step: float) -> None:
    descent.state[_STEP] = step
    for i in range(len(descent.point)):
        descent.trial[i] = descent.point[i] + step * descent.direction[i]


@kernel(_nrt=False, no_cpython_wrapper=True)
def _update_hessian(descent: Descent, curvature: float) -> None:
    if not curvature > 0.0:
        return
    size, step, inverse = len(descent.point), descent.state[_STEP], descent.inverse_hessian
    expected = 0.0
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += inverse[i, j] * (descent.trial_gradient[j] - descent.gradient[j])
        descent.scratch[i] = total
        expected += total * (descent.trial_gradient[i] - descent.gradient[i])
    for i in range(size):
        for j in range(size):
            along_i, along_j = step * descent.direction[i], step * descent.direction[j]
            inverse[i, j] += (
                (1.0 + expected / curvature) * along_i * along_j
                - along_i * descent.scratch[j]
                - descent.scratch[i] * along_j
            ) / curvature
