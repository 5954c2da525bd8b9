"""From a caller's arguments to a model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fitboth.errors import InputError
from fitboth.formula import parse_formula, read_columns
from fitboth.mixed._model import Model, build_model
from fitboth.mixed._spec import MixedSpec
from fitboth.tables._frames import as_frame


def model_from(
    formula: str, data: Any, by_row: Mapping[str, Any], contrasts: Any, reference: Any, **options: Any
) -> tuple[Model, pd.Index]:
    """Each option in ``by_row`` is a column's name, one value a row, or None."""
    parsed, frame = parse_formula(formula), as_frame(data)
    parsed.require_unambiguous(frame.columns)
    named = [value for value in by_row.values() if isinstance(value, str)]
    columns = read_columns(frame, list(dict.fromkeys([*parsed.columns, *named])) if named else parsed.columns)
    for option, value in by_row.items():
        if value is not None and not isinstance(value, str):
            name = f"({option})"
            while name in columns:
                name = f"({name})"
            columns |= read_columns(pd.DataFrame({name: _by_row(option, value, frame)}), [name])
            value = name
        options[option] = value
    spec = MixedSpec(
        parsed.text,
        contrasts=_by_column("contrasts", contrasts),
        reference=_by_column("reference", reference),
        **options,
    )
    return build_model(spec, columns), frame.index


def require_flag(argument: str, value: Any) -> bool:
    """Any text is true to Python, so reml="ML" would quietly mean REML."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{argument} must be True or False, not {value!r}.")
    return bool(value)


def _by_row(option: str, values: Any, frame: pd.DataFrame) -> Any:
    if np.ndim(values) != 1 or len(values) != len(frame):
        raise InputError(f"{option} must be a column's name, or one value for each of the {len(frame)} rows.")
    if isinstance(values, pd.Series) and not values.index.equals(frame.index):
        raise InputError(
            f"The index of {option} differs from the data's, so its values could land on the wrong rows. "
            "Align it, or make it a column and give its name."
        )
    return values if hasattr(values, "ndim") else list(values)


def _by_column(option: str, given: Any) -> dict[str, str]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        example = "sum" if option == "contrasts" else "control"
        raise InputError(f"{option} must be a dict by column, such as {{'diet': {example!r}}}.")
    return {
        str(column): str(value).upper() if isinstance(value, bool | np.bool_) else str(value)
        for column, value in given.items()
    }
