"""The penalised equations (Λ'A'WAΛ + I) u = Λ'A'r, solved with the linear engine's factorisation.

A is Z, or [Z X] when β is found along with the modes. Each effect has a *home*: its row in its own panel.
"""

from typing import NamedTuple

import numpy as np

from fitboth._jit import kernel
from fitboth.mixed._model import Model
from fitboth.mixed.native._factorisation import factorise, solve
from fitboth.mixed.native._layout import Layout
from fitboth.mixed.native._panels import at
from fitboth.mixed.native._structure import Structure
from fitboth.mixed.native._workspace import Workspace, inner_kernel

#: A penalty on β too small to move an estimate. It keeps the equations solvable under separation.
RIDGE = 1e-10


class System(NamedTuple):
    values: np.ndarray
    entries: np.ndarray
    #: For each row, the home of each of its values.
    row_homes: np.ndarray
    #: Every home, its penalty, and where its right-hand side goes in a cross-product.
    homes: np.ndarray
    penalties: np.ndarray
    slots: np.ndarray
    #: Where each grouping factor begins in ``homes``, which holds its levels one after another.
    first_home: np.ndarray
    #: A'WA.
    product: np.ndarray
    #: The modes u, and two sums over the rows. All are indexed by home.
    modes: np.ndarray
    totals: np.ndarray
    other_totals: np.ndarray


def new_system(model: Model, structure: Structure) -> System:
    layout, values = structure.layout, structure.values
    values[:, -1] = 0.0
    size, widths = int(layout.row_start[-1]), layout.widths.tolist()
    row_homes = np.empty((len(values), values.shape[1] - 1), np.uint32)
    codes = {
        place.factor: term.codes
        for place, term in zip(structure.placements, model.design.random, strict=True)
    }
    blocks, column = [], 0
    for factor, width in enumerate(widths):
        node, first = structure._level_blocks(factor)
        first = layout.row_start[node] + first
        blocks.append((first[:, None] + np.arange(width)).ravel())
        row_homes[:, column : column + width] = first[codes[factor]][:, None] + np.arange(width)
        column += width
    row_homes[:, column:] = fixed = np.arange(size - layout.tail, size - 1)
    first_home = np.cumsum([0, *map(len, blocks)])
    homes = np.concatenate([*blocks, fixed])
    penalties = np.ones(len(homes))
    penalties[first_home[-1] :] = RIDGE
    node = layout.row_start.searchsorted(homes, "right") - 1
    start = layout.row_start[node]
    slots = layout.panel_start[node] + (homes - start + 1) * (layout.row_start[node + 1] - start) - 1
    product = np.zeros(layout.panel_start[-1])
    return System(
        values,
        structure.entries,
        row_homes,
        homes,
        penalties,
        slots,
        first_home,
        product,
        *np.zeros((3, size)),
    )


@inner_kernel
def gather(system: System, by_row: np.ndarray, totals: np.ndarray) -> None:
    """totals = A' by_row."""
    for i in range(len(totals)):
        totals[i] = 0.0
    for row in range(len(by_row)):
        for j in range(system.row_homes.shape[1]):
            totals[system.row_homes[row, j]] += system.values[row, j] * by_row[row]


@inner_kernel
def spread(system: System, effects: np.ndarray, by_row: np.ndarray) -> None:
    """by_row = A effects."""
    for row in range(len(by_row)):
        total = 0.0
        for j in range(system.row_homes.shape[1]):
            total += system.values[row, j] * effects[system.row_homes[row, j]]
        by_row[row] = total


@kernel(_nrt=False)
def solve_system(layout: Layout, system: System, work: Workspace) -> float:
    """Solve with ``product`` and A'r in ``totals``, leaving u in ``work.spherical`` and Λu in ``effects``.

    Returns the log-determinant of the random effects' block, or NaN.
    """
    reduced, size = work.reduced, work.band.shape[1]
    for i in range(len(reduced)):
        reduced[i] = system.product[i]
    for i in range(len(system.homes)):
        reduced[at(system.slots[i])] = -system.totals[at(system.homes[i])]
    for j in range(1, layout.tail):
        reduced[len(reduced) - 1 - j * (size + 1)] += RIDGE
    # The last pivot would be a sum of squares. It is not wanted, and must only stay positive.
    reduced[-1] = 1e300
    log_determinant = factorise(layout, work)[0]
    solve(layout, work)
    return log_determinant
