"""The two spline bases of the index, each turned so that its penalty ∫f″² is diagonal.

A basis depends only on the spacing of the years, so populations with the same pattern share one. A fit does
not depend on how a basis is written down, but mgcv's starting value does, so that is worked out in mgcv's
coordinates (Wood 2003; Wood 2017, sections 5.3 to 5.5).
"""

import math
from typing import NamedTuple

import numpy as np

from fitboth._jit import kernel

_EPSILON = float(np.finfo(np.float64).eps)


class Basis(NamedTuple):
    #: Orthonormal rows: the penalised directions, at the observed years.
    vectors: np.ndarray
    penalties: np.ndarray
    #: The log smoothing parameter at which the search starts, and the ``rank_limit`` of a GCV problem.
    start: float
    rank_limit: float


@kernel(fastmath={"reassoc", "contract"})
def dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def add_multiple(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@kernel
def _inner_products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The products of each row of ``a`` with each row of ``b``."""
    products = np.empty((len(a), len(b)))
    for i in range(len(a)):
        for j in range(len(b)):
            products[i, j] = dot(a[i], b[j])
    return products


@kernel
def _eigen(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ascending eigenvalues, and eigenvectors as rows."""
    values, columns = np.linalg.eigh(matrix)
    return values, columns.T


@kernel
def unit_trend(years: np.ndarray) -> np.ndarray:
    """The years, centred and scaled to length one."""
    trend = np.empty(len(years))
    centre = 0.0
    for year in years:
        centre += year
    for i in range(len(years)):
        trend[i] = years[i] - centre / len(years)
    length = math.sqrt(dot(trend, trend))
    for i in range(len(years)):
        trend[i] /= length
    return trend


@kernel
def _reflect(rows: np.ndarray, direction: np.ndarray, pivot: int | np.int64) -> None:
    """Mix ``rows`` by the Householder reflection that gathers all of ``direction`` into row ``pivot``."""
    normal = np.empty(len(direction))
    for j in range(len(direction)):
        normal[j] = direction[j]
    normal[pivot] += math.copysign(math.sqrt(dot(direction, direction)), direction[pivot])
    blend = np.zeros(rows.shape[1])
    for j in range(len(normal)):
        add_multiple(blend, normal[j], rows[j])
    factor = -2.0 / dot(normal, normal)
    for j in range(len(normal)):
        add_multiple(rows[j], factor * normal[j], blend)


@kernel
def _starting_value(squares: np.ndarray, penalties: np.ndarray) -> float:
    """From the diagonals of XᵀX and S: their ratio, times the power of ten that keeps 40% of a column."""
    count = len(squares)
    ones = np.ones(count)
    smoothing = dot(squares, ones) / dot(penalties, ones) * 1e20
    for _ in range(40):
        kept = 0.0
        for j in range(count):
            kept += squares[j] / (squares[j] + smoothing * penalties[j])
        if kept >= 0.4 * count:
            break
        smoothing /= 10
    return math.log(smoothing)


@kernel
def _thin_plate_start(shapes: np.ndarray, penalty: np.ndarray) -> tuple[float, float]:
    """The start and rank limit, with the columns and a constant scaled alike and then made to sum to zero."""
    count, n = shapes.shape
    # Each row holds a column's values, followed by its coefficients on the given shapes.
    columns = np.zeros((count + 1, n + count))
    means = np.ones(count + 1)
    ones = np.ones(n)
    for j in range(count):
        scale = math.sqrt(n / dot(shapes[j], shapes[j]))
        add_multiple(columns[j, :n], scale, shapes[j])
        columns[j, n + j] = scale
        means[j] = scale * dot(shapes[j], ones) / n
    add_multiple(columns[count, :n], 1.0, ones)
    _reflect(columns, means, np.int64(0))  # A literal 0 would compile a second copy.
    squares, penalties = np.empty(count), np.zeros(count)
    largest = 0.0
    for j in range(count):
        values, coefficients = columns[j + 1, :n], columns[j + 1, n:]
        squares[j] = dot(values, values)
        for i in range(count):
            penalties[j] += coefficients[i] * dot(penalty[i], coefficients)
        largest = max(largest, penalties[j])
    return _starting_value(squares, penalties), math.log(n / (_EPSILON * largest))


@kernel
def _radial_coefficients(radial: np.ndarray, trend: np.ndarray, size: int) -> np.ndarray:
    """``size`` − 2 rows that span the leading eigenvectors and are orthogonal to straight lines."""
    n = len(trend)
    rows = np.zeros((size, n))
    if size == n:
        for i in range(n):
            rows[i, i] = 1.0
    else:
        values, vectors = _eigen(radial)
        negative, positive = 0, 0
        for _ in range(size):
            if -values[negative] > values[n - 1 - positive]:
                add_multiple(rows[size - 1 - negative], 1.0, vectors[negative])
                negative += 1
            else:
                add_multiple(rows[positive], 1.0, vectors[n - 1 - positive])
                positive += 1
    for line in (np.ones(n), trend):
        overlap = np.empty(size)
        for j in range(size):
            overlap[j] = dot(rows[j], line)
        size -= 1
        _reflect(rows, overlap, size)
    return rows[:size]


@kernel
def thin_plate_basis(years: np.ndarray, size: int) -> Basis:
    """The thin-plate regression spline of rank ``size``, apart from its unpenalised straight line."""
    n, count = len(years), size - 2
    trend, ones = unit_trend(years), np.ones(n)
    radial = np.empty((n, n))
    for i in range(n):
        for j in range(n):
            radial[i, j] = abs(years[i] - years[j]) ** 3 / 12
    coefficients = _radial_coefficients(radial, trend, size)
    shapes = _inner_products(coefficients, radial)
    penalty = _inner_products(coefficients, shapes)
    start, rank_limit = _thin_plate_start(shapes, penalty)
    for j in range(count):
        add_multiple(shapes[j], -dot(shapes[j], ones) / n, ones)
        add_multiple(shapes[j], -dot(shapes[j], trend), trend)
    # Elimination makes the penalty the identity; the eigenvectors of XᵀX then diagonalise both.
    for j in range(count):
        for i in range(j + 1, count):
            factor = -penalty[i, j] / penalty[j, j]
            add_multiple(penalty[i], factor, penalty[j])
            add_multiple(shapes[i], factor, shapes[j])
        for i in range(n):
            shapes[j, i] /= math.sqrt(penalty[j, j])
    lengths, turns = _eigen(_inner_products(shapes, shapes))
    vectors, penalties = np.zeros((count, n)), np.empty(count)
    for j in range(count):
        penalties[j] = 1 / lengths[j]
        for i in range(count):
            add_multiple(vectors[j], turns[j, i] * math.sqrt(penalties[j]), shapes[i])
    return Basis(vectors, penalties, start, rank_limit)


@kernel
def curvatures(years: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Second derivatives at the knots of the natural cubic spline through ``values``."""
    n = len(years)
    second, carry = np.zeros(n), np.zeros(n)
    for i in range(1, n - 1):
        before, after = years[i] - years[i - 1], years[i + 1] - years[i]
        kink = (values[i + 1] - values[i]) / after - (values[i] - values[i - 1]) / before
        pivot = 2 * (before + after) - before * carry[i - 1]
        carry[i] = after / pivot
        second[i] = (6 * kink - before * second[i - 1]) / pivot
    for i in range(n - 2, 0, -1):
        second[i] -= carry[i] * second[i + 1]
    return second


@kernel
def cubic_spectrum(years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues and eigenvectors of ∫f″² for a cubic spline with a knot at each year, less the constant.

    The first is the straight line, with eigenvalue zero.
    """
    n = len(years)
    penalty = np.zeros((n, n))
    impulse = np.zeros(n)
    for j in range(n):
        impulse[j] = 1.0
        second = curvatures(years, impulse)
        impulse[j] = 0.0
        for i in range(n - 1):
            third = (second[i + 1] - second[i]) / (years[i + 1] - years[i])
            penalty[j, i] += third
            penalty[j, i + 1] -= third
    values, vectors = _eigen(penalty)
    trend = unit_trend(years)
    values[1] = 0.0
    for i in range(n):
        vectors[1, i] = trend[i]
    return values[1:], vectors[1:]


@kernel
def shrinkage_basis(values: np.ndarray, vectors: np.ndarray, line_share: float) -> Basis:
    """A ``cubic_spectrum`` whose straight line is given ``line_share`` of the least penalty."""
    count, n = vectors.shape
    penalties, diagonal = np.empty(count), np.zeros(count)
    # The reflection that removes the constant leaves year i less this share of the first year.
    share = 1 / (math.sqrt(n) + 1)
    for j in range(count):
        penalties[j] = values[j] if j else line_share * values[1]
        for i in range(count):
            diagonal[i] += penalties[j] * (vectors[j, i + 1] - share * vectors[j, 0]) ** 2
    start = _starting_value(np.ones(count), diagonal)
    return Basis(vectors, penalties, start, math.log(n / (_EPSILON * values[count - 1])))
