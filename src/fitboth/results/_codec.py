"""Frozen dataclasses to JSON values and back, guided by their type annotations.

Field names are the file format. Class names are never written, so a file cannot ask for code to be run.
"""

import dataclasses
import math
import types
import typing
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

_NOT_FINITE = {"NaN": math.nan, "Inf": math.inf, "-Inf": -math.inf}


def encode(value: Any) -> Any:
    """Strict JSON: numbers that are not finite become the texts NaN, Inf and -Inf."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return (
            value if math.isfinite(value) else "NaN" if math.isnan(value) else "Inf" if value > 0 else "-Inf"
        )
    if value is None or isinstance(value, int | str):
        return value
    if dataclasses.is_dataclass(value):
        return {field.name: encode(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, np.ndarray):
        return {"shape": list(value.shape), **_encode_column(value.ravel())}
    if isinstance(value, pd.Index):
        return _encode_index(value)
    if isinstance(value, pd.Series):
        return {"name": encode(value.name), "index": _encode_index(value.index), **_encode_column(value)}
    if isinstance(value, pd.DataFrame):
        return {
            "index": _encode_index(value.index),
            "columns": _encode_index(value.columns),
            "data": [_encode_column(column) for _, column in value.items()],
        }
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    raise TypeError(f"A {type(value).__name__} like this one cannot be saved.")


def decode(value: Any, hint: Any) -> Any:
    """The inverse of ``encode``. A union must be ``X | None``, or hold only JSON scalars."""
    origin, arguments = typing.get_origin(hint) or hint, typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        options = [option for option in arguments if option is not type(None)]
        return decode(value, options[0]) if value is not None and len(options) == 1 else value
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        hints = _field_hints(hint)
        return hint(**{name: decode(item, hints[name]) for name, item in value.items()})
    if origin is float:
        return _NOT_FINITE[value] if isinstance(value, str) else float(value)
    if origin is np.ndarray or getattr(origin, "__name__", "") == "NDArray":
        return np.asarray(_decode_column(value)).reshape(value["shape"])
    if origin is pd.Index:
        return _decode_index(value)
    if origin is pd.Series:
        series = pd.Series(_decode_column(value), name=value["name"], dtype=_text_dtype(value))
        return series.set_axis(_decode_index(value["index"]))
    if origin is pd.DataFrame:
        index = _decode_index(value["index"])
        columns = [pd.Series(_decode_column(item), dtype=_text_dtype(item)) for item in value["data"]]
        frame = pd.DataFrame(dict(enumerate(columns)), index=pd.RangeIndex(len(index)))
        return frame.set_axis(index).set_axis(_decode_index(value["columns"]), axis=1)
    if origin is dict:
        return {key: decode(item, arguments[1]) for key, item in value.items()}
    if origin is tuple and arguments[-1] is not Ellipsis:
        return tuple(decode(item, part) for item, part in zip(value, arguments, strict=True))
    if origin in (tuple, list):
        return origin(decode(item, arguments[0]) for item in value)
    # A verdict such as "diffe" must not load, and then pass for agreement.
    if (origin is typing.Literal and value not in arguments) or (
        origin is str and not isinstance(value, str)
    ):
        raise ValueError(f"{value!r} is out of place")
    return value


@cache
def _field_hints(cls: Any) -> dict[str, Any]:
    return typing.get_type_hints(cls)


def _encode_column(column: Any) -> dict[str, Any]:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return {
            "dtype": "category",
            "levels": _encode_column(dtype.categories),
            "ordered": bool(dtype.ordered),
            "values": pd.Categorical(column).codes.tolist(),
        }
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        items = column.tolist()
        return {"dtype": dtype.name, "values": items if np.isfinite(column).all() else encode(items)}
    items = [
        None if missing else _encode_cell(item)
        for item, missing in zip(column.tolist(), pd.isna(column), strict=True)
    ]
    return {"dtype": "object" if dtype.kind in "US" else str(dtype), "values": items}


def _encode_cell(item: Any) -> Any:
    """Among texts, infinity is wrapped in a list to tell it from the text "Inf"."""
    if isinstance(item, float | np.floating) and math.isinf(item):
        return [encode(item)]
    return encode(item) if isinstance(item, int | float | str | np.number | np.bool_) else str(item)


def _decode_column(column: dict[str, Any]) -> Any:
    name, items = column["dtype"], column["values"]
    if name == "category":
        return pd.Categorical.from_codes(items, _decode_column(column["levels"]), ordered=column["ordered"])
    items = [_NOT_FINITE[item[0]] if isinstance(item, list) else item for item in items]
    if name in ("object", "str"):
        return np.array(items, dtype=object)
    dtype = pd.api.types.pandas_dtype(name)
    if dtype.kind == "f":
        items = [_NOT_FINITE[item] if isinstance(item, str) else item for item in items]
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return np.array(items, dtype=dtype)
    return pd.array(items, dtype=dtype)


def _text_dtype(column: dict[str, Any]) -> Any:
    """Inference would turn objects into pandas 3's strings, and an empty column of strings into objects."""
    if column["dtype"] == "str":
        return pd.Index([""]).dtype
    return object if column["dtype"] == "object" else None


def _encode_index(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.RangeIndex):
        return {"names": encode([index.name]), "range": [index.start, index.stop, index.step]}
    levels = [_encode_column(index.get_level_values(level)) for level in range(index.nlevels)]
    return {"names": encode(list(index.names)), "levels": levels}


def _decode_index(index: dict[str, Any]) -> pd.Index:
    if "range" in index:
        return pd.RangeIndex(*index["range"], name=index["names"][0])
    levels = [pd.Index(_decode_column(level), dtype=_text_dtype(level)) for level in index["levels"]]
    if len(levels) == 1:
        return levels[0].rename(index["names"][0])
    return pd.MultiIndex.from_arrays(levels, names=index["names"])
