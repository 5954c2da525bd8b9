"""The dense root: crossed factors, X and y. S is its Schur complement, and T its block-diagonal Λ."""

import numpy as np

from fitboth.mixed.native._cholesky import cholesky, invert_from_cholesky
from fitboth.mixed.native._layout import Layout
from fitboth.mixed.native._panels import at
from fitboth.mixed.native._workspace import Workspace, inner_kernel

_TILE = 16


@inner_kernel
def _fill_band(layout: Layout, work: Workspace) -> None:
    column = 0
    for factor in range(len(layout.first_node) - 1, len(layout.widths)):
        k = layout.widths[factor]
        for _ in range(layout.levels[factor]):
            for a in range(k):
                for d in range(k - a):
                    work.band[d, column] = work.lambdas[factor, a + d, a]
                column += 1
    for i in range(layout.tail):
        work.band[0, column + i] = 1.0


@inner_kernel
def _mirror(matrix: np.ndarray, size: int) -> None:
    """Copy the lower triangle to the upper, in strips that stay in the cache."""
    for strip in range(0, size, _TILE):
        for i in range(strip + 1, size):
            for j in range(strip, min(strip + _TILE, i)):
                matrix[at(i * size + j)] = matrix[at(j * size + i)]


@inner_kernel
def factorise_root(layout: Layout, work: Workspace) -> bool:
    """The Cholesky factor of T'ST, with one added to the diagonal of the random effects."""
    band, start = work.band, layout.panel_start[-2]
    size, reduced, factor, vector = band.shape[1], work.reduced[start:], work.factor[start:], work.vector
    _fill_band(layout, work)
    _mirror(reduced, size)
    for j in range(size):
        for i in range(j, size):
            vector[at(i)] = band[0, j] * reduced[at(j * size + i)]
        for d in range(1, min(len(band), size - j)):
            for i in range(j, size):
                vector[at(i)] += band[d, j] * reduced[at((j + d) * size + i)]
        for i in range(j, size):
            factor[at(j * size + i)] = band[0, at(i)] * vector[at(i)]
        for d in range(1, len(band)):
            for i in range(j, size - d):
                factor[at(j * size + i)] += band[d, at(i)] * vector[at(i + d)]
        if j < size - layout.tail:
            factor[at(j * size + j)] += 1.0
    return cholesky(factor, size, work.lapack_integers)


@inner_kernel
def solve_root(layout: Layout, work: Workspace) -> None:
    band, factor = work.band, work.factor[layout.panel_start[-2] :]
    size, start = band.shape[1], layout.row_start[-2]
    effects, spherical = work.effects[start:], work.spherical[start:]
    spherical[size - 1] = 1.0
    for j in range(size - 2, -1, -1):
        total = 0.0
        for i in range(j + 1, size):
            total -= factor[at(j * size + i)] * spherical[at(i)]
        spherical[j] = total / factor[at(j * size + j)]
    for i in range(size):
        total = 0.0
        for d in range(min(len(band), i + 1)):
            total += band[d, i - d] * spherical[i - d]
        effects[i] = total


@inner_kernel
def differentiate_root(layout: Layout, order: int, residual_slope: float, work: Workspace) -> None:
    """The adjoint THT', and the slopes 2·STH of the crossed factors' Λ.

    H is the inverse of the leading ``order`` rows and columns, plus ``residual_slope`` times the solution's
    outer product.
    """
    band, start, vector = work.band, layout.panel_start[-2], work.vector
    size, solution = band.shape[1], work.spherical[layout.row_start[-2] :]
    reduced, factor, adjoint = work.reduced[start:], work.factor[start:], work.adjoint[start:]
    for j in range(size):
        for i in range(j, size):
            adjoint[at(j * size + i)] = factor[at(j * size + i)] if i < order else 0.0
    invert_from_cholesky(adjoint, order, size, work.lapack_integers)
    _mirror(adjoint, size)
    for j in range(size):
        for i in range(size):
            vector[i] = adjoint[at(j * size + i)] + residual_slope * solution[j] * solution[i]
            adjoint[at(j * size + i)] = band[0, i] * vector[i]
        for d in range(1, len(band)):
            for i in range(size - d):
                adjoint[at(j * size + i + d)] += band[d, i] * vector[i]

    block = 0
    for crossed in range(len(layout.first_node) - 1, len(layout.widths)):
        k = layout.widths[crossed]
        for _ in range(layout.levels[crossed]):
            for a in range(k):
                for b in range(a + 1):
                    total = 0.0
                    for i in range(size):
                        total += reduced[at((block + a) * size + i)] * adjoint[at((block + b) * size + i)]
                    work.lambda_slopes[crossed, a, b] += 2.0 * total
            block += k

    for j in range(size - 1, -1, -1):
        for i in range(j, size):
            adjoint[at(j * size + i)] *= band[0, j]
        for d in range(1, min(len(band), j + 1)):
            for i in range(j, size):
                adjoint[at(j * size + i)] += band[d, j - d] * adjoint[at((j - d) * size + i)]
