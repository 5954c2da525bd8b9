"""Tables in memory: taking them in, getting numbers out of them, and writing them."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from os import PathLike as OsPath
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from fitboth._arguments import require_column
from fitboth._files import PathLike, write_atomically
from fitboth.errors import InputError
from fitboth.tables._cells import NUMBER, is_missing_number

_FORMULA_STARTS = ("=", "+", "-", "@")


def as_frame(data: Any) -> pd.DataFrame:
    """A pandas frame as it is, never copied; a polars or Arrow table or a dict of columns converted."""
    if isinstance(data, pd.DataFrame):
        return data
    library, kind = type(data).__module__.partition(".")[0], type(data).__name__
    if library == "polars" and kind in ("DataFrame", "LazyFrame"):
        return _from_polars(data.collect() if kind == "LazyFrame" else data)
    if library == "pyarrow" and kind in ("Table", "RecordBatch"):
        return from_arrow(data)
    if isinstance(data, Mapping):
        return _from_columns(data)
    remedy = f" Read the file first: read_table({str(data)!r})." if isinstance(data, str | OsPath) else ""
    raise InputError(
        f"The data must be a pandas or polars data frame, or a dict of columns, not a {kind}.{remedy}"
    )


def from_arrow(table: Any) -> pd.DataFrame:
    """An Arrow table, with the columns that pandas would give a misleading type put right."""
    import pyarrow as pa

    frame = table.to_pandas()
    for field in table.schema if frame.columns.is_unique else []:
        if field.name not in frame.columns:
            continue
        column, polars_marks = frame[field.name], b" ".join(field.metadata or {})
        if pa.types.is_decimal(field.type):
            frame[field.name] = column.astype(float)
        elif pa.types.is_boolean(field.type) and column.dtype == object:
            frame[field.name] = column.astype("boolean")
        elif b"_PL_ENUM" in polars_marks:
            frame[field.name] = column.cat.as_unordered()
        elif b"_PL_CATEGORICAL" in polars_marks:
            frame[field.name] = column.astype(column.cat.categories.dtype)
    return frame


def _from_polars(data: Any) -> pd.DataFrame:
    """An Enum keeps its order, which fixes the reference level but does not ask for polynomial contrasts.

    A Categorical becomes text, since its order is an accident of which label came first.
    """
    import polars as pl

    frame = from_arrow(data.with_columns(pl.col(pl.Categorical, pl.Enum).cast(pl.String)).to_arrow())
    for name, dtype in data.schema.items():
        if dtype == pl.Enum:
            frame[name] = pd.Categorical(frame[name], dtype.categories.to_list())
    return frame


def _from_columns(data: Mapping[Any, Any]) -> pd.DataFrame:
    data = {name: list(column) if isinstance(column, Iterator) else column for name, column in data.items()}
    lengths = {name: len(column) for name, column in data.items() if is_list_like(column)}
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"{name!r} has {length}" for name, length in lengths.items())
        raise InputError(f"The columns must be equally long, but {sizes}.")
    try:
        frame = pd.DataFrame(data)
    except (ValueError, TypeError) as error:
        raise InputError(f"Each value of the dict must be one column of the data ({error}).") from error
    if lengths and len(frame) != max(lengths.values()):
        raise InputError("The Series in the dict have different indexes. Align them, or pass their values.")
    return frame


def find_column(frame: pd.DataFrame, name: str) -> Any:
    """The column of this name, or else of it in another case or spacing; ``None`` if there is none."""
    if name in frame.columns:
        return name
    spelt = (column for column in frame.columns if re.sub(r"[ _.]", "", str(column)).lower() == name.lower())
    return next(spelt, None)


def numeric_column(frame: pd.DataFrame, name: Any) -> np.ndarray:
    """A column as doubles, with NaN for missing. It may be a view of the frame: do not write to it."""
    if name not in frame.columns:
        require_column(name, frame.columns)
    column = frame[name]
    if isinstance(column, pd.DataFrame):
        raise InputError(f"The data have {column.shape[1]} columns named {name!r}. Rename all but one.")
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.to_numpy(dtype=np.float64)
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    if column.dtype.kind in "mMc":
        raise InputError(f"The column {name!r} holds {column.dtype} values. Convert them to plain numbers.")
    try:
        codes, values = pd.factorize(column)
    except TypeError:
        raise InputError(f"The column {name!r} holds lists or tables. Give one number a row.") from None
    numbers = np.full(len(values) + 1, np.nan)
    for code, value in enumerate(values.tolist()):
        text = str(int(value) if isinstance(value, bool) else value).strip()
        if NUMBER.fullmatch(text):
            numbers[code] = float(text)
        elif not is_missing_number(text):
            raise InputError(
                f"The column {name!r} must hold numbers, but row {np.argmax(codes == code) + 1} has "
                f"{text!r}. Correct it, or write NA if it is missing."
            )
    return numbers[codes]


def write_csv(frame: pd.DataFrame, path: PathLike) -> None:
    """Write UTF-8 CSV in one step, with every digit. An index is written only if it has a name.

    Text that a spreadsheet would run as a formula gets an apostrophe before it.
    """
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns = []
    for _, column in frame.items():
        cells = column.astype(object).where(column.notna(), "").tolist()
        columns.append(cells if column.dtype.kind in "biuf" else [_inert(cell) for cell in cells])
    text = io.StringIO()
    # With both characters in the terminator, the writer quotes a cell that holds either.
    writer = csv.writer(text, lineterminator="\r\n")
    writer.writerow(map(_inert, frame.columns))
    writer.writerows(zip(*columns, strict=True))
    write_atomically(path, text.getvalue())


def _inert(cell: Any) -> str:
    text = str(cell)
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if risky and not NUMBER.fullmatch(text) else text
