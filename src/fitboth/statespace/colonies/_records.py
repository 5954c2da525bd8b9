"""Checking counts series by series, and saying what becomes of every row."""

from collections.abc import Iterator
from numbers import Integral
from typing import NamedTuple

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice
from fitboth.errors import InputError
from fitboth.statespace.colonies._columns import series_keys, series_name

#: The log-scale standard deviation of a count in accuracy classes 1 to 5, as in MAPPPD's models.
ACCURACY_SD = np.array([0.0249, 0.0496, 0.1201, 0.2213, 0.4473])
_ADULT_PENALTY = 3
_ASSUMED_ACCURACY = 2
_TYPES = {name: f"{stem}s" for stem in ("nest", "adult", "chick") for name in (stem, f"{stem}s")}
MOST_SEASONS = 500
_MOST_SERIES_LISTED = 5


class Records(NamedTuple):
    #: The rows of the good series in the seasons wanted. ``type``, ``sd`` and ``presence`` are filled in.
    table: pd.DataFrame
    first: int
    last: int
    #: The series left out, each with its ``reason``.
    rejected: pd.DataFrame
    notes: list[str]
    warnings: list[str]


def read_records(
    table: pd.DataFrame, *, first: int | None, last: int | None, accuracy: int | None, bad_series: str
) -> Records:
    """``table`` comes from ``standard_table``."""
    require_choice("bad_series", bad_series, ("error", "skip"))
    require_choice("accuracy", accuracy, (None, 1, 2, 3, 4, 5))
    warnings = []
    if accuracy is None and "accuracy" not in table and "sd" not in table:
        accuracy = _ASSUMED_ACCURACY
        warnings.append(
            f"The data have no accuracy or sd column, so every count is taken to be of class {accuracy} "
            "(within 10%). Add such a column, or choose the class with `accuracy`."
        )
    table, keys = _with_defaults(table, accuracy), series_keys(table)
    reasons = _first_faults(table, keys)
    sound = table[~_belongs(table, keys, reasons)]
    if sound.empty:
        raise InputError(_rejection(reasons) + " No series is left to fit.")
    first, last = _window(sound, keys, first, last)
    inside = sound[sound["season"].between(first, last)]
    counted = set(_keys_of(inside[inside["count"] > 0], keys))
    for key in _keys_of(sound, keys):
        if key not in counted:
            reasons[key] = f"it has too few counts, with none above zero from {first} to {last}"
    if reasons and (bad_series == "error" or not counted):
        remedy = "Correct the data, or pass bad_series='skip'." if counted else "No series is left to fit."
        raise InputError(f"{_rejection(reasons)} {remedy}")
    if reasons:
        warnings.append(f"{_rejection(reasons)} The other series were fitted without {_them(len(reasons))}.")
    kept = inside[~_belongs(inside, keys, reasons)]
    silent = kept["presence"].isna()
    notes = [
        f"{what}: {number}."
        for number, what in (
            (len(sound) - len(inside), f"Rows outside {first} to {last}, which are not used"),
            (silent.sum(), "Rows that give neither a count nor a presence (zero chicks do not), not used"),
        )
        if number
    ]
    kept = kept[~silent].astype({"season": int}).drop(columns=["stray", "accuracy"]).reset_index(drop=True)
    rejected = pd.DataFrame([(*key, why) for key, why in reasons.items()], columns=[*keys, "reason"])
    return Records(kept, first, last, rejected, notes, warnings)


def _with_defaults(table: pd.DataFrame, accuracy: int | None) -> pd.DataFrame:
    defaults = {"type": "nests", "accuracy": np.nan, "sd": np.nan, "presence": np.nan}
    table = table.assign(**{role: value for role, value in defaults.items() if role not in table})
    table["type"] = [_TYPES.get(text.casefold(), text) for text in table["type"]]
    if accuracy is not None:
        table["accuracy"] = table["accuracy"].fillna(float(accuracy))
    known = table["accuracy"].isin(range(1, 6))
    classes = table["accuracy"].where(known, 1) + _ADULT_PENALTY * (table["type"] == "adults")
    by_class = pd.Series(ACCURACY_SD[classes.clip(upper=5).astype(int) - 1], index=table.index)
    table["sd"] = table["sd"].fillna(by_class.where(known))
    # A colony that raises no chick may still have bred.
    telling = (table["count"] > 0) | ((table["count"] == 0) & (table["type"] != "chicks"))
    table["presence"] = table["presence"].fillna((table["count"] > 0).astype(float).where(telling))
    return table


def _faults(table: pd.DataFrame, keys: list[str]) -> Iterator[tuple[pd.Series, str]]:
    """The rows that have each fault, and its description as a template of the row's fields."""
    season, count, positive = table["season"], table["count"], table["count"] > 0
    yield table["stray"] != "", "{stray}"
    yield season.isna(), "a row has no season"
    yield ~(season % 1 == 0) | (season.abs() > 1e9), "its season {season:g} is not a whole year"
    yield count < 0, "its count in {season:g} is negative ({count:g})"
    yield count > 1e15, "its count in {season:g} is too large ({count:g})"
    yield (
        count.notna() & ~table["type"].isin(_TYPES),
        "its count in {season:g} has the unknown type {type!r} (use nests, adults or chicks)",
    )
    yield (
        positive & table["accuracy"].notna() & ~table["accuracy"].isin(range(1, 6)),
        "its count in {season:g} has the unknown accuracy class {accuracy:g} (use 1 to 5)",
    )
    yield positive & table["sd"].isna(), "its count in {season:g} has no accuracy class (use 1 to 5)"
    yield (
        positive & ~table["sd"].between(1e-4, 5),
        "its sd in {season:g} is {sd:g} (give it on the log scale, from 0.0001 to 5)",
    )
    presence = table["presence"]
    yield presence.notna() & ~presence.isin((0, 1)), "its presence in {season:g} is {presence:g} (use 0 or 1)"
    yield positive & (presence == 0), "it is marked absent in {season:g}, yet has a count of {count:g}"
    for role in (role for role in ("region", "model_region") if role in table):
        yield table[role] == "", f"its {role} is unknown"
        opening = table.groupby(keys)[role].transform("first")
        yield table[role] != opening, f"it is in more than one {role}, among them {{{role}!r}}"
    largest = table.groupby(keys)["count"].transform("max")
    yield largest == 0, "all its counts are zero"


def _first_faults(table: pd.DataFrame, keys: list[str]) -> dict[tuple[str, ...], str]:
    reasons: dict[tuple[str, ...], str] = {}
    for faulty, template in _faults(table, keys):
        for row in table[faulty].drop_duplicates(keys).to_dict("records"):
            reasons.setdefault(tuple(row[key] for key in keys), template.format(**row))
    return reasons


def _keys_of(table: pd.DataFrame, keys: list[str]) -> list[tuple[str, ...]]:
    return list(zip(*(table[key] for key in keys), strict=True))


def _belongs(table: pd.DataFrame, keys: list[str], reasons: dict[tuple[str, ...], str]) -> np.ndarray:
    return np.array([key in reasons for key in _keys_of(table, keys)], dtype=bool)


def _them(number: int) -> str:
    return "it" if number == 1 else "them"


def _rejection(reasons: dict[tuple[str, ...], str]) -> str:
    listed = list(reasons.items())[:_MOST_SERIES_LISTED]
    text = " ".join(f"Cannot use {series_name(key)}: {reason}." for key, reason in listed)
    more = len(reasons) - len(listed)
    return text + (f" {more} more series cannot be used." if more else "")


def require_season(argument: str, value: object) -> None:
    if value is not None and (isinstance(value, bool) or not isinstance(value, Integral)):
        raise InputError(f"{argument} must be a whole year, such as 1980, not {value!r}.")


def _window(table: pd.DataFrame, keys: list[str], first: int | None, last: int | None) -> tuple[int, int]:
    require_season("first", first)
    require_season("last", last)
    start = int(table["season"].min() if first is None else first)
    end = int(table["season"].max() if last is None else last)
    earliest, latest = (
        series_name(list(table.loc[row, keys]))
        for row in (table["season"].idxmin(), table["season"].idxmax())
    )
    if end <= start:
        raise InputError(
            f"The seasons run from {start} to {end}, so {earliest} and every other series has too few "
            "counts to show growth. Give counts from two seasons or more, between `first` and `last`."
        )
    if end - start >= MOST_SEASONS:
        raise InputError(
            f"The seasons run from {start} to {end}, and at most {MOST_SEASONS} can be fitted. The earliest "
            f"row is at {earliest} and the latest at {latest}. Correct them, or set `first` and `last`."
        )
    return start, end
