"""The scratch arrays of one evaluation. A workspace belongs to one thread."""

from typing import NamedTuple

import numpy as np

from fitboth._jit import kernel
from fitboth.mixed.native._layout import Layout

#: For kernels that allocate nothing. Without reference counts, calls in inner loops cost nothing.
inner_kernel = kernel(_nrt=False, fastmath={"contract", "reassoc", "nsz"}, no_cpython_wrapper=True)
inlined_kernel = kernel(
    _nrt=False, fastmath={"contract", "reassoc", "nsz"}, no_cpython_wrapper=True, forceinline=True
)


class Workspace(NamedTuple):
    #: The cross-product A on entry to ``factorise``, and then its Schur complements.
    reduced: np.ndarray
    #: The Cholesky factor, and the derivative of the criterion in A. Both are laid out as A is.
    factor: np.ndarray
    adjoint: np.ndarray
    #: Each grouping factor's lower-triangular Λ, and the derivative of the criterion in it.
    lambdas: np.ndarray
    lambda_slopes: np.ndarray
    #: The root's block-diagonal Λ by diagonals: entry (d, a) is Λ[a + d, a].
    band: np.ndarray
    #: (-b, -β, 1) and (-u, -β, 1), where b = Λu, on the rows of every panel.
    effects: np.ndarray
    spherical: np.ndarray
    places: np.ndarray
    vector: np.ndarray
    product: np.ndarray
    small: np.ndarray
    lapack_integers: np.ndarray


def new_workspace(layout: Layout) -> Workspace:
    size, rows = int(layout.panel_start[-1]), int(layout.row_start[-1])
    widths = layout.widths.tolist()
    widest = max(widths)
    tallest = int((layout.row_start[1:] - layout.row_start[:-1]).max())
    root_size = rows - int(layout.row_start[-2])
    return Workspace(
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros((len(widths), widest, widest)),
        np.zeros((len(widths), widest, widest)),
        np.zeros((max(widths[len(layout.first_node) - 1 :], default=1), root_size)),
        np.zeros(rows),
        np.zeros(rows),
        np.zeros(tallest, np.uint32),
        np.zeros(tallest),
        np.zeros(tallest * widest),
        np.zeros((4, widest, widest)),
        np.zeros(4, np.int32),
    )
