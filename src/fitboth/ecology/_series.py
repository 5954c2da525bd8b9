"""Yearly series from a long table, a wide table or a Series, as one matrix with gaps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fitboth._arguments import require_column
from fitboth.ecology._numbers import require_numbers
from fitboth.errors import InputError
from fitboth.tables._frames import as_frame, numeric_column

Columns = str | Sequence[str] | None
_YEAR_HEADING = re.compile(r"X?(\d{4})")
_MOST_YEARS = 100_000


@dataclass(frozen=True)
class Panel:
    """``values[i, t]`` belongs to ``labels[i]`` in ``years[t]``. Years are consecutive; gaps are NaN."""

    labels: np.ndarray
    years: np.ndarray
    values: np.ndarray
    #: Each series' value of the ``group`` column, if one was named.
    groups: np.ndarray | None = None


def read_panel(data: Any, value: str | None, time: str, by: Columns, group: str | None = None) -> Panel:
    """A table is long if ``value`` names a column, and otherwise has a column for each year."""
    if isinstance(data, pd.Series):
        if value is not None or by is not None:
            raise InputError("A Series is one population indexed by year, so value and by have no use.")
        data, value, time = pd.DataFrame({"year": data.index, "value": data.array}), "value", "year"
    frame = as_frame(data)
    if frame.empty:
        raise InputError("The table has no rows. Give at least one series.")
    keys = [] if by is None else [by] if isinstance(by, str) else list(by)
    if keys:
        rows, labels = _identify(frame, keys)
    else:
        rows = np.arange(len(frame)) if value is None else np.zeros(len(frame), dtype=int)
        labels = np.array([str(row + 1) for row in range(rows[-1] + 1)], dtype=object)
    groups = None if group is None else _group_of_each(frame, group, rows, labels)
    if value is None:
        headings = {name: _YEAR_HEADING.fullmatch(str(name)) for name in frame.columns}
        columns = {name: int(found[1]) for name, found in headings.items() if found}
        if len(columns) < 2:
            raise InputError(
                "Name the column of abundances with value, or give a table with a column for each year, "
                f"such as 1970. The columns are {', '.join(map(str, frame.columns[:20]))}."
            )
        values = np.concatenate([_abundances(frame, name) for name in columns])
        rows, years = np.tile(rows, len(columns)), np.repeat(list(columns.values()), len(frame))
    else:
        values, years = _abundances(frame, value), _years(frame, time)
    return _spread(labels, rows, years, values, groups)


def _abundances(frame: pd.DataFrame, name: Any) -> np.ndarray:
    return require_numbers(f"The abundance column {name!r}", numeric_column(frame, name), 0, missing=True)


def _years(frame: pd.DataFrame, name: str) -> np.ndarray:
    require_column(name, frame.columns, "time column")
    years = require_numbers(f"The time column {name!r}", numeric_column(frame, name))
    if (years % 1).any() or np.ptp(years) > _MOST_YEARS:
        raise InputError(f"The time column {name!r} must hold whole years. Convert dates to years first.")
    return years.astype(np.int64)


def _identify(frame: pd.DataFrame, keys: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's series number, and the series' labels in order of first appearance."""
    for key in keys:
        require_column(key, frame.columns)
        if frame[key].isna().any():
            raise InputError(f"Row {np.argmax(frame[key].isna()) + 1} has no {key!r}. Fill it in or drop it.")
    rows, distinct = pd.factorize(pd.MultiIndex.from_frame(frame[keys]))
    return rows, np.array([" / ".join(map(str, parts)) for parts in distinct], dtype=object)


def _group_of_each(frame: pd.DataFrame, group: str, rows: np.ndarray, labels: np.ndarray) -> np.ndarray:
    codes, names = _identify(frame, [group])
    of_series = np.empty(len(labels), dtype=int)
    of_series[rows] = codes
    if (split := of_series[rows] != codes).any():
        raise InputError(
            f"The series {labels[rows[np.argmax(split)]]!r} lies in more than one {group!r}. "
            f"Add {group!r} to by."
        )
    return names[of_series]


def _spread(
    labels: np.ndarray, rows: np.ndarray, years: np.ndarray, values: np.ndarray, groups: np.ndarray | None
) -> Panel:
    seen = ~np.isnan(values)
    if not seen.any():
        raise InputError("Every abundance is missing. Check the column's name.")
    rows, years, values = rows[seen], years[seen], values[seen]
    span = np.arange(years.min(), years.max() + 1)
    repeated = pd.Index(rows * len(span) + years - span[0]).duplicated()
    if repeated.any():
        first = np.argmax(repeated)
        raise InputError(
            f"The series {labels[rows[first]]!r} has more than one value for {years[first]}. Name the "
            "columns that tell series apart with by, or keep one value a year."
        )
    matrix = np.full((len(labels), len(span)), np.nan)
    matrix[rows, years - span[0]] = values
    return Panel(labels, span, matrix, groups)
