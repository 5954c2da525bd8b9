"""Penalised least squares from a cross-product: its determinants, its solution, and their derivatives."""

import math

import numpy as np

from fitboth._jit import kernel
from fitboth.mixed.native._chain import differentiate_chain, eliminate_chain, solve_chain
from fitboth.mixed.native._layout import Layout
from fitboth.mixed.native._root import differentiate_root, factorise_root, solve_root
from fitboth.mixed.native._workspace import Workspace, inner_kernel


@inner_kernel
def set_lambdas(entries: np.ndarray, parameters: np.ndarray, work: Workspace) -> None:
    """``entries`` gives the factor, row and column of each parameter."""
    for i in range(len(entries)):
        work.lambdas[entries[i, 0], entries[i, 1], entries[i, 2]] = parameters[i]


@kernel(_nrt=False)
def factorise(layout: Layout, work: Workspace) -> tuple[float, float, float]:
    """log|Λ'Z'WZΛ + I|, log|X'V⁻¹X| and the penalised sum of squares. NaN where rounding defeats them."""
    random_part, fixed_part = eliminate_chain(layout, work), 0.0
    if not factorise_root(layout, work):
        return math.nan, math.nan, math.nan
    size, start = work.band.shape[1], layout.panel_start[-2]
    for j in range(size - 1):
        share = 2.0 * math.log(work.factor[start + j * size + j])
        if j < size - layout.tail:
            random_part += share
        else:
            fixed_part += share
    return random_part, fixed_part, work.factor[-1] * work.factor[-1]


@kernel(_nrt=False)
def solve(layout: Layout, work: Workspace) -> None:
    """Fill ``effects`` and ``spherical``, after ``factorise``."""
    solve_root(layout, work)
    solve_chain(layout, work)


@kernel(_nrt=False)
def differentiate(layout: Layout, with_fixed: bool, residual_slope: float, work: Workspace) -> None:
    """Fill ``adjoint`` and ``lambda_slopes``, after ``factorise``.

    They are the derivatives of the first determinant, plus the second if ``with_fixed``, plus
    ``residual_slope`` times the sum of squares. With neither, the adjoint holds the conditional covariances.
    """
    slopes = work.lambda_slopes
    for factor in range(len(slopes)):
        for a in range(slopes.shape[1]):
            for b in range(slopes.shape[2]):
                slopes[factor, a, b] = 0.0
    solve_root(layout, work)
    size = work.band.shape[1]
    differentiate_root(layout, size - 1 if with_fixed else size - layout.tail, residual_slope, work)
    differentiate_chain(layout, work)


@inner_kernel
def adjoint_product(layout: Layout, work: Workspace, product: np.ndarray) -> float:
    """The trace of the adjoint times a cross-product, whose upper triangles hold zeros."""
    total, chain = 0.0, len(layout.first_node) - 1
    for i in range(len(product)):
        total += 2.0 * work.adjoint[i] * product[i]
    stage = 0
    for node in range(len(layout.row_start) - 1):
        if stage < chain and node == layout.first_node[stage + 1]:
            stage += 1
        height = layout.row_start[node + 1] - layout.row_start[node]
        for a in range(layout.widths[stage] if stage < chain else height):
            diagonal = layout.panel_start[node] + a * height + a
            total -= work.adjoint[diagonal] * product[diagonal]
    return total
