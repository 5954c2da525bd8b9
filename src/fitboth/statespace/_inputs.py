"""Finding the series in what the user passed: a Series, a list, or a long or wide table."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fitboth._arguments import require_column
from fitboth.errors import InputError
from fitboth.statespace._series import RawSeries
from fitboth.tables._frames import as_frame, numeric_column

#: R puts an X before a column name that is a number.
_YEAR_HEADING = re.compile(r"X?(\d{4})")


def find_series(data: Any, year: Any, count: Any, by: Any, sd: Any) -> tuple[list[RawSeries], bool]:
    """The series, and whether they form a batch."""
    if isinstance(data, Mapping) and data and all(isinstance(item, pd.Series) for item in data.values()):
        if year is count is by is None and not _year_columns(data):
            return [_from_series(item.rename(name), sd) for name, item in data.items()], True
    elif isinstance(data, Mapping) and all(np.ndim(item) == 0 for item in data.values()):
        data = pd.Series(data, dtype=object)
    elif isinstance(data, list | tuple | np.ndarray) or type(data).__name__ == "Series":
        if np.ndim(data) != 1:
            raise InputError("An array of counts must have one dimension. Put several series in a frame.")
        data = data if isinstance(data, pd.Series) else pd.Series(data)
    if isinstance(data, pd.Series):
        if not year is count is by is None:
            raise InputError(
                "year, count and by name columns of a table. A Series has its years as its index."
            )
        return [_from_series(data, sd)], False
    return _from_table(as_frame(data), year, count, by, sd)


def _from_series(counts: pd.Series, sd: Any) -> RawSeries:
    years = _years(counts.index)
    name = "" if counts.name is None else str(counts.name)
    return _raw(name, years, _numbers(counts), _known_sd(sd, years), np.arange(len(years)))


def _from_table(frame: pd.DataFrame, year: Any, count: Any, by: Any, sd: Any) -> tuple[list[RawSeries], bool]:
    if frame.columns.has_duplicates:
        raise InputError(
            f"Two columns are named {frame.columns[frame.columns.duplicated()][0]!r}. Rename one."
        )
    keys = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    sd_column = sd if isinstance(sd, str) else None
    for column in (year, count, sd_column, *keys):
        if column is not None:
            require_column(column, frame.columns)
    year = next(iter(_year_columns(frame)), None) if year is None else year
    headings = [name for name in frame.columns if _YEAR_HEADING.fullmatch(str(name)) and name not in keys]
    if year is None and count is None and keys and headings:
        frame, year, count = _lengthened(frame, headings, [*keys, *filter(None, [sd_column])])
    if year is None and isinstance(frame.index, pd.RangeIndex) and frame.index.start == 0:
        raise InputError(
            "The table has no column called year. Name the column of years in `year`; or, if each row is a "
            "series with a column for each year, name the column of series in `by`."
        )
    years = _years(frame.index if year is None else frame[year])
    rest = [name for name in frame.columns if name not in (year, sd_column, *keys)]
    if count is None and len(rest) > 1 and not keys and sd_column is None and "count" not in _folded(rest):
        known, rows = _known_sd(sd, years), np.arange(len(frame))
        return [_raw(str(name), years, _numbers(frame[name]), known, rows) for name in rest], True
    count = _count_column(rest) if count is None else count
    counts = _numbers(frame[count])
    known = _known_sd(sd, years) if sd_column is None else _numbers(frame[sd_column])
    groups = _groups(frame, keys) if keys else {str(count): np.arange(len(frame))}
    return [_raw(name, years, counts, known, rows) for name, rows in groups.items()], bool(keys)


def _folded(names: Any) -> dict[str, Any]:
    return {str(name).strip().casefold(): name for name in names}


def _year_columns(table: Any) -> list[Any]:
    return [name for folded, name in _folded(table.keys()).items() if folded == "year"]


def _count_column(names: list[Any]) -> Any:
    if len(names) != 1 and "count" not in _folded(names):
        raise InputError(f"Name the column of counts in `count`. The columns left are {names}.")
    return names[0] if len(names) == 1 else _folded(names)["count"]


def _lengthened(frame: pd.DataFrame, headings: list[Any], kept: list[Any]) -> tuple[pd.DataFrame, str, str]:
    """A table with a row for each series and a column for each year, as one row a count."""
    year, count = "\0year", "\0count"
    long = frame[kept].iloc[np.repeat(np.arange(len(frame)), len(headings))].reset_index(drop=True)
    long[year] = np.tile([int(str(name).lstrip("X")) for name in headings], len(frame))
    long[count] = frame[headings].to_numpy().ravel()
    return long, year, count


def _groups(frame: pd.DataFrame, keys: list[Any]) -> dict[str, np.ndarray]:
    """Each series' rows, in order of first appearance."""
    unnamed = frame[keys].isna().any(axis=1).to_numpy()
    if unnamed.any():
        raise InputError(
            f"Row {unnamed.argmax() + 1} has no value in {keys}. Say which series it belongs to."
        )
    codes = frame[keys].reset_index(drop=True).groupby(keys, sort=False, observed=True).ngroup().to_numpy()
    order = np.argsort(codes, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(order) else []
    labels = frame[keys].iloc[[rows[0] for rows in members]].itertuples(index=False, name=None)
    groups = {" / ".join(map(str, label)): rows for label, rows in zip(labels, members, strict=True)}
    if len(groups) < len(members):
        raise InputError(f"Two series in {keys} have names that print alike. Rename one.")
    return groups


def _years(labels: pd.Index | pd.Series) -> np.ndarray:
    index = pd.Index(labels)
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return np.where(index.isna(), np.nan, index.year.to_numpy(dtype=float))
    if isinstance(index, pd.MultiIndex):
        raise InputError("The index has several levels. Use reset_index(), and name the series in `by`.")
    name = "year" if index.name is None else index.name
    return numeric_column(pd.DataFrame({name: index}), name)


def _numbers(column: pd.Series) -> tuple[np.ndarray, np.ndarray | None]:
    """The values, and the text of any cells that are not numbers, which should fail only their series."""
    try:
        return numeric_column(column.to_frame("count"), "count"), None
    except InputError:
        codes, texts = pd.factorize(column.map(str).where(column.notna(), "NA"))
    values, strays = np.full(len(texts), np.nan), np.full(len(texts), None, dtype=object)
    for code, text in enumerate(texts):
        try:
            values[code] = float(text)
        except ValueError:
            try:
                values[code] = numeric_column(pd.DataFrame({"count": [text]}), "count")[0]
            except InputError:
                strays[code] = text
    return values[codes], strays[codes]


def _known_sd(sd: Any, years: np.ndarray) -> tuple[np.ndarray, np.ndarray | None] | None:
    if sd is None:
        return None
    if isinstance(sd, Real) and not isinstance(sd, bool):
        return np.full(len(years), float(sd)), None
    if isinstance(sd, pd.Series | Mapping):
        by_year = pd.Series(sd)
        by_year = by_year.set_axis(_years(by_year.index))
        if not by_year.index.has_duplicates:
            return _numbers(by_year.reindex(years))
    elif np.ndim(sd) == 1 and len(sd) == len(years):
        return _numbers(pd.Series(sd))
    raise InputError(
        "observation_sd must be a number, a Series with one value a year, a list as long as the counts, or "
        "the name of a column of the table."
    )


def _raw(name: str, years: np.ndarray, counts: Any, sd: Any, rows: np.ndarray) -> RawSeries:
    fault = None
    for _, strays in filter(None, (sd, counts)):
        for row in rows[pd.notna(strays[rows])][:1] if strays is not None else ():
            fault = (
                f"has {strays[row]!r} in {years[row]:.15g}, which is not a number. Correct it, or write NA."
            )
    return RawSeries(name, years[rows], counts[0][rows], None if sd is None else sd[0][rows], fault)
