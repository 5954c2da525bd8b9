"""Eliminating the nested factors, one level at a time, and the same steps in reverse.

A level has its own block P of the cross-product and the block B below it. With LL' = Λ'PΛ + I and
W = B Λ L⁻ᵀ, it adds log|LL'| to the criterion and subtracts WW' from the panels above. Those panels stay
unscaled until their own turn. The factor's panel keeps L⁻¹ in place of P, and W in place of B.
"""

import math

from fitboth.mixed.native._layout import Layout
from fitboth.mixed.native._panels import add_outer, at, multiply
from fitboth.mixed.native._workspace import Workspace, inlined_kernel, inner_kernel


@inlined_kernel
def _gain(stage: int, k: int, panel: int, height: int, work: Workspace) -> None:
    """small[0] = V = L⁻¹Λ'."""
    for a in range(k):
        for b in range(k):
            total = 0.0
            for c in range(min(a, b) + 1):
                total += work.factor[at(panel + c * height + a)] * work.lambdas[at(stage), b, c]
            work.small[0, a, b] = total


@inlined_kernel
def _eliminate(layout: Layout, stage: int, k: int, work: Workspace) -> float:
    reduced, factor, small, lambdas = work.reduced, work.factor, work.small, work.lambdas[stage]
    log_determinant, pivots = 0.0, 1.0
    for node in range(layout.first_node[stage], layout.first_node[stage + 1]):
        panel, row_start = layout.panel_start[at(node)], layout.row_start[at(node)]
        height = layout.row_start[at(node + 1)] - row_start
        for a in range(k):  # small[1] = PΛ
            for b in range(k):
                total = 0.0
                for c in range(b, k):
                    total += reduced[at(panel + min(a, c) * height + max(a, c))] * lambdas[c, b]
                small[1, a, b] = total
        for b in range(k):  # small[2] = L, with its diagonal inverted
            for a in range(b, k):
                total = 1.0 if a == b else 0.0
                for c in range(a, k):
                    total += lambdas[c, a] * small[1, c, b]
                for c in range(b):
                    total -= small[2, a, c] * small[2, b, c]
                if a == b:
                    pivots *= total
                    small[2, b, b] = 1.0 / math.sqrt(total)
                else:
                    small[2, a, b] = total * small[2, b, b]
            # One logarithm serves many pivots.
            if pivots > 1e150:
                log_determinant, pivots = log_determinant + math.log(pivots), 1.0
        for b in range(k):
            for a in range(b, k):
                total = 1.0 if a == b else 0.0
                for c in range(b, a):
                    total -= small[2, a, c] * factor[at(panel + b * height + c)]
                factor[at(panel + b * height + a)] = total * small[2, a, a]
        _gain(stage, k, panel, height, work)
        for i in range(k, height):
            work.places[at(i - k)] = layout.row_in_parent[at(row_start + i)]
            for a in range(k):
                total = 0.0
                for b in range(k):
                    total += small[0, a, b] * reduced[at(panel + b * height + i)]
                factor[at(panel + a * height + i)] = total
        parent = layout.parent[at(node)]
        add_outer(
            layout, stage + 1, parent, work.places, height - k, factor, panel + k, height, k, -1.0, reduced
        )
    return log_determinant + math.log(pivots)


@inner_kernel
def eliminate_chain(layout: Layout, work: Workspace) -> float:
    """Returns the chain's share of the log-determinant."""
    total = 0.0
    for stage in range(len(layout.first_node) - 1):
        width = layout.widths[stage]
        # A constant width lets the compiler unroll the usual cases.
        if width == 1:
            total += _eliminate(layout, stage, 1, work)
        elif width == 2:
            total += _eliminate(layout, stage, 2, work)
        else:
            total += _eliminate(layout, stage, width, work)
    return total


@inlined_kernel
def _differentiate(layout: Layout, stage: int, k: int, work: Workspace) -> None:
    """With E = GW and N = I + W'E, the panel of G is V'NV over -EV, and Λ's slope gains 2(PV'N - B'E)L⁻¹."""
    reduced, factor, adjoint, small, product = (
        work.reduced,
        work.factor,
        work.adjoint,
        work.small,
        work.product,
    )
    for node in range(layout.first_node[stage], layout.first_node[stage + 1]):
        panel, row_start = layout.panel_start[at(node)], layout.row_start[at(node)]
        height = layout.row_start[at(node + 1)] - row_start
        below, parent = height - k, layout.parent[at(node)]
        for i in range(below):
            work.places[at(i)] = layout.row_in_parent[at(row_start + k + i)]
        multiply(
            layout, stage + 1, parent, work.places, below, factor, panel + k, height, k, adjoint, product
        )
        _gain(stage, k, panel, height, work)
        for a in range(k):  # small[1] = N, small[3] = -B'E
            for b in range(k):
                scaled, unscaled = 1.0 if a == b else 0.0, 0.0
                for i in range(below):
                    scaled += factor[at(panel + a * height + k + i)] * product[at(b * below + i)]
                    unscaled -= reduced[at(panel + a * height + k + i)] * product[at(b * below + i)]
                small[1, a, b], small[3, a, b] = scaled, unscaled
        for a in range(k):  # small[2] = V'N
            for b in range(k):
                total = 0.0
                for c in range(k):
                    total += small[0, c, a] * small[1, c, b]
                small[2, a, b] = total
        for a in range(k):
            for b in range(k):
                own, slope = 0.0, small[3, a, b]
                for c in range(k):
                    own += small[2, b, c] * small[0, c, a]
                    slope += reduced[at(panel + min(a, c) * height + max(a, c))] * small[2, c, b]
                adjoint[at(panel + a * height + b)] = own
                for c in range(b + 1):
                    work.lambda_slopes[at(stage), a, c] += 2.0 * slope * factor[at(panel + c * height + b)]
        for i in range(below):
            for a in range(k):
                total = 0.0
                for b in range(k):
                    total -= product[at(b * below + i)] * small[0, b, a]
                adjoint[at(panel + a * height + k + i)] = total


@inner_kernel
def differentiate_chain(layout: Layout, work: Workspace) -> None:
    """Extend the adjoint from the root to every panel."""
    for stage in range(len(layout.first_node) - 2, -1, -1):
        width = layout.widths[stage]
        if width == 1:
            _differentiate(layout, stage, 1, work)
        elif width == 2:
            _differentiate(layout, stage, 2, work)
        else:
            _differentiate(layout, stage, width, work)


@inner_kernel
def solve_chain(layout: Layout, work: Workspace) -> None:
    """Extend the effects from the root to every panel."""
    effects, spherical, factor = work.effects, work.spherical, work.factor
    for stage in range(len(layout.first_node) - 2, -1, -1):
        k = layout.widths[stage]
        for node in range(layout.first_node[stage], layout.first_node[stage + 1]):
            panel, start = layout.panel_start[at(node)], layout.row_start[at(node)]
            height, above = layout.row_start[at(node + 1)] - start, layout.row_start[at(layout.parent[node])]
            for i in range(k, height):
                effects[at(start + i)] = effects[at(above + layout.row_in_parent[at(start + i)])]
            for a in range(k):
                total = 0.0
                for i in range(k, height):
                    total -= factor[at(panel + a * height + i)] * effects[at(start + i)]
                work.vector[at(a)] = total
            for a in range(k):
                total = 0.0
                for b in range(a, k):
                    total += factor[at(panel + a * height + b)] * work.vector[at(b)]
                spherical[at(start + a)] = total
                total = 0.0
                for b in range(a + 1):
                    total += work.lambdas[stage, a, b] * spherical[at(start + b)]
                effects[at(start + a)] = total
