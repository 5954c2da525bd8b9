"""Separation: fixed effects that can fit some responses perfectly, and so have no finite estimate."""

from typing import NamedTuple

import numpy as np

from fitboth.mixed._model import Model
from fitboth.mixed.generalised._response import Response

#: Any optimiser drives a separated row's mean at least this close to its bound.
_NEAR_BOUND = 1e-3
_ROUNDING = 1e-7


class Separation(NamedTuple):
    #: The rows that can be fitted perfectly, and the coefficients that then have no finite estimate.
    rows: int
    names: tuple[str, ...]


def find_separation(model: Model, response: Response, means: np.ndarray) -> Separation | None:
    """Look for a change of β that improves some rows without limit and harms none.

    A fit has already moved far that way, so only rows near their bound can be affected. That nearly always
    settles the matter at once. Otherwise a linear program proves it, so there are no false alarms.
    """
    family, y = model.spec.family, response.y
    if family == "gamma" or not model.names:
        return None
    signs = ((y == 1) & (family == "binomial")).astype(float) - (y == 0)
    informative = response.trials > 0
    near = (signs != 0) & (np.abs(y - means) < _NEAR_BOUND) & informative
    if not near.any():
        return None
    basis = np.linalg.inv(model.triangle)
    X = model.X @ basis
    free = _null_space(X[informative & ~near])
    if not free.shape[1]:
        return None
    separated = near.copy()
    separated[near] = _improvable((X[near] @ free) * signs[near, None])
    if not separated.any():
        return None
    directions = basis @ _null_space(X[informative & ~separated])
    involved = np.linalg.norm(directions, axis=1) > 1e-5 * np.linalg.norm(basis, axis=1)
    return Separation(int(separated.sum()), tuple(np.array(model.names)[involved].tolist()))


def _null_space(rows: np.ndarray) -> np.ndarray:
    """Of some rows of a matrix with orthonormal columns."""
    squares, axes = np.linalg.eigh(rows.T @ rows)
    return axes[:, squares < _ROUNDING**2]


def _improvable(gains: np.ndarray) -> np.ndarray:
    """Which rows of ``gains @ d`` can be positive while none is negative."""
    from scipy.optimize import linprog

    lengths = np.linalg.norm(gains, axis=1, keepdims=True)
    unit = np.where(lengths > _ROUNDING * lengths.max(), gains / np.maximum(lengths, 1e-300), 0.0)
    distinct, position = np.unique(unit.round(10), axis=0, return_inverse=True)
    found = np.zeros(len(distinct), bool)
    # A vertex leaves some rows at zero that another direction would lift, so look again for those.
    while not found.all():
        best = linprog(-distinct[~found].sum(axis=0), -distinct, np.zeros(len(distinct)), bounds=(-1, 1))
        lifted = distinct @ best.x > 10 * _ROUNDING if best.success else found
        if not (lifted & ~found).any():
            break
        found |= lifted
    return found[position.ravel()]
