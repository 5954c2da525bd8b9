"""Adding an outer product to the panels above a node, and multiplying by them.

Both walk from a node to the root. ``places`` holds the vectors' rows within the node's panel, and is used up.
"""

import numpy as np

from fitboth.mixed.native._layout import Layout
from fitboth.mixed.native._workspace import inlined_kernel

#: Indexing by an unsigned number skips numba's test for negative indices.
at = np.uint64


@inlined_kernel
def add_outer(
    layout: Layout,
    stage: int,
    node: int,
    places: np.ndarray,
    count: int,
    vectors: np.ndarray,
    offset: int,
    stride: int,
    rank: int,
    weight: float,
    target: np.ndarray,
) -> None:
    """target += weight * V V', where V has ``rank`` columns that lie ``stride`` apart in ``vectors``."""
    chain, first = len(layout.first_node) - 1, 0
    while True:
        owned = layout.widths[at(stage)] if stage < chain else count - first
        row_start = layout.row_start[at(node)]
        height = layout.row_start[at(node + 1)] - row_start
        for c in range(first, first + owned):
            column = layout.panel_start[at(node)] + places[at(c)] * height
            for i in range(c, count):
                total = 0.0
                for k in range(rank):
                    total += vectors[at(offset + k * stride + c)] * vectors[at(offset + k * stride + i)]
                target[at(column + places[at(i)])] += weight * total
        if stage == chain:
            return
        first += owned
        for i in range(first, count):
            places[at(i)] = layout.row_in_parent[at(row_start + places[at(i)])]
        node, stage = layout.parent[at(node)], stage + 1


@inlined_kernel
def multiply(
    layout: Layout,
    stage: int,
    node: int,
    places: np.ndarray,
    count: int,
    vectors: np.ndarray,
    offset: int,
    stride: int,
    rank: int,
    matrix: np.ndarray,
    product: np.ndarray,
) -> None:
    """product = G V, for a symmetric G held in panels. The product's columns lie ``count`` apart."""
    chain, first = len(layout.first_node) - 1, 0
    for i in range(rank * count):
        product[at(i)] = 0.0
    while True:
        owned = layout.widths[at(stage)] if stage < chain else count - first
        row_start = layout.row_start[at(node)]
        height = layout.row_start[at(node + 1)] - row_start
        for c in range(first, first + owned):
            column = layout.panel_start[at(node)] + places[at(c)] * height
            for k in range(rank):
                own = vectors[at(offset + k * stride + c)]
                total = matrix[at(column + places[at(c)])] * own
                for i in range(c + 1, count):
                    entry = matrix[at(column + places[at(i)])]
                    total += entry * vectors[at(offset + k * stride + i)]
                    product[at(k * count + i)] += entry * own
                product[at(k * count + c)] += total
        if stage == chain:
            return
        first += owned
        for i in range(first, count):
            places[at(i)] = layout.row_in_parent[at(row_start + places[at(i)])]
        node, stage = layout.parent[at(node)], stage + 1
