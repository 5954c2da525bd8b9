"""The global maximum of a function on [0, cells]: a grid, then Brent's method at each peak of the grid.

The caller owns the loop, starting at 0 and passing each value to ``next_point`` until that returns NaN.
So one search can run inside another, with no function as an argument, which numba could not cache.
"""

import numpy as np

from fitboth._jit import kernel

#: Places in the state. The values on the grid follow them.
BEST, BEST_VALUE = 0, 1
_PHASE, _INDEX, _TRIAL, _LOW, _HIGH, _STEP, _OLDER_STEP = 2, 3, 4, 5, 6, 7, 8
#: Brent's three best points, best first, and their values.
_X, _W, _V, _FX, _FW, _FV, _GRID = 9, 10, 11, 12, 13, 14, 15
_SCANNING, _PROBING, _REFINING = 0.0, 1.0, 2.0
_PROBE = 1e-3
#: Gains below this share are rounding, and must not pick a point on a flat ridge.
_TIE = 1e-11
_GOLDEN = 0.3819660112501051


@kernel
def new_search(cells: int) -> np.ndarray:
    state = np.zeros(_GRID + cells + 1)
    state[BEST_VALUE] = -np.inf
    return state


@kernel
def next_point(state: np.ndarray, value: float, tolerance: float) -> float:
    """Take the finite value at the last point, and give the next point. Of equal maxima the first wins."""
    cells, index = len(state) - _GRID - 1, int(state[_INDEX])
    if state[_PHASE] == _SCANNING:
        state[_GRID + index] = value
        if index < cells:
            state[_INDEX] = index + 1
            return index + 1.0
        index, state[BEST_VALUE] = -1, state[_GRID]
    else:
        # An end that beats the point just inside it is returned exactly, so that a zero variance is zero.
        at_end = state[_PHASE] == _PROBING and value <= state[_FX]
        if not at_end:
            state[_PHASE] = _REFINING
            _absorb(state, value)
            if _propose(state, tolerance):
                return state[_TRIAL]
        if state[_FX] - _TIE * abs(state[_FX]) > state[BEST_VALUE]:
            state[BEST], state[BEST_VALUE] = state[_X], state[_FX]

    for peak in range(index + 1, cells + 1 if cells else 0):
        low, high, height = max(peak - 1, 0), min(peak + 1, cells), state[_GRID + peak]
        if (peak == 0 or height > state[_GRID + low]) and height >= state[_GRID + high]:
            state[_INDEX], state[_LOW], state[_HIGH], state[_STEP], state[_OLDER_STEP] = peak, low, high, 1, 2
            better, worse = (low, high) if state[_GRID + low] > state[_GRID + high] else (high, low)
            state[_X], state[_W], state[_V] = peak, better, worse
            state[_FX], state[_FW], state[_FV] = height, state[_GRID + better], state[_GRID + worse]
            if peak == 0 or peak == cells:
                state[_PHASE], state[_TRIAL] = _PROBING, _PROBE if peak == 0 else cells - _PROBE
            else:
                state[_PHASE] = _REFINING
                _propose(state, tolerance)
            return state[_TRIAL]
    return np.nan


@kernel
def _absorb(state: np.ndarray, value: float) -> None:
    trial, x = state[_TRIAL], state[_X]
    if value > state[_FX]:
        state[_LOW if trial > x else _HIGH] = x
        state[_V], state[_FV], state[_W], state[_FW] = state[_W], state[_FW], x, state[_FX]
        state[_X], state[_FX] = trial, value
        return
    state[_LOW if trial < x else _HIGH] = trial
    if value >= state[_FW] or state[_W] == x:
        state[_V], state[_FV], state[_W], state[_FW] = state[_W], state[_FW], trial, value
    elif value >= state[_FV] or state[_V] == x or state[_V] == state[_W]:
        state[_V], state[_FV] = trial, value


@kernel
def _propose(state: np.ndarray, tolerance: float) -> bool:
    """The top of a parabola while steps shrink, and otherwise a golden section. False when done."""
    x, low, high = state[_X], state[_LOW], state[_HIGH]
    if max(x - low, high - x) <= 2.0 * tolerance:
        return False
    near, far = x - state[_W], x - state[_V]
    first, second = near * (state[_FX] - state[_FV]), far * (state[_FX] - state[_FW])
    step = 0.5 * (far * second - near * first) / (first - second)
    room = high - x if high - x > x - low else low - x
    older = abs(state[_OLDER_STEP])
    if older > tolerance and abs(step) < 0.5 * older and low < x + step < high:
        state[_OLDER_STEP] = state[_STEP]
        if min(x + step - low, high - x - step) < 2.0 * tolerance:
            step = np.copysign(tolerance, room)
    else:
        state[_OLDER_STEP], step = room, _GOLDEN * room
    state[_STEP] = step
    state[_TRIAL] = x + (step if abs(step) >= tolerance else np.copysign(tolerance, step))
    return True
