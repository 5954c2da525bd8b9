"""The user's temperature, light and nutrients through time."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fitboth._arguments import require_column, suggestion
from fitboth.ecology._numbers import require_number, require_numbers
from fitboth.ecology.plankton._parameters import NUTRIENTS
from fitboth.ecology.plankton._rates import conditions
from fitboth.errors import InputError
from fitboth.tables._frames import as_frame, find_column, numeric_column

_COLUMNS = ("day", "temperature", "light", *NUTRIENTS)


class Forcing(NamedTuple):
    """Conditions at ``days`` that cover the run, to be joined by straight lines."""

    days: np.ndarray
    values: np.ndarray
    nutrients: tuple[str, ...]
    end: float


def _known_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """In any case. Remarks are left out, but not numbers: a misspelt nutrient would count as plentiful."""
    known = {found: name for name in _COLUMNS if (found := find_column(frame, name)) is not None}
    for name in frame.columns:
        if name not in known and pd.to_numeric(frame[name], errors="coerce").notna().any():
            raise InputError(
                f"The forcing has a column {name!r} of no known meaning. {suggestion(name, _COLUMNS)}"
            )
    return frame[list(known)].rename(columns=known)


def read_forcing(forcing: Any, days: float | None, period: float | None) -> Forcing:
    constant = isinstance(forcing, Mapping) and all(np.ndim(value) == 0 for value in forcing.values())
    frame = as_frame({name: [value] for name, value in forcing.items()} if constant else forcing)
    frame = _known_columns(frame)
    for name in ("temperature", "light", *(["day"] if len(frame) > 1 else [])):
        require_column(name, frame.columns)
    if frame.empty:
        raise InputError("The forcing has no rows. Give at least one.")
    columns = {name: numeric_column(frame, name) for name in frame.columns}
    knots = require_numbers("day", columns.pop("day", [0.0]))
    values = conditions(columns.pop("temperature"), columns.pop("light"), columns, missing=False)
    if (np.diff(knots) <= 0).any():
        raise InputError(
            f"The days must rise, but row {np.argmax(np.diff(knots) <= 0) + 2} does not. Sort them."
        )
    if days is None and len(knots) == 1:
        raise InputError("Constant conditions have no end. Give days.")
    if period is not None:
        period = require_number("period", period, positive=True)
    end = knots[0] + require_number(
        "days", (period or np.ptp(knots)) if days is None else days, positive=True
    )
    if len(knots) == 1:
        knots, values = np.r_[knots, end], np.tile(values, (2, 1))
    elif period is not None:
        if np.ptp(knots) >= period:
            raise InputError(
                f"The forcing spans {np.ptp(knots):g} days. Keep the rows of one period, less its end."
            )
        cycles = np.arange((end - knots[0]) // period + 2)
        knots, values = np.add.outer(period * cycles, knots).ravel(), np.tile(values, (len(cycles), 1))
    elif end > knots[-1] + 1e-9:
        raise InputError(f"The forcing ends on day {knots[-1]:g}. Lower days, or repeat it with period.")
    return Forcing(np.array(knots), np.ascontiguousarray(values), tuple(columns), float(end))
