"""Month standardisation, outliers and balanced trimming, on plain arrays."""

import numpy as np

#: A residual this many SDs from the mean is an outlier.
_OUTLYING = 3.0


def month_model(
    values: np.ndarray, years: np.ndarray, months: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Least squares of one island's values on year and month: each record's month effect and residual.

    The month with most records has an effect of zero. None if years and months cannot be told apart.
    """
    year, month = (np.unique(codes, return_inverse=True)[1] for codes in (years, months))
    shape = (year.max() + 1, month.max() + 1)
    counts = np.bincount(year * shape[1] + month, minlength=shape[0] * shape[1]).reshape(shape)
    by_year, by_month = counts.sum(axis=1), counts.sum(axis=0)

    def within_years(column: np.ndarray) -> np.ndarray:
        return column - (np.bincount(year, column) / by_year)[year]

    # With the years swept out, the normal equations are as small as the number of months.
    free = np.arange(shape[1]) != by_month.argmax()
    normal = (np.diag(by_month) - counts.T @ (counts / by_year[:, None]))[np.ix_(free, free)]
    effects = np.zeros(shape[1])
    if free.any():
        if np.linalg.eigvalsh(normal)[0] < 1e-12 * len(values):
            return None
        effects[free] = np.linalg.solve(normal, np.bincount(month, within_years(values))[free])
    return effects[month], within_years(values - effects[month])


def outlying(residuals: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Whether each residual lies beyond three SDs of its group's mean."""
    _, group, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    deviations = residuals - (np.bincount(group, residuals) / sizes)[group]
    sds = np.sqrt(np.bincount(group, deviations**2) / np.maximum(sizes - 1, 1))
    return np.abs(deviations) > _OUTLYING * sds[group]


def lowest(values: np.ndarray, cells: np.ndarray, share: float) -> np.ndarray:
    """Whether each value is in the lowest ``share`` of its cell. Of equal values, the earlier goes first."""
    chosen = np.zeros(len(values), bool)
    if share:
        order, sizes = np.lexsort((values, cells)), np.bincount(cells)
        ranks = np.arange(len(values)) - (np.cumsum(sizes) - sizes)[cells[order]]
        chosen[order] = ranks < _number_trimmed(sizes, share)[cells[order]]
    return chosen


def least_share(values: np.ndarray, cells: np.ndarray) -> float:
    """The smallest whole percentage whose removal from every cell leaves only positive values."""
    sizes, needed = np.bincount(cells), np.bincount(cells, values <= 0)
    return next(
        percent / 100 for percent in range(101) if (_number_trimmed(sizes, percent / 100) >= needed).all()
    )


def _number_trimmed(sizes: np.ndarray, share: float) -> np.ndarray:
    """Halves go to the even number, as in R. The first rounding keeps binary fractions from deciding."""
    return np.rint(np.round(sizes * share, 9))
