"""The two readings of a trend in resistance or recovery. Equation numbers are the comment's.

The model is a true rate r(t) = r(t-1) + mu + E(t), seen as Y(t) = r(t) + F(t) (equations 2 and 3).
The criticised algebra gives Y(t) - Y(t-1) = mu + E(t) + F(t) (4): independent steps. The right algebra
also has -F(t-1) (5), so neighbouring steps are negatively correlated, and a Kalman filter is needed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from fitboth.statespace._native import ESTIMATE, solve
from fitboth.statespace._series import Series
from fitboth.statespace._spec import make_spec
from fitboth.statespace._tables import parameter_columns

KINDS = ("resistance", "recovery")
METHODS = ("criticised", "corrected")
TREND_COLUMNS = ("trend", "se", "lower", "upper")
LEAST_RATES = 5


class Trends(NamedTuple):
    #: (method, series, TREND_COLUMNS); NaN for a series with too few rates.
    table: np.ndarray
    #: The corrected model's estimates of the true rates, where there is an observed one.
    smoothed: np.ndarray


def split(changes: np.ndarray) -> np.ndarray:
    """The falls and then the rises, on a new first axis. A year without change is in neither."""
    return np.stack([np.where(changes < 0, changes, np.nan), np.where(changes > 0, changes, np.nan)])


def fit_trends(rates: np.ndarray, level: float) -> Trends:
    """Both methods on each row of ``rates``, which has NaN in the years of the other kind."""
    table, smoothed = np.full((2, len(rates), 4), np.nan), rates.copy()
    rows = np.flatnonzero((~np.isnan(rates)).sum(axis=1) >= LEAST_RATES)
    batch = []
    for row in rows:
        years = np.flatnonzero(~np.isnan(rates[row]))
        table[0, row] = _independent_steps(years, rates[row, years], level)
        values = rates[row, years[0] : years[-1] + 1]
        batch.append(Series("", int(years[0]), values, values, np.full(len(values), np.nan)))
    if batch:
        solution = solve(batch, make_spec(initial="diffuse", reml=True, logged=True, level=level))
        columns = parameter_columns(solution)
        table[1, rows] = np.column_stack([columns[name][:, 0] for name in ("estimate", *TREND_COLUMNS[1:])])
        for row, series, states in zip(rows, batch, by_series(solution.states, batch), strict=True):
            smoothed[row, series.years] = np.where(np.isnan(series.y), np.nan, states[:, ESTIMATE])
    return Trends(table, smoothed)


def by_series(rows: np.ndarray, batch: Sequence[Series]) -> list[np.ndarray]:
    return np.split(rows, np.cumsum([len(series.y) for series in batch[:-1]], dtype=int))


def _independent_steps(years: np.ndarray, values: np.ndarray, level: float) -> tuple[float, ...]:
    """Equation 4 by least squares, a step over several years being the sum of that many. Only the first and
    last rates affect the estimate."""
    gaps, span = np.diff(years), years[-1] - years[0]
    trend = (values[-1] - values[0]) / span
    se = np.sqrt(((np.diff(values) - trend * gaps) ** 2 / gaps).sum() / (len(gaps) - 1) / span)
    margin = special.stdtrit(len(gaps) - 1, (1 + level) / 2) * se
    return trend, se, trend - margin, trend + margin
