"""Tails and quantiles of t and F, whose degrees of freedom may be infinite."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

#: Beyond this, t and F equal their limits to about twelve digits.
_AS_INFINITE = 1e13


def two_sided_p(statistic: ArrayLike, df: ArrayLike) -> np.ndarray:
    lower, df = -np.abs(statistic), np.asarray(df)
    finite = special.stdtr(np.minimum(df, _AS_INFINITE), lower)
    return 2 * np.where(df > _AS_INFINITE, special.ndtr(lower), finite)


def t_quantile(tail: float, df: ArrayLike) -> np.ndarray:
    """The value that |t| exceeds with probability ``tail``."""
    df = np.asarray(df)
    finite = special.stdtrit(np.minimum(df, _AS_INFINITE), tail / 2)
    return -np.where(df > _AS_INFINITE, special.ndtri(tail / 2), finite)


def f_tail(statistic: ArrayLike, numerator: int, df: ArrayLike) -> np.ndarray:
    statistic, df = np.asarray(statistic), np.asarray(df)
    finite = special.fdtrc(numerator, np.minimum(df, _AS_INFINITE), statistic)
    return np.where(df > _AS_INFINITE, special.chdtrc(numerator, numerator * statistic), finite)


def f_quantile(level: float, numerator: int, df: ArrayLike) -> np.ndarray:
    df = np.asarray(df)
    finite = special.fdtri(numerator, np.minimum(df, 1e8), level)
    return np.where(df > 1e8, special.chdtri(numerator, 1 - level) / numerator, finite)
