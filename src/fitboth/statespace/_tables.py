"""From an engine's arrays to the tables and warnings that results hold."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from fitboth.statespace._native import (
    AVERAGED,
    CONDITIONAL_VARIANCE,
    ESTIMATE,
    LOWER,
    UPPER,
    VARIANCE,
    Solution,
)
from fitboth.statespace._series import Series
from fitboth.statespace._spec import TrendSpec

PARAMETERS = ("u", "b", "q", "r")
#: An SD of 1e-5 in log counts, which no survey reaches.
_EXACT_VARIANCE = 1e-10


def _error(rows: np.ndarray) -> np.ndarray:
    """The root mean square distance of the truth from the estimate, given the data."""
    return np.sqrt(rows[..., VARIANCE] + (rows[..., AVERAGED] - rows[..., ESTIMATE]) ** 2)


def parameter_columns(solution: Solution) -> dict[str, np.ndarray]:
    """Arrays (series, parameter)."""
    rows = solution.parameters
    return {
        "estimate": rows[..., ESTIMATE],
        "se": _error(rows),
        "lower": rows[..., LOWER],
        "upper": rows[..., UPPER],
        "averaged": rows[..., AVERAGED],
    }


def abundance_columns(rows: np.ndarray, spec: TrendSpec) -> dict[str, np.ndarray]:
    estimate, se = rows[:, ESTIMATE], _error(rows)
    margin = special.ndtri((1 + spec.level) / 2) * se
    with np.errstate(over="ignore"):
        centre, lower, upper = (
            value if spec.logged else np.exp(value)
            for value in (estimate, estimate - margin, estimate + margin)
        )
    return {
        "abundance": centre,
        "lower": lower,
        "upper": upper,
        "log_abundance": estimate,
        "se": se,
        "conditional_se": np.sqrt(rows[:, CONDITIONAL_VARIANCE]),
        "averaged": rows[:, AVERAGED],
    }


def year_tables(
    batch: Sequence[Series], solution: Solution, spec: TrendSpec, index: pd.Index
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The states and the growth rates. A series' first year has no growth rate."""
    data = {
        "count": np.concatenate([series.counts for series in batch]),
        "observation_sd": np.concatenate([series.sd for series in batch]),
    }
    states = pd.DataFrame({**data, **abundance_columns(solution.states, spec)}, index=index)
    later = np.ones(len(index), dtype=bool)
    later[np.cumsum([0, *(len(series.y) for series in batch[:-1])])] = False
    rows = solution.growth[later]
    se = _error(rows)
    margin = special.ndtri((1 + spec.level) / 2) * se
    growth = {
        "growth": rows[:, ESTIMATE],
        "lower": rows[:, ESTIMATE] - margin,
        "upper": rows[:, ESTIMATE] + margin,
        "se": se,
        "conditional_se": np.sqrt(rows[:, CONDITIONAL_VARIANCE]),
        "averaged": rows[:, AVERAGED],
    }
    return states, pd.DataFrame(growth, index=index[later])


def stored_series(name: str, states: pd.DataFrame, spec: TrendSpec) -> Series:
    """The series that a table of states was fitted to."""
    counts, sd = (states[column].to_numpy(dtype=float, copy=True) for column in ("count", "observation_sd"))
    return Series(name, int(states.index[0]), counts, counts if spec.logged else np.log(counts), sd)


def optimum_warnings(series: Series, spec: TrendSpec, estimates: Sequence[float]) -> list[str]:
    _, b, q, r = estimates
    if q + r < _EXACT_VARIANCE:
        return [
            "The counts lie exactly on the model's curve, as interpolated ones do. Both variances are zero, "
            "the log-likelihood is capped, and the intervals mean nothing."
        ]
    notes = []
    if q == 0 or (r == 0 and np.isnan(series.sd[0])):
        notes.append(
            f"The {'process variance q' if q == 0 else 'observation variance r'} is estimated as zero, which "
            "is common in short series. The intervals allow for larger values."
            + (" REML is less prone to this." if q == 0 and not spec.reml else "")
        )
    if spec.b_is_free and b in spec.b_range:
        notes.append(f"b is at the edge of its range, {b:g}; a better fit may lie beyond. See `b_range`.")
    elif spec.b_is_free and b < 0:
        notes.append(
            "b is negative, so the fit overshoots from year to year. Noise alone can produce that; compare "
            "the fit with `b_range` from 0 to 1."
        )
    if spec.b_is_free and (b == 0 or (q == 0 and spec.initial == "stationary")):
        notes.append("The fit is independent scatter about a constant, so b, q and r cannot be told apart.")
    return notes
