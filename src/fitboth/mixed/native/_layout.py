"""Where each non-zero of the cross-product of [Z X y] lives, in one flat array.

Grouping factors come largest first. The leading *chain* holds factors that each nest in the next: they cause
no fill, so each of their levels is a *node* with a small panel. Crossed factors, X and y share one dense
*root* panel. A panel is stored by columns, lower part only. Its rows are its own columns, those of its
ancestors, the crossed levels that its data touch, and then X and y.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fitboth._jit import kernel


class Layout(NamedTuple):
    #: Columns and levels of each grouping factor, chain first.
    widths: np.ndarray
    levels: np.ndarray
    #: The first node of each chain factor, and then the root.
    first_node: np.ndarray
    parent: np.ndarray
    #: Offsets of each node's panel in the flat array, and of its rows in ``row_in_parent``.
    panel_start: np.ndarray
    row_start: np.ndarray
    row_in_parent: np.ndarray
    #: For each data row: its node of the first factor, and where its crossed levels sit in that panel.
    leaf: np.ndarray
    crossed_rows: np.ndarray
    #: The columns of X, plus one for y.
    tail: int


def elimination_order(
    codes: Sequence[np.ndarray], levels: Sequence[int], widths: Sequence[int]
) -> tuple[list[int], list[np.ndarray]]:
    """The factors, chain first, and for each chain factor the parent of each level (zero for the last)."""
    by_size = sorted(range(len(codes)), key=lambda factor: -levels[factor] * widths[factor])
    chain, parents = by_size[:1], []
    for factor in sorted(by_size[1:], key=lambda factor: -levels[factor]):
        parent = np.full(levels[chain[-1]], -1, np.int32)
        if _nests(codes[chain[-1]], codes[factor], parent):
            chain.append(factor)
            parents.append(parent)
    parents.append(np.zeros(levels[chain[-1]], np.int32))
    return chain + [factor for factor in by_size if factor not in chain], parents


def build_layout(
    codes: Sequence[np.ndarray],
    levels: Sequence[int],
    widths: Sequence[int],
    parents: Sequence[np.ndarray],
    tail: int,
) -> Layout:
    """Factors must come in the order that ``elimination_order`` gives."""
    chain, rows = len(parents), len(codes[0])
    crossed_rows = np.empty((rows, len(codes) - chain), np.int32)
    by_level = np.empty((len(codes) - chain, rows), np.int32)
    root_size = 0
    for position, factor in enumerate(range(chain, len(codes))):
        crossed_rows[:, position] = root_size + widths[factor] * codes[factor]
        # numpy sorts 16-bit keys in linear time.
        keys = codes[factor].astype(np.uint16) if levels[factor] < 2**16 else codes[factor]
        by_level[position] = keys.argsort(kind="stable")
        root_size += widths[factor] * levels[factor]
    root_size += tail

    width_array = np.array(widths, np.int64)
    heights, positions = [np.array([root_size])], [np.zeros(root_size, np.uint32)]
    for factor in reversed(range(chain)):
        above = sum(widths[factor + 1 : chain])
        height, position_in_parent = _panel_rows(
            codes[factor],
            heights[0][parents[factor]],
            crossed_rows,
            by_level,
            width_array[chain:],
            widths[factor],
            above,
            tail,
        )
        heights.insert(0, height)
        positions.insert(0, position_in_parent)

    first_node = np.array([sum(levels[:factor]) for factor in range(chain + 1)], np.int64)
    sizes = [height * width for height, width in zip(heights, [*widths[:chain], root_size], strict=True)]
    return Layout(
        width_array,
        np.array(levels, np.int64),
        first_node,
        np.concatenate([parent + first_node[factor + 1] for factor, parent in enumerate(parents)]),
        np.concatenate([[0], *sizes]).cumsum(),
        np.concatenate([[0], *heights]).cumsum(),
        np.concatenate(positions),
        codes[0],
        crossed_rows,
        tail,
    )


@kernel
def _nests(inner: np.ndarray, outer: np.ndarray, parent: np.ndarray) -> bool:
    for row in range(len(inner)):
        if parent[inner[row]] < 0:
            parent[inner[row]] = outer[row]
        elif parent[inner[row]] != outer[row]:
            return False
    return True


@kernel
def _panel_rows(
    node_of_row: np.ndarray,
    parent_height: np.ndarray,
    crossed_rows: np.ndarray,
    by_level: np.ndarray,
    crossed_widths: np.ndarray,
    width: int,
    above: int,
    tail: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Panel heights of one factor, and each panel row's place in the parent.

    ``crossed_rows`` holds places in the parents' panels on entry, and in these panels on return.
    """
    nodes = len(parent_height)
    height, latest = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    start, filled = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    for node in range(nodes):
        height[node], filled[node], latest[node] = width + above + tail, width + above, -1
    for factor in range(len(crossed_widths)):
        for row in by_level[factor]:
            node = node_of_row[row]
            if latest[node] != crossed_rows[row, factor]:
                latest[node] = crossed_rows[row, factor]
                height[node] += crossed_widths[factor]
    total = 0
    for node in range(nodes):
        start[node], latest[node] = total, -1
        total += height[node]

    in_parent = np.empty(total, np.uint32)
    for node in range(nodes):
        for i in range(width + above):
            in_parent[start[node] + i] = max(i - width, 0)
        for i in range(tail):
            in_parent[start[node] + height[node] - tail + i] = parent_height[node] - tail + i
    for factor in range(len(crossed_widths)):
        for row in by_level[factor]:
            node = node_of_row[row]
            if latest[node] != crossed_rows[row, factor]:
                latest[node] = crossed_rows[row, factor]
                for i in range(crossed_widths[factor]):
                    in_parent[start[node] + filled[node] + i] = latest[node] + i
                filled[node] += crossed_widths[factor]
            crossed_rows[row, factor] = filled[node] - crossed_widths[factor]
    return height, in_parent
