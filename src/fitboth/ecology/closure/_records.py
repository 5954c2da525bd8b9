"""The user's table as coded records, refused if the experiment cannot be analysed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fitboth._arguments import require_column, suggestion
from fitboth.ecology.closure._spec import ClosureSpec
from fitboth.errors import InputError
from fitboth.formula import factor_of, read_columns
from fitboth.formula._columns import _label
from fitboth.tables._frames import numeric_column

_OPEN_AND_CLOSED = (("o", "c"), ("open", "closed"))
_ROLES = ("response", "island", "year", "closure", "month", "bird", "trip", "count", "sd")


@dataclass(frozen=True, eq=False)
class Records:
    """One entry for each row of the table. A code of -1, or NaN, is missing."""

    values: np.ndarray
    #: By role: island, year, closure, and month and bird if they were named.
    codes: dict[str, np.ndarray]
    levels: dict[str, tuple[str, ...]]
    #: By role: those of trip, count and sd that were named.
    numbers: dict[str, np.ndarray]
    is_open: np.ndarray
    complete: np.ndarray
    in_period: np.ndarray

    @cached_property
    def cell(self) -> np.ndarray:
        """A code for each island and year."""
        return self.codes["island"].astype(np.int64) * len(self.levels["year"]) + self.codes["year"]

    def place(self, row: int) -> str:
        return " in ".join(self.levels[role][self.codes[role][row]] for role in ("island", "year"))


def read_records(frame: pd.DataFrame, spec: ClosureSpec) -> Records:
    named: dict[str, str] = {role: name for role in _ROLES if (name := getattr(spec, role)) is not None}
    for role, name in named.items():
        if role == "month" and name == "Month" and name not in frame.columns:
            raise InputError(
                "The data have no column 'Month'. Name the column of months, or go without: month=None, or "
                "--no-month."
            )
        require_column(name, frame.columns, f"{role} column")
        if (first := next(other for other in named if named[other] == name)) != role:
            raise InputError(f"The column {name!r} is given as both {first} and {role}. Name one for each.")
    numbers: dict[str, np.ndarray] = {
        role: _finite(frame, named[role]) for role in ("response", "trip", "count", "sd") if role in named
    }
    codes, levels = {}, {}
    for role in [role for role in named if role not in numbers]:
        name = str(named[role])
        codes[role], levels[role] = factor_of(read_columns(frame, [name])[name], None)
    present = [column >= 0 for column in codes.values()]
    present += [~np.isnan(column) for role, column in numbers.items() if role != "sd"]
    in_period = np.ones(len(frame), bool)
    if spec.first_year is not None:
        in_period &= numeric_column(frame, spec.year) >= spec.first_year
    if spec.last_year is not None:
        in_period &= numeric_column(frame, spec.year) <= spec.last_year
    is_open = codes["closure"] == _open_code(levels["closure"], spec)
    return Records(
        numbers.pop("response"), codes, levels, numbers, is_open, np.all(present, axis=0), in_period
    )


def _finite(frame: pd.DataFrame, name: str) -> np.ndarray:
    values = numeric_column(frame, name)
    if np.isinf(values).any():
        raise InputError(
            f"Row {np.isinf(values).argmax() + 1} of {name!r} is infinite. Correct it, or write NA."
        )
    return values


def _open_code(levels: tuple[str, ...], spec: ClosureSpec) -> int:
    shown = ", ".join(map(repr, levels[:6]))
    if len(levels) != 2:
        raise InputError(
            f"{spec.closure!r} must have two values, for open and closed to fishing, but it has "
            f"{len(levels)}{': ' * bool(levels)}{shown}. Each island needs both open and closed years."
        )
    if spec.open_label is not None:
        if spec.open_label not in levels:
            raise InputError(
                f"{spec.closure!r} has no value {spec.open_label!r}. {suggestion(spec.open_label, levels)}"
            )
        return levels.index(spec.open_label)
    folded = [level.strip().casefold() for level in levels]
    for pair in _OPEN_AND_CLOSED:
        if set(folded) == set(pair):
            return folded.index(pair[0])
    # A guess could reverse the sign of every effect.
    raise InputError(
        f"{spec.closure!r} holds {shown}. Say which of them means open to fishing, with open_label or --open."
    )


def label_of(value: object) -> str | None:
    """A value as the levels of a column spell it."""
    return None if value is None else _label(value)


def require_experiment(records: Records, rows: np.ndarray, spec: ClosureSpec) -> None:
    if not len(rows):
        raise InputError("No complete row lies in the years chosen. Check the years, and the missing values.")
    _, first, cell, sizes = np.unique(
        records.cell[rows], return_index=True, return_inverse=True, return_counts=True
    )
    first = rows[first]
    if (mixed := records.is_open[rows] != records.is_open[first][cell]).any():
        row = rows[mixed.argmax()]
        raise InputError(
            f"{records.place(row)} is both open and closed (see row {row + 1}). "
            "An island has one state a year: correct it, or make the season the year."
        )
    if spec.annual:
        _require_annual(records, rows, first[sizes > 1], spec)
    elif (sizes == 1).any():
        remedy = (
            "If the rows are annual means, name the column of their sample sizes as count."
            if (sizes == 1).all()
            else "Remove that row, or add the others."
        )
        raise InputError(
            f"{records.place(first[sizes.argmin()])} has only one record, which gives no annual SD. {remedy}"
        )
    require_contrast(records, first)


def _require_annual(records: Records, rows: np.ndarray, repeated: np.ndarray, spec: ClosureSpec) -> None:
    if len(repeated):
        raise InputError(
            f"With count, each row is an annual mean, but {records.place(repeated[0])} has several. For "
            "single records, leave out count."
        )
    counts = records.numbers["count"][rows]
    if (bad := (counts < 2) | (counts % 1 != 0)).any():
        raise InputError(
            f"{records.place(rows[bad.argmax()])} has {counts[bad][0]:g} in {spec.count!r}. A year needs "
            "a whole number of records, and more than one record. Correct or remove that row."
        )
    if spec.sd is not None and (bad := ~(records.numbers["sd"][rows] >= 0)).any():
        raise InputError(
            f"{spec.sd!r} is negative or missing for {records.place(rows[bad.argmax()])}. Correct it."
        )


def require_contrast(records: Records, rows: np.ndarray) -> None:
    islands, is_open = records.codes["island"][rows], records.is_open[rows]
    names, present = records.levels["island"], np.unique(islands)
    if len(present) < 2:
        raise InputError(
            f"The rows used are all of one island, {names[present[0]]!r}. A paired experiment needs two."
        )
    for island in present:
        states = is_open[islands == island]
        if states.all() or not states.any():
            raise InputError(
                f"The island {names[island]!r} is never {'closed' if states.all() else 'open'} in the rows "
                "used, so the effect of fishing there cannot be estimated. Add years, or leave it out."
            )


def design_warning(annual: pd.DataFrame) -> str | None:
    if (annual.groupby("year", observed=True)["open"].nunique() == 1).all():
        return (
            "In no year is one island open and another closed, so the effect of fishing cannot be told from "
            "good and bad years by comparing the islands."
        )
    return None
