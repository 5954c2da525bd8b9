"""The least-squares broken line with a given number of breaks, found exactly.

At the optimum a break lies either on a data point, or between two, where the fits on its two sides are
separate least-squares problems whose lines happen to cross in that gap (Hudson 1966). A depth-first search
tries these cases from left to right. It prunes with the best fit of the remaining points, so those smaller
problems are solved first.
"""

from collections.abc import Iterator

import numpy as np

from fitboth._jit import kernel

# The rows of the search's state, which has a column for each segment. A segment's line is v + b (x - anchor).
# N to YY are its sums so far, which include what joined segments on its left know of v. OPEN and its like
# give the line after the last break between points, less the line before it, at the two ends of that gap:
# OPEN + BY_V v + BY_B b.
_ANCHOR, _COST, _N, _X, _XX, _Y, _XY, _YY = range(8)
_OPEN, _BY_V, _BY_B = 8, 10, 12
_START, _END, _CASE, _PENDING, _GAP = range(5)
_BETWEEN, _ON_NEXT, _ON_LAST, _DONE = range(4)
#: Sums of squares, of data scaled to a total of 1, that differ by less are equal but for rounding.
_TIE = 1e-13
#: Lines this close meet. Along an exactly straight stretch they coincide, and never cross.
_TOUCHING = 1e-11
#: Segments that one series may try. Forty seasons typically need a million.
_MOST_TRIALS = 1_000_000_000


@kernel
def _search(
    x: np.ndarray, y: np.ndarray, start: int, least: int, rest: np.ndarray, bound: float, best: np.ndarray
) -> tuple[float, float, int]:
    """The least sum of squares under ``bound``, the least bound pruned, and the trials made.

    Fills ``best`` with the breakpoints. ``rest[k, s]`` is the optimum for the points from s with k breaks.
    """
    breaks, found, pruned, trials = len(best), np.inf, np.inf, 0
    state, place = np.zeros((14, breaks + 1)), np.zeros((5, breaks + 1), np.int64)
    knots = np.zeros(breaks)
    state[_ANCHOR, 0] = x[start]
    place[_START, 0], place[_END, 0], place[_CASE, 0], place[_PENDING, 0] = start, start - 1, _DONE, -1
    d = 0
    while d >= 0 and trials < _MOST_TRIALS:
        trials += 1
        end, left, anchor = place[_END, d], breaks - d, state[_ANCHOR, d]
        shortest = place[_START, d] + least - 1
        if place[_CASE, d] == _DONE:
            if end + 1 >= len(x) - least * left:
                d -= 1
                continue
            end = place[_END, d] = end + 1
            u, value = x[end] - anchor, y[end]
            state[_N, d] += 1
            state[_X, d] += u
            state[_XX, d] += u * u
            state[_Y, d] += value
            state[_XY, d] += u * value
            state[_YY, d] += value * value
            if end < shortest:
                continue
            place[_CASE, d] = _BETWEEN
        n, sx, sxx = state[_N, d], state[_X, d], state[_XX, d]
        scale = 1 / (n * sxx - sx * sx)
        v = (sxx * state[_Y, d] - sx * state[_XY, d]) * scale
        b = (n * state[_XY, d] - sx * state[_Y, d]) * scale
        cost = state[_COST, d] + max(0.0, state[_YY, d] - v * state[_Y, d] - b * state[_XY, d])
        reach = cost + (rest[left - 1, end + 1] if left else 0.0)
        case = place[_CASE, d]
        place[_CASE, d] = _DONE
        if reach >= bound:
            pruned = min(pruned, reach)
            if cost >= bound:
                d -= 1
            continue
        if not left and end < len(x) - 1:
            continue
        # A break on a point counts it to the right, unless the left segment needs it.
        if left and (case == _BETWEEN or (case == _ON_NEXT and end == shortest)):
            place[_CASE, d] = case + 1
        if case == _BETWEEN and place[_PENDING, d] >= 0:
            low = state[_OPEN, d] + state[_BY_V, d] * v + state[_BY_B, d] * b
            high = state[_OPEN + 1, d] + state[_BY_V + 1, d] * v + state[_BY_B + 1, d] * b
            if low * high < 0:
                share = low / (low - high)
            elif min(abs(low), abs(high)) < _TOUCHING:
                share = 0.0 if abs(low) < abs(high) else 1.0
            else:
                continue
            gap = place[_GAP, d]
            knots[place[_PENDING, d]] = x[gap] + (x[gap + 1] - x[gap]) * share
        if not left:
            found, bound = cost, cost - _TIE
            for k in range(breaks):
                best[k] = knots[k]
            continue
        d += 1
        for row in range(14):
            state[row, d] = 0.0
        place[_START, d], place[_END, d], place[_CASE, d] = end + 1, end, _DONE
        knot = knots[d - 1] = state[_ANCHOR, d] = x[end + 1] if case == _ON_NEXT else x[end]
        state[_COST, d] = cost
        if case == _BETWEEN:
            place[_PENDING, d], place[_GAP, d] = d - 1, end
            for side in range(2):
                state[_OPEN + side, d] = -(v + b * (x[end + side] - anchor))
                state[_BY_V + side, d], state[_BY_B + side, d] = 1.0, x[end + side] - knot
        else:
            place[_PENDING, d], place[_GAP, d] = place[_PENDING, d - 1], place[_GAP, d - 1]
            u = knot - anchor
            height, with_v, with_b = v + b * u, (sxx - sx * u) * scale, (n * u - sx) * scale
            weight = 1 / (with_v + with_b * u)
            state[_N, d], state[_Y, d], state[_YY, d] = weight, weight * height, weight * height * height
            for side in range(2):
                by_v, by_b = state[_BY_V + side, d - 1], state[_BY_B + side, d - 1]
                follows = state[_BY_V + side, d] = (by_v * with_v + by_b * with_b) * weight
                state[_OPEN + side, d] = state[_OPEN + side, d - 1] + by_v * v + by_b * b - follows * height
    return found, pruned, trials


def optimal_breakpoints(x: np.ndarray, y: np.ndarray, max_breaks: int, least: int) -> Iterator[np.ndarray]:
    """The best breakpoints for 0, 1, 2 ... breaks, with at least ``least`` points in each segment.

    It ends before ``max_breaks`` if the search grows too long.
    """
    offset = x - x[0]
    residual = y - np.polyval(np.polyfit(offset, y, 1), offset)
    size = np.linalg.norm(residual)
    residual = residual / size if size > _TIE * np.linalg.norm(y) else np.zeros(len(x))
    rest, trials = np.full((max_breaks + 1, len(x) + 1), np.inf), 0
    for breaks in range(max_breaks + 1):
        best = np.zeros(breaks)
        for start in range(len(x) - least * (breaks + 1), -1, -1):
            # The bound creeps up from below, since a loose one would prune nothing.
            found, bound = np.inf, rest[breaks, start + 1] if np.isfinite(rest[breaks, start + 1]) else 0.0
            while found == np.inf:
                found, pruned, made = _search(offset, residual, start, least, rest, 1.05 * bound + _TIE, best)
                bound, trials = pruned, trials + made
                if trials >= _MOST_TRIALS:
                    return
            rest[breaks, start] = found
        yield best + x[0]
