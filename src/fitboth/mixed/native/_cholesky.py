"""Cholesky factors and their inverses, in place, for a square matrix stored by columns in a flat array."""

import math
from typing import Any

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address

from fitboth.mixed.native._panels import at
from fitboth.mixed.native._workspace import inner_kernel

#: Below this order, plain loops beat the cost of calling LAPACK.
_LAPACK_FROM = 24
_LOWER = ord("L")


def _lapack(routine: str) -> Any:
    """scipy's LAPACK under a symbol's name. Unlike an address, a name can be kept in numba's cache."""
    symbol = f"fitboth_{routine}"
    binding.add_symbol(symbol, get_cython_function_address("scipy.linalg.cython_lapack", routine))
    return types.ExternalFunction(symbol, types.void(*[types.uintp] * 5))


_dpotrf, _dpotri = _lapack("dpotrf"), _lapack("dpotri")


@inner_kernel
def _call_lapack(invert: bool, matrix: np.ndarray, order: int, size: int, integers: np.ndarray) -> bool:
    # Every byte is the letter, so the first is right in either byte order.
    integers[0], integers[1], integers[2] = _LOWER * 0x01010101, order, size
    base, data = integers.ctypes.data, matrix.ctypes.data
    if invert:
        _dpotri(base, base + at(4), data, base + at(8), base + at(12))
    else:
        _dpotrf(base, base + at(4), data, base + at(8), base + at(12))
    return integers[3] == 0


@inner_kernel
def cholesky(matrix: np.ndarray, size: int, integers: np.ndarray) -> bool:
    """Replace the lower triangle by its factor. False if the matrix is not positive definite."""
    if size >= _LAPACK_FROM:
        return _call_lapack(False, matrix, size, size, integers)
    for j in range(size):
        for c in range(j):
            multiple = matrix[at(c * size + j)]
            for i in range(j, size):
                matrix[at(j * size + i)] -= multiple * matrix[at(c * size + i)]
        if not matrix[at(j * size + j)] > 0.0:
            return False
        scale = 1.0 / math.sqrt(matrix[at(j * size + j)])
        for i in range(j, size):
            matrix[at(j * size + i)] *= scale
    return True


@inner_kernel
def invert_from_cholesky(matrix: np.ndarray, order: int, size: int, integers: np.ndarray) -> None:
    """Replace the leading ``order`` rows and columns of a factor L by the lower triangle of (LL')⁻¹."""
    if order >= _LAPACK_FROM:
        _call_lapack(True, matrix, order, size, integers)
        return
    for j in range(order):
        matrix[at(j * size + j)] = 1.0 / matrix[at(j * size + j)]
        for i in range(j + 1, order):
            total = 0.0
            for c in range(j, i):
                total -= matrix[at(c * size + i)] * matrix[at(j * size + c)]
            matrix[at(j * size + i)] = total / matrix[at(i * size + i)]
    for j in range(order):
        for i in range(j, order):
            total = 0.0
            for c in range(i, order):
                total += matrix[at(j * size + c)] * matrix[at(i * size + c)]
            matrix[at(j * size + i)] = total
