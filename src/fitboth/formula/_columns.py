"""Columns of a data frame as R would hold them: numbers, logicals and factors."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fitboth._arguments import require_column
from fitboth.errors import InputError
from fitboth.formula._collation import english_order
from fitboth.formula._spelling import r_number

_EXACT_INTEGERS = 2.0**53
_TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64, pd.Period)


@dataclass(frozen=True, eq=False)
class Column:
    """A "number" or "logical" has float64 values, NaN if missing. A "factor" has int32 codes, -1 if missing.

    ``from_text`` marks a factor that the data held as plain text, so that nobody declared it a factor.
    """

    kind: str
    values: np.ndarray
    levels: tuple[str, ...] = ()
    ordered: bool = False
    from_text: bool = False


def read_columns(data: pd.DataFrame, names: Sequence[str]) -> dict[str, Column]:
    """Read-only copies of the named columns, with all their rows."""
    columns = {}
    for name in names:
        column = _column(_array(data, _position(data.columns, name)), name)
        if not len(column.values):
            raise InputError("The data have no rows. Check the file, and any filter applied to it.")
        column.values.setflags(write=False)
        columns[name] = column
    return columns


def _position(header: pd.Index, name: str) -> int:
    try:
        position = header.get_loc(name)
    except (KeyError, TypeError):
        position = None
    if isinstance(position, int):
        return position
    spelt = [str(item) for item in header]
    require_column(name, spelt)
    if spelt.count(name) > 1:
        raise InputError(f"The data have {spelt.count(name)} columns named {name!r}. Rename all but one.")
    return spelt.index(name)


def _array(data: pd.DataFrame, position: int) -> Any:
    # Building a Series costs more than all else done to a small column, so the private shortcut goes first.
    shortcut = getattr(data, "_get_column_array", None)
    return shortcut(position) if shortcut else data.iloc[:, position].values


def _column(array: Any, name: str) -> Column:
    dtype = array.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return _categorical(array.codes, _as_list(dtype.categories.array), bool(dtype.ordered), name)
    if dtype.kind in "biuf":
        if isinstance(array, np.ndarray):
            values = array.astype(np.float64)
        else:
            values = np.array(array.to_numpy(dtype=np.float64, na_value=np.nan))
        if dtype.kind in "iu":
            _require_exact(array, values, name)
        return Column("logical" if dtype.kind == "b" else "number", values)
    if dtype.kind in "mM":
        raise _dates_error(name)
    try:
        if isinstance(array, pd.arrays.ArrowExtensionArray):
            return _arrow(array.__arrow_array__().combine_chunks(), name)
        codes, distinct = pd.factorize(np.asarray(array, dtype=object))
    except (TypeError, NotImplementedError):
        raise InputError(
            f"The column {name!r} holds lists or other compound values. Give it one number or label a row."
        ) from None
    return _objects(codes, distinct.tolist(), name)


def _as_list(array: Any) -> list[Any]:
    """Arrow converts its text in bulk, where pandas would go through it one Python object at a time."""
    if isinstance(array, pd.arrays.ArrowStringArray):
        array = array.__arrow_array__().to_numpy()
    return list(array.tolist())


def _require_exact(array: Any, values: np.ndarray, name: str) -> None:
    if values.size and np.fmax.reduce(np.abs(values)) >= _EXACT_INTEGERS:
        present = ~np.isnan(values)
        if len(pd.unique(array[present])) > len(np.unique(values[present])):
            raise long_numbers_error(name)


def long_numbers_error(name: str) -> InputError:
    return InputError(
        f"{name!r} has whole numbers too long for R to tell apart. If they are identifiers, store them as "
        "text. Otherwise subtract a constant."
    )


def _arrow(array: Any, name: str) -> Column:
    declared = hasattr(array, "dictionary")
    encoded = array if declared else array.dictionary_encode()
    indices = encoded.indices
    codes = (indices.cast("int32").fill_null(-1) if indices.null_count else indices).to_numpy()
    distinct = encoded.dictionary.to_pylist()
    if declared:
        return _categorical(codes, distinct, encoded.type.ordered, name)
    return _objects(codes, [item for item in distinct if item is not None], name)


def _categorical(codes: np.ndarray, categories: list[Any], ordered: bool, name: str) -> Column:
    levels = tuple(categories)
    if set(map(type, levels)) != {str}:
        levels = tuple(map(_label, levels))
        if len(set(levels)) < len(levels):
            raise InputError(f"Two categories of {name!r} are written alike. Merge or rename them.")
    return Column("factor", codes.astype(np.int32), levels, ordered)


def _objects(codes: np.ndarray, distinct: list[Any], name: str) -> Column:
    types = set(map(type, distinct))
    if types != {str}:
        if any(issubclass(kind, _TIMES) for kind in types):
            raise _dates_error(name)
        if all(issubclass(kind, Real | Decimal | np.bool_) for kind in types):
            return _boxed_numbers(codes, distinct, bool(types) and types <= {bool, np.bool_}, name)
        if any(issubclass(kind, complex | np.complexfloating) for kind in types):
            raise InputError(f"The column {name!r} holds complex numbers. Use their real part or modulus.")
        merged: dict[str, int] = {}
        renumbered = [merged.setdefault(_label(item), len(merged)) for item in distinct]
        codes, distinct = np.array([*renumbered, -1])[codes], list(merged)
    order = english_order(distinct)
    ranks = np.empty(len(order) + 1, dtype=np.int32)
    ranks[order] = np.arange(len(order))
    ranks[-1] = -1
    return Column("factor", ranks.take(codes), tuple([distinct[index] for index in order]), from_text=True)


def _boxed_numbers(codes: np.ndarray, distinct: list[Any], logical: bool, name: str) -> Column:
    try:
        numbers = np.array([*map(float, distinct), np.nan])
    except OverflowError:
        raise long_numbers_error(name) from None
    if all(isinstance(item, int | np.integer) for item in distinct):
        _require_exact(np.array(distinct, dtype=object), numbers[:-1], name)
    return Column("logical" if logical else "number", numbers[codes])


def _label(item: Any) -> str:
    if isinstance(item, bool | np.bool_):
        return "TRUE" if item else "FALSE"
    if isinstance(item, float | np.floating):
        return r_number(float(item))
    if isinstance(item, datetime.datetime):
        return str(item).removesuffix(" 00:00:00")
    return item.decode(errors="backslashreplace") if isinstance(item, bytes) else str(item)


def _dates_error(name: str) -> InputError:
    return InputError(
        f"The column {name!r} holds dates or times. Convert it to a number, such as days since the start, "
        "or to text or a Categorical for use as a factor."
    )
