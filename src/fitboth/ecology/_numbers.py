"""Checks on the numeric arguments of the population models."""

import math
from numbers import Real
from typing import Any

import numpy as np

from fitboth.errors import InputError


def _wanted(least: float, most: float, positive: bool) -> str:
    lower = "above 0" if positive else f"at least {least:g}" if least > -math.inf else ""
    upper = f"at most {most:g}" if most < math.inf else ""
    return " and ".join(filter(None, (lower, upper))) or "finite"


def require_number(
    argument: str, value: object, least: float = -math.inf, most: float = math.inf, *, positive: bool = False
) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{argument} must be a number, not {value!r}.")
    return float(require_numbers(argument, value, least, most, positive=positive))


def require_numbers(
    argument: str,
    values: Any,
    least: float = -math.inf,
    most: float = math.inf,
    *,
    positive: bool = False,
    missing: bool = False,
) -> np.ndarray:
    """A float array of any shape, finite and within bounds. With ``missing``, NaN passes."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{argument} must hold only numbers ({error}).") from error
    valid = np.isfinite(array) & (array >= least) & (array <= most)
    if positive:
        valid &= array > 0
    if missing:
        valid |= np.isnan(array)
    if not valid.all():
        first = np.unravel_index(np.argmin(valid), array.shape)
        found = "missing" if np.isnan(array[first]) else f"{array[first]:g}"
        place = ", ".join(str(position + 1) for position in first)
        subject = f"entry {place} (counting from 1)" if first else "it"
        raise InputError(f"{argument} must be {_wanted(least, most, positive)}, but {subject} is {found}.")
    return array
