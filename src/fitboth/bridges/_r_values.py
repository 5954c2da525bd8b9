"""Values on their way to R, in forms that the child can unpickle without pandas."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np


class RFactor(NamedTuple):
    """Zero-based codes, negative for missing."""

    codes: np.ndarray
    levels: Sequence[str]
    ordered: bool = False


class RLogical(NamedTuple):
    """1, 0 and NaN for TRUE, FALSE and NA."""

    numbers: np.ndarray


class RFrame(NamedTuple):
    columns: dict[str, Any]


def portable(value: Any) -> Any:
    """Replace pandas objects, at any depth, by arrays, ``RFactor``, ``RLogical`` and ``RFrame``."""
    import pandas as pd

    if isinstance(value, pd.DataFrame):
        return RFrame({str(name): portable(column) for name, column in value.items()})
    if isinstance(value, pd.Series | pd.Index | pd.Categorical):
        if isinstance(value.dtype, pd.CategoricalDtype):
            factor = pd.Categorical(value)
            return RFactor(
                np.asarray(factor.codes), [str(x) for x in factor.categories], bool(factor.ordered)
            )
        if isinstance(value.dtype, np.dtype) and value.dtype.kind in "biuf":
            return value.to_numpy()
        if value.dtype.kind in "biuf":
            numbers = value.to_numpy(dtype=float, na_value=np.nan)
            return RLogical(numbers) if value.dtype.kind == "b" else numbers
        return np.array([None if pd.isna(item) else str(item) for item in value], dtype=object)
    if isinstance(value, dict):
        return {name: portable(item) for name, item in value.items()}
    if type(value) in (list, tuple):
        return [portable(item) for item in value]
    return value
