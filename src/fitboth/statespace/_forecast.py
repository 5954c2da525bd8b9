"""Forecasts, for a fit from any engine."""

import numpy as np
import pandas as pd

from fitboth.statespace._averaging import average
from fitboth.statespace._native import AVERAGED, CONDITIONAL_VARIANCE, ESTIMATE, VARIANCE, problem_of
from fitboth.statespace._result import TrendFit
from fitboth.statespace._tables import abundance_columns, stored_series


def forecast(fit: TrendFit, years: int) -> pd.DataFrame:
    """Future years are missing years, so their uncertainty is that of the smoother."""
    series = stored_series(fit.name, fit.states, fit.spec)
    rows = np.empty((years, 4))
    moments = average(problem_of(series, fit.spec, years))
    rows[:, AVERAGED], rows[:, VARIANCE] = moments[:, len(series.y) : len(series.y) + years]
    u, b, q, _ = fit.estimates
    state, variance = fit.states["log_abundance"].iloc[-1], fit.states["conditional_se"].iloc[-1] ** 2
    for row in rows:
        state, variance = u + b * state, b * b * variance + q
        row[ESTIMATE], row[CONDITIONAL_VARIANCE] = row[AVERAGED] if fit.engine == "jags" else state, variance
    index = pd.Index(series.years[-1] + 1 + np.arange(years), name="year")
    return pd.DataFrame(abundance_columns(rows, fit.spec), index=index)
