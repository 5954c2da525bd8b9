"""The passes over the data. ``values`` has a row for each observation: its entries of Z, then X and y."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fitboth._jit import kernel
from fitboth.mixed.native._layout import Layout
from fitboth.mixed.native._panels import add_outer, at, multiply
from fitboth.mixed.native._workspace import Workspace, inlined_kernel

_row_kernel = kernel(_nrt=False, fastmath={"contract", "reassoc", "nsz"})
_ROWS_AHEAD = 4


@inlined_kernel
def _place_row(layout: Layout, row: int, places: np.ndarray) -> int:
    """Find the row's entries in its leaf's panel, and return the leaf."""
    chain, leaf, entry = len(layout.first_node) - 1, layout.leaf[at(row)], 0
    for factor in range(len(layout.widths)):
        first = entry if factor < chain else layout.crossed_rows[at(row), at(factor - chain)]
        for i in range(layout.widths[at(factor)]):
            places[at(entry)] = first + i
            entry += 1
    first = layout.row_start[at(leaf + 1)] - layout.row_start[at(leaf)] - layout.tail
    for i in range(layout.tail):
        places[at(entry + i)] = first + i
    return leaf


def _prefetch_hint(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # For writing, into every level of the cache, as data.
        builder.call(hint, [address, *map(cgutils.int32_t, (1, 3, 1))])

    return types.void(array, types.intp), emit


_prefetch: Any = intrinsic(_prefetch_hint)


@inlined_kernel
def _fetch_panel(layout: Layout, row: int, target: np.ndarray) -> None:
    """Rows come in any order, and with many levels the wait for each one's panel outlasts its sums."""
    leaf = layout.leaf[at(row)]
    _prefetch(target, layout.panel_start[at(leaf)])
    _prefetch(target, layout.panel_start[at(leaf + 1)] - 1)
    _prefetch(layout.row_in_parent, layout.row_start[at(leaf)])


@_row_kernel
def cross_product(
    layout: Layout, values: np.ndarray, weights: np.ndarray, work: Workspace, target: np.ndarray
) -> None:
    """target = [Z X y]' W [Z X y]."""
    count = values.shape[1]
    for i in range(len(target)):
        target[i] = 0.0
    for row in range(len(weights)):
        if row + _ROWS_AHEAD < len(weights):
            _fetch_panel(layout, row + _ROWS_AHEAD, target)
        if weights[row] != 0.0:
            leaf = _place_row(layout, row, work.places)
            add_outer(layout, 0, leaf, work.places, count, values[row], 0, 0, 1, weights[row], target)


@_row_kernel
def quadratic_forms(layout: Layout, values: np.ndarray, work: Workspace, forms: np.ndarray) -> None:
    """a' G a for each row a, where G is the adjoint: the criterion's derivative in that row's weight."""
    count = values.shape[1]
    for row in range(len(forms)):
        leaf = _place_row(layout, row, work.places)
        multiply(layout, 0, leaf, work.places, count, values[row], 0, 0, 1, work.adjoint, work.product)
        total = 0.0
        for i in range(count):
            total += work.product[i] * values[row, i]
        forms[row] = total


@_row_kernel
def residuals(layout: Layout, values: np.ndarray, work: Workspace, out: np.ndarray) -> None:
    """y - Xβ - Zb, after ``solve``."""
    for row in range(len(out)):
        start = layout.row_start[at(_place_row(layout, row, work.places))]
        total = 0.0
        for i in range(values.shape[1]):
            total += values[row, i] * work.effects[at(start + work.places[i])]
        out[row] = total
