"""Fewer rows with the same likelihood, since JAGS's time goes with the number of rows."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from fitboth.mixed._model import Model

#: What is left of a column, as a share of its length, when only rounding is.
_NOTHING_LEFT = 1e-11


class Rows(NamedTuple):
    """A design. ``X`` is in orthogonal coordinates, and the others have an entry for each random term."""

    X: np.ndarray
    Z: list[np.ndarray]
    groups: list[np.ndarray]

    def take(self, rows: np.ndarray) -> "Rows":
        return Rows(self.X[rows], [Z[rows] for Z in self.Z], [codes[rows] for codes in self.groups])


def orthogonaliser(model: Model) -> np.ndarray:
    """X times this has orthogonal columns with a mean square of one."""
    return np.linalg.inv(model.triangle) * np.sqrt(model.design.n)


def all_rows(model: Model) -> Rows:
    random = model.design.random
    return Rows(model.X @ orthogonaliser(model), [term.Z for term in random], [term.codes for term in random])


def between_groups(X: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Directions C in which X C is constant within groups, and each group's value of X C."""
    if not X.shape[1]:
        return np.zeros((0, 0)), np.zeros((0, 0))
    means = _cell_sums(codes, X) / np.bincount(codes)[:, None]
    within = X - means[codes]
    sizes, axes = np.linalg.eigh(within.T @ within / len(X))
    directions = axes[:, sizes < 1e-14]
    return directions, means @ directions


def cells_of(columns: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The cell of each row, and the first row of each cell, where a cell's rows agree in all the columns."""
    codes: np.ndarray = np.zeros(1, np.int64)
    for column in columns:
        values, distinct = pd.factorize(column)
        codes = pd.factorize(codes * len(distinct) + values)[0]
    return codes, np.unique(codes, return_index=True)[1]


def rotated(
    rows: Rows, y: np.ndarray, weights: np.ndarray, strata: np.ndarray
) -> tuple[Rows, np.ndarray, np.ndarray, np.ndarray]:
    """The design, response and stratum of the rows that matter, and each stratum's other sum of squares.

    Normal rows of one variance can be rotated freely. In a cell of shared groups, only as many then involve
    the group effects as Z has columns. Of the rest of a stratum, only as many involve β as X has.
    """
    codes, first = cells_of([*rows.groups, strata])
    Z = np.hstack(rows.Z)
    width = Z.shape[1]
    left = np.column_stack([Z, rows.X, y]) * np.sqrt(weights)[:, None]
    floors = _NOTHING_LEFT**2 * _cell_sums(codes, left[:, :width] ** 2)
    parts, sources = [], []
    for k in range(width):
        squares = np.bincount(codes, left[:, k] ** 2)
        used = squares > floors[:, k]
        direction = (left[:, k] / np.sqrt(np.where(used, squares, np.inf))[codes])[:, None]
        along = _cell_sums(codes, direction * left)
        left -= direction * along[codes]
        parts.append(along[used])
        sources.append(first[used])
    other_squares = np.zeros(strata.max() + 1)
    for stratum in range(len(other_squares)):
        members = np.flatnonzero(strata == stratum)
        X, rest = left[members, width:-1], left[members, -1]
        directions, lengths, axes = np.linalg.svd(X, full_matrices=False)
        used = lengths > _NOTHING_LEFT * np.sqrt(weights.sum())
        along = rest @ directions[:, used]
        parts.append(np.column_stack([np.zeros((len(along), width)), (axes.T * lengths).T[used], along]))
        sources.append(members[:1].repeat(len(along)))
        other_squares[stratum] = np.square(rest - directions[:, used] @ along).sum()
    kept, source = np.vstack(parts), np.concatenate(sources)
    *Zs, X = np.hsplit(kept[:, :-1], np.cumsum([block.shape[1] for block in rows.Z]))
    return Rows(X, Zs, [groups[source] for groups in rows.groups]), kept[:, -1], strata[source], other_squares


def _cell_sums(codes: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.column_stack([np.bincount(codes, column) for column in values.T])
