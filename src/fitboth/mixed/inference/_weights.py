"""The ways in which a user writes linear combinations."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fitboth._arguments import suggestion
from fitboth.errors import InputError


def read_weights(given: Any, names: Sequence[str], noun: str) -> tuple[list[str], np.ndarray]:
    """Labels, and a matrix with a column for each name.

    A row is a name, weights by name, or a weight for every name. Several come as a list, a dict by label, or
    a data frame with names for columns.
    """
    if isinstance(given, pd.DataFrame):
        rows = [(str(label), row) for label, row in given.iterrows()]
    elif isinstance(given, pd.Series | str) or not np.iterable(given):
        rows = [("", given)]
    elif isinstance(given, Mapping):
        single = all(isinstance(item, Real) for item in given.values())
        rows = [("", given)] if single else [(str(label), row) for label, row in given.items()]
    else:
        items = list(given)
        single = all(isinstance(item, Real) for item in items)
        rows = [("", items)] if single else [("", row) for row in items]
    if not rows:
        raise InputError(f"There are no weights. Give them by {noun}, such as {{name: 1}}.")
    matrix = np.array([_row(row, names, noun) for _, row in rows])
    return [label or _spelt(row, names) for (label, _), row in zip(rows, matrix, strict=True)], matrix


def _row(given: Any, names: Sequence[str], noun: str) -> np.ndarray:
    if isinstance(given, str):
        given = {given: 1}
    if isinstance(given, Mapping | pd.Series):
        weights: list[Any] = [0.0] * len(names)
        for name, weight in given.items():
            if str(name) not in names:
                raise InputError(f"There is no {noun} {name!r}. {suggestion(name, names)}")
            if names.count(str(name)) > 1:
                raise InputError(f"More than one {noun} is called {name!r}. Give a list of weights instead.")
            weights[names.index(str(name))] = weight
        given = weights
    try:
        row = np.array(given, float)
    except (TypeError, ValueError):
        raise InputError(f"Weights must be numbers, not {given!r}.") from None
    if row.shape != (len(names),):
        raise InputError(
            f"A row needs {len(names)} weights, one for each {noun}, but has {row.size}. Or give them by "
            "name, such as {name: 1}."
        )
    if not np.isfinite(row).all() or not row.any():
        raise InputError("A row's weights must be finite, and not all zero.")
    return row


def _spelt(row: np.ndarray, names: Sequence[str]) -> str:
    parts = [
        ("- " if weight < 0 else "+ ") + ("" if abs(weight) == 1 else f"{abs(weight):g} * ") + name
        for weight, name in zip(row, names, strict=True)
        if weight
    ]
    return " ".join(parts).removeprefix("+ ")
