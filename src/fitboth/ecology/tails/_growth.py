"""Log growth rates from series with gaps."""

from typing import Any

import numpy as np
import pandas as pd

from fitboth._arguments import require_count
from fitboth.ecology._numbers import require_numbers
from fitboth.ecology._results import raised
from fitboth.ecology._series import Columns, read_panel
from fitboth.errors import InputError
from fitboth.tables._frames import as_frame, numeric_column

_FEWEST_RATES = 8
#: No population changes by a factor of e^100, so such a value is a count given by mistake.
_LARGEST_RATE = 100


def growth_rates(
    data: Any, *, value: str | None = None, time: str = "year", by: Columns = None, max_span: int = 1
) -> pd.DataFrame:
    """ln(N[t + span] / N[t]) / span for successive counts at most ``max_span`` years apart.

    The columns are ``series``, ``year`` (of the earlier count), ``span`` and ``growth``.
    """
    max_span = require_count("max_span", max_span)
    panel = read_panel(data, value, time, by)
    series, when = np.nonzero(~np.isnan(panel.values))
    counts, span = panel.values[series, when], np.diff(when)
    paired = (np.diff(series) == 0) & (span <= max_span)
    at = np.flatnonzero(paired & (counts[:-1] > 0) & (counts[1:] > 0))
    if lost := paired.sum() - len(at):
        raised(
            [f"{lost} of {paired.sum()} pairs of counts hold a zero, have no log growth, and are left out."]
        )
    return pd.DataFrame(
        {
            "series": panel.labels[series[at]],
            "year": panel.years[when[at]],
            "span": span[at],
            "growth": np.log(counts[at + 1] / counts[at]) / span[at],
        }
    )


def read_growth(growth: Any) -> np.ndarray:
    """Log growth rates from an array, or from a table's ``growth`` column."""
    if hasattr(growth, "columns") or isinstance(growth, dict):
        growth = numeric_column(as_frame(growth), "growth")
    values = np.array(require_numbers("The log growth rates", growth))
    if values.ndim != 1 or len(values) < _FEWEST_RATES:
        raise InputError(
            f"At least {_FEWEST_RATES} growth rates are needed, in one column, but the shape is "
            f"{values.shape}. Pool more series, or allow gaps with max_span."
        )
    if np.abs(values).max() > _LARGEST_RATE:
        raise InputError(
            "These look like counts, not log growth rates. Pass them through growth_rates first."
        )
    if np.ptp(values) < 1e-10:
        raise InputError("All the growth rates are equal, so they have no distribution to describe.")
    return values
