"""A model in the engine's coordinates, and the way back.

Cross-products square the condition number, so the columns of X, and those of each random term, are first
made orthonormal. That changes no likelihood, and makes the search blind to units and to centring.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fitboth._memory import require_memory
from fitboth.formula import RandomTerm
from fitboth.mixed._model import Model, row_blocks, triangle_of, well_conditioned
from fitboth.mixed.native._layout import build_layout, elimination_order
from fitboth.mixed.native._workspace import Workspace

_UNIT = np.ones((1, 1))
#: A cross-product, its complements, its factor and its adjoint.
_COPIES_OF_ROOT = 4
_REMEDY = (
    "Every crossed grouping but the largest needs a dense matrix over its levels. Use fewer levels or slopes "
    "in the smaller crossed terms, or write them as nested if they are."
)


class Placement(NamedTuple):
    """Where a random term lives: its factor, its columns within that factor, and its parameters."""

    factor: int
    columns: slice
    parameters: slice
    #: Z times this is orthonormal, so it also takes effects back to the user's coordinates.
    whitener: np.ndarray


class Structure:
    """``values`` holds each row's Z and X. Its last column is left for the response."""

    def __init__(self, model: Model) -> None:
        terms, self.rows = model.design.random, model.design.n
        members: dict[str, list[int]] = {}
        for position, term in enumerate(terms):
            members.setdefault(term.group, []).append(position)
        groups = list(members.values())
        codes = [np.require(terms[group[0]].codes, np.int32, ["C", "W"]) for group in groups]
        levels = [terms[group[0]].n_levels for group in groups]
        widths = [sum(len(terms[position].names) for position in group) for group in groups]
        order, parents = elimination_order(codes, levels, widths)
        groups, codes = [groups[i] for i in order], [codes[i] for i in order]
        levels, widths = [levels[i] for i in order], [widths[i] for i in order]

        self.coefficients = len(model.names)
        tail = self.coefficients + 1
        root = tail + sum(levels[i] * widths[i] for i in range(len(parents), len(order)))
        require_memory(
            8 * (_COPIES_OF_ROOT * root**2 + self.rows * (sum(widths) + tail)), "The model", _REMEDY
        )
        self.layout = build_layout(codes, levels, widths, parents, tail)
        #: X times this has orthogonal columns of mean square one.
        self.fixed_basis = np.linalg.inv(model.triangle) * math.sqrt(self.rows)
        #: log|X'X| less the same in the engine's coordinates.
        self.fixed_log_determinant = 2 * float(np.log(np.abs(model.triangle.diagonal())).sum())
        self.fixed_log_determinant -= self.coefficients * math.log(self.rows)

        entries: list[tuple[int, int, int]] = []
        placements = {}
        for factor, group in enumerate(groups):
            first = 0
            for position in group:
                width, whitener = len(terms[position].names), _whitener(terms[position])
                start = len(entries)
                entries += [(factor, first + a, first + b) for a in range(width) for b in range(a + 1)]
                placements[position] = Placement(
                    factor, slice(first, first + width), slice(start, len(entries)), whitener
                )
                first += width
        self.placements = [placements[position] for position in range(len(terms))]
        whitened = [(terms[position], place.whitener) for position, place in placements.items()]
        self.values, self.X = _rows_in_basis(whitened, model.X, self.fixed_basis)
        #: The factor, row and column of each entry of Λ.
        self.entries = np.array(entries, np.int64)
        self.on_diagonal = self.entries[:, 1] == self.entries[:, 2]
        self.entry_levels = self.layout.levels[self.entries[:, 0]]

    def factors_from(self, parameters: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each term's covariance root, in the user's coordinates. Rows of parameters give stacks of roots."""
        factors = []
        for place in self.placements:
            triangle = np.zeros(parameters.shape[:-1] + place.whitener.shape)
            rows, columns = _lower(len(place.whitener))
            triangle[..., rows, columns] = parameters[..., place.parameters]
            factors.append(place.whitener @ triangle)
        return tuple(factors)

    def parameters_from(self, factors: tuple[np.ndarray, ...]) -> np.ndarray:
        parameters = np.empty(len(self.entries))
        for place, factor in zip(self.placements, factors, strict=True):
            triangle = triangle_of(np.linalg.solve(place.whitener, factor).T).T
            triangle *= np.where(triangle.diagonal() < 0, -1, 1)
            parameters[place.parameters] = triangle[_lower(len(triangle))]
        return parameters

    def fixed_effects(self, work: Workspace) -> tuple[np.ndarray, np.ndarray]:
        """After ``solve``: β in the engine's coordinates, and a root of its covariance in the user's."""
        size, tail = work.band.shape[1], self.layout.tail
        corner = work.factor[-size * size :].reshape(size, size)[-tail:-1, -tail:-1]
        return -work.effects[-tail:-1], self.fixed_basis @ np.linalg.inv(corner * _upper_mask(tail - 1))

    def modes(self, work: Workspace) -> tuple[np.ndarray, ...]:
        """After ``solve``: each term's effects, a row a level."""
        modes = []
        for place in self.placements:
            node, first = self._level_blocks(place.factor)
            rows = (self.layout.row_start[node] + first)[:, None] + np.arange(place.columns.stop)[
                place.columns
            ]
            modes.append(work.effects[rows] @ -place.whitener.T)
        return tuple(modes)

    def conditional_covariances(self, work: Workspace) -> tuple[np.ndarray, ...]:
        """After ``differentiate``: each term's diagonal blocks of the adjoint, one a level."""
        blocks = []
        for place in self.placements:
            node, first = self._level_blocks(place.factor)
            height = (self.layout.row_start[node + 1] - self.layout.row_start[node])[:, None, None]
            own = np.arange(place.columns.stop)[place.columns]
            corner = self.layout.panel_start[node][:, None, None] + first[:, None, None] * (height + 1)
            inner = work.adjoint[corner + np.minimum.outer(own, own) * height + np.maximum.outer(own, own)]
            blocks.append(place.whitener @ inner @ place.whitener.T)
        return tuple(blocks)

    def _level_blocks(self, factor: int) -> tuple[np.ndarray, np.ndarray]:
        """Each level's node, and its first row within that node's panel."""
        layout = self.layout
        chain, level = len(layout.first_node) - 1, np.arange(layout.levels[factor])
        if factor < chain:
            return layout.first_node[factor] + level, level * 0
        before = layout.levels[chain:factor] @ layout.widths[chain:factor]
        return layout.first_node[chain] + level * 0, before + level * layout.widths[factor]


def _rows_in_basis(
    whitened: list[tuple[RandomTerm, np.ndarray]], X: np.ndarray, basis: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """``values``, and its columns of X as an array of their own."""
    values = np.empty((len(X), sum(len(whitener) for _, whitener in whitened) + len(basis) + 1))
    orthogonal = np.empty(X.shape)
    for rows in row_blocks(len(X)):
        column = 0
        for term, whitener in whitened:
            own = slice(column, column := column + len(whitener))
            values[rows, own] = 1.0 if term.intercept_only else term.Z[rows] @ whitener
        values[rows, column:-1] = np.matmul(X[rows], basis, out=orthogonal[rows])
    return values, orthogonal


def _whitener(term: RandomTerm) -> np.ndarray:
    if term.intercept_only:
        return _UNIT
    triangle = triangle_of(term.Z) / math.sqrt(len(term.Z))
    if well_conditioned(triangle):
        return np.linalg.inv(triangle)
    lengths = np.linalg.norm(triangle, axis=0)
    return np.diag(1 / np.where(lengths > 0, lengths, 1))


@lru_cache(maxsize=32)
def _lower(size: int) -> tuple[np.ndarray, ...]:
    return np.tril_indices(size)


@lru_cache(maxsize=32)
def _upper_mask(size: int) -> np.ndarray:
    return np.triu(np.ones((size, size), bool))
