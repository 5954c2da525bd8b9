"""Settling the residual tests that mgcv leaves to rounding error.

mgcv's shrinkage spline gives different penalties to the two eigenvectors of a double eigenvalue, zero. Which
comes first is an accident of arithmetic, and about one population in 200 passes with one order and fails with
the other. That is enough to move an index by 15%. For those populations the same matrix, to the last bit,
goes to the same LAPACK routine and BLAS kernels as in the R engine, so the accident falls the same way.
"""

from functools import lru_cache

import numpy as np

from fitboth.bridges._lapack import eigenvectors

#: The shares of the least penalty that the first and second eigenvectors get.
SMALLER_SHARE, LARGER_SHARE = 0.01, 0.1


def _knots(years: np.ndarray) -> np.ndarray:
    """As many quantiles as years: the years themselves, but for the rounding of R's interpolation."""
    last = len(years) - 1
    place = 1 + last * np.append(np.arange(last) * (1 / last), 1.0)
    below, above = years[np.floor(place).astype(int) - 1], years[np.ceil(place).astype(int) - 1]
    return (1 - place % 1) * below + place % 1 * above


@lru_cache(maxsize=4096)
def line_share(years: tuple[int, ...]) -> float:
    """The share of the least penalty that mgcv puts on the straight line through these years."""
    from scipy.linalg import lapack

    x, inner = np.array(years, float), np.arange(len(years) - 2)
    gaps = np.diff(_knots(x))
    # The penalty is DᵀB⁻¹D, where D takes second differences and B is tridiagonal (Wood 2017, table 5.1).
    bands = 1 / gaps[:-1], -1 / gaps[:-1] - 1 / gaps[1:], 1 / gaps[1:]
    differences, penalty = np.zeros((len(inner), len(x))), np.zeros((len(x), len(x)))
    for shift, band in enumerate(bands):
        differences[inner, inner + shift] = band
    solved = lapack.dptsv((gaps[:-1] + gaps[1:]) / 3, gaps[1:-1] / 6, differences)[2]
    for shift in (2, 1, 0):
        penalty[inner + shift] += bands[shift][:, None] * solved
    null_space = eigenvectors((penalty + penalty.T) / 2)[:, :2]
    trend = (x - x.mean()) / np.linalg.norm(x - x.mean())
    return float((trend @ null_space) ** 2 @ [SMALLER_SHARE, LARGER_SHARE])
