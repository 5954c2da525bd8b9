"""The columns of a rank-deficient design that R keeps."""

from typing import Any

import numpy as np

_TOLERANCE = 1e-7
_ROWS_AT_ONCE = 20_000


def independent_columns(X: np.ndarray) -> np.ndarray:
    """A mask by the rule of R's ``qr``, which lme4 uses.

    From left to right, a column goes if less than 1e-7 of its length lies outside the kept columns before it.
    """
    work = _triangle(X)
    lengths = np.linalg.norm(work, axis=0)
    keep = np.zeros(X.shape[1], dtype=bool)
    rank = 0
    for j in range(X.shape[1]):
        # The triangle is still zero below row j, so a reflection spans one row more than the columns dropped.
        rest = work[rank : j + 1, j:]
        length = np.linalg.norm(rest[:, 0])
        if length == 0 or length < _TOLERANCE * lengths[j]:
            continue
        if len(rest) > 1:
            mirror = rest[:, 0] / np.copysign(length, rest[0, 0])
            mirror[0] += 1
            rest -= np.outer(mirror, mirror @ rest / mirror[0])
        keep[j] = True
        rank += 1
    return keep


def _triangle(X: np.ndarray) -> np.ndarray:
    """R of X = QR, whose columns have the same angles. Scaled against overflow, and formed in pieces."""
    largest = np.maximum(X.max(axis=0, initial=0), -X.min(axis=0, initial=0))
    largest[largest == 0] = 1
    triangle: Any = np.empty((0, X.shape[1]))
    for start in range(0, len(X) if X.size else 0, _ROWS_AT_ONCE):
        triangle = np.linalg.qr(np.vstack([triangle, X[start : start + _ROWS_AT_ONCE] / largest]), mode="r")
    return triangle
