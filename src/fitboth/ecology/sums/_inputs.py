"""From the user's table to populations and their dependence."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from fitboth._arguments import require_column
from fitboth._parallel import task_generator
from fitboth.ecology._numbers import require_number, require_numbers
from fitboth.ecology.sums._methods import Dependence
from fitboth.ecology.sums._populations import LogNormal, NegativeBinomial, Populations
from fitboth.errors import InputError
from fitboth.tables._frames import numeric_column

_FORMS = ({"median", "lower", "upper"}, {"meanlog", "sdlog"}, {"mean", "size"})
#: How far from the middle of its log interval a median may lie, as a share of the interval's width.
_MOST_OFF_CENTRE = 0.1
_ROUNDING = 1e-8


def read_populations(
    frame: pd.DataFrame, columns: dict[str, str], level: float
) -> tuple[Populations, str, str | None]:
    """The populations, a description of their source, and any warning."""
    if set(columns) not in _FORMS:
        raise InputError(
            "Name the columns for exactly one of: median, lower and upper; meanlog and sdlog; "
            f"mean and size. Given: {', '.join(columns) or 'none'}."
        )
    if frame.empty:
        raise InputError("The table has no rows. Give one row a population.")

    def column(role: str, least: float = -np.inf, positive: bool = False) -> np.ndarray:
        require_column(columns[role], frame.columns)
        values = numeric_column(frame, columns[role])
        return require_numbers(f"The {role} column {columns[role]!r}", values, least, positive=positive)

    if "meanlog" in columns:
        return LogNormal(column("meanlog"), column("sdlog", 0)), "log-normal parameters", None
    if "mean" in columns:
        counts = NegativeBinomial(column("mean", 0), column("size", positive=True))
        return counts, "negative binomial counts", None
    median, lower, upper = (np.log(column(role, positive=True)) for role in ("median", "lower", "upper"))
    ordered = (lower <= median) & (median <= upper)
    if not ordered.all():
        raise InputError(
            f"In row {np.argmin(ordered) + 1} the median is not between the lower and upper limits. "
            "Check the row, and that the columns are not swapped."
        )
    lopsided = np.abs(median - (lower + upper) / 2) > _MOST_OFF_CENTRE * (upper - lower) + _ROUNDING
    warning = (
        f"{lopsided.sum()} of {len(median)} intervals (first in row {np.argmax(lopsided) + 1}) are far from "
        "symmetric on the log scale. The log-normal keeps their median and width, but not their limits."
    )
    sdlog = (upper - lower) / 2 / special.ndtri((1 + level) / 2)
    source = f"medians with {100 * level:g}% intervals"
    return LogNormal(median, sdlog), source, warning if lopsided.any() else None


def read_dependence(correlation: Any, labels: pd.Index, draws: int, seed: int) -> Dependence | None:
    rng, count = task_generator(seed, 0), len(labels)
    if np.ndim(correlation) == 0:
        equal = require_number("A single correlation", correlation, 0, 1)
        return Dependence.equal(equal, count, draws, rng) if equal else None
    if isinstance(correlation, pd.DataFrame):
        correlation = _in_order(correlation, labels)
    matrix = require_numbers("correlation", correlation, -1 - _ROUNDING, 1 + _ROUNDING)
    if matrix.shape != (count, count):
        raise InputError(f"correlation must be one number or a {count} x {count} matrix, not {matrix.shape}.")
    if not np.allclose(matrix, matrix.T) or not np.allclose(np.diag(matrix), 1):
        raise InputError("The correlation matrix must be symmetric, with ones on its diagonal.")
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -_ROUNDING * count:
        raise InputError(
            f"These correlations cannot all hold at once: the matrix has the eigenvalue {values[0]:.3g}. "
            "Give a positive semi-definite matrix."
        )
    # The symmetric root is unique, so a seed means the same with every LAPACK.
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return Dependence(root, rng.standard_normal((count, draws)), 0.0)


def _in_order(matrix: pd.DataFrame, labels: pd.Index) -> pd.DataFrame:
    if not all(axis.is_unique and set(axis) == set(labels) for axis in (labels, *matrix.axes)):
        raise InputError(
            "A labelled correlation matrix must have the table's index as both its index and its columns. "
            "Use set_index on the table, or pass a plain array in the order of the rows."
        )
    return matrix.loc[labels, labels]
