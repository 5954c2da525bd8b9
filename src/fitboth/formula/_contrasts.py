"""R's four codings of a factor."""

from functools import lru_cache

import numpy as np

from fitboth.formula._polynomials import orthonormal_basis

CONTRASTS = ("treatment", "sum", "helmert", "poly")
INDICATORS = "indicators"
# R refuses more than 95 levels. Beyond 22, rounding spoils its highest polynomials.
MOST_POLYNOMIAL_LEVELS = 95
MOST_LEVELS_EXACT_IN_R = 22
_MOST_CACHED_LEVELS = 100


def contrast_names(coding: str, levels: tuple[str, ...]) -> tuple[str, ...]:
    if coding in (INDICATORS, "treatment"):
        return levels if coding == INDICATORS else levels[1:]
    degrees = range(1, len(levels))
    if coding == "poly":
        return tuple((".L", ".Q", ".C")[degree - 1] if degree < 4 else f"^{degree}" for degree in degrees)
    return tuple(map(str, degrees))


def contrast_table(coding: str, size: int) -> np.ndarray:
    """One row for each column of the design, and one column for each level."""
    return (_cached_table if size <= _MOST_CACHED_LEVELS else _table)(coding, size)


def _table(coding: str, size: int) -> np.ndarray:
    if coding == INDICATORS:
        return np.eye(size)
    if coding == "treatment":
        return np.eye(size - 1, size, 1)
    if coding == "poly":
        return orthonormal_basis(np.arange(size, dtype=np.float64), size - 1)[1]
    if coding == "sum":
        table = np.eye(size - 1, size)
        table[:, -1] = -1
        return table
    return np.eye(size - 1, size, 1) * np.arange(size) - np.tri(size - 1, size)


_cached_table = lru_cache(maxsize=64)(_table)
