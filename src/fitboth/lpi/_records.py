"""Counts as they were read, checked and gathered into populations. Every refusal names its row."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fitboth.errors import InputError
from fitboth.lpi._data import Series, offsets_of
from fitboth.lpi._settings import LATEST_YEAR
from fitboth.report._document import _printable
from fitboth.tables._cells import MISSING

#: Outside these, ratios of two counts overflow.
_SMALLEST, _LARGEST = 1e-100, 1e100
_MOST_LISTED = 5


class Records(NamedTuple):
    """One entry a count. Labels are object arrays of text, with "" for missing."""

    species: np.ndarray
    ids: np.ndarray
    years: np.ndarray
    values: np.ndarray
    #: Each entry's row in its table, from 1, not counting the header.
    rows: np.ndarray
    #: The file, or "The table".
    source: str

    def refuse(self, faulty: np.ndarray, fault: Callable[[int], str]) -> None:
        refuse_rows(self.source, self.rows, faulty, fault)


def refuse_rows(source: str, rows: np.ndarray, faulty: np.ndarray, fault: Callable[[int], str]) -> None:
    """Stop at the first faulty entry, which ``fault`` describes."""
    if faulty.any():
        first, others = int(np.argmax(faulty)), len(np.unique(rows[faulty])) - 1
        more = f" The same goes for {counted(others, 'other row')}." if others else ""
        raise InputError(_printable(f"{source}, row {rows[first]}: {fault(first)}{more}"))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[Any]) -> str:
    texts = [_printable(str(item)) for item in items]
    more = len(texts) - _MOST_LISTED
    return ", ".join(texts[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def label(value: Any) -> str:
    """A cell as text: the number 7.0 and the text "7" are one label."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    text = str(value).strip()
    return "" if text in MISSING else text


def labels_of(column: Any) -> np.ndarray:
    try:
        codes, values = pd.factorize(column)
    except TypeError:
        raise InputError(f"The column {column.name!r} holds lists or tables. Give one label a row.") from None
    return np.array([*map(label, values.tolist()), ""], dtype=object)[codes]


def first_of_each(codes: np.ndarray) -> np.ndarray:
    """Where each of the codes 0, 1, ... first occurs."""
    return np.unique(codes, return_index=True)[1]


def gather(records: Records, population: np.ndarray, stratum: np.ndarray) -> tuple[Series, np.ndarray]:
    """The series, in order of stratum and species, and the first entry of each.

    ``population`` and ``stratum`` number the entries, in order of first appearance.
    """
    species, ids, years, values, rows, _ = records
    known = ~np.isnan(values)
    records.refuse(species == "", lambda i: "the species is missing. Name it, or leave the row out.")
    records.refuse(ids == "", lambda i: "the population's ID is missing. Give it, or leave the row out.")
    records.refuse(known & np.isnan(years), lambda i: "the count has no year. Give it, or leave the row out.")
    records.refuse(
        known & ((years != np.floor(years)) | (years < 0) | (years > LATEST_YEAR)),
        lambda i: f"the year is {years[i]:.10g}. Give a whole year from 0 to {LATEST_YEAR}.",
    )
    records.refuse(
        (values > _LARGEST) | ((values < _SMALLEST) & (values != 0)),
        lambda i: (
            f"population {ids[i]} has the count {values[i]:g} in {years[i]:.0f}. "
            + ("A count cannot be negative. " if values[i] < 0 else "That is out of range. ")
            + "Correct it, or write NA if it is missing."
        ),
    )
    firsts = first_of_each(population)
    first = firsts[population]
    species_code = pd.factorize(species)[0]
    records.refuse(
        species_code != species_code[first],
        lambda i: (
            f"the ID {ids[i]} is under {species[i]!r}, but row {rows[first[i]]} has it under "
            f"{species[first[i]]!r}. Correct the name, or give each population its own ID."
        ),
    )
    records.refuse(
        stratum != stratum[first],
        lambda i: (
            f"the ID {ids[i]} is in another stratum or group than in row {rows[first[i]]}. "
            "Correct the label, or give each population its own ID."
        ),
    )
    order = np.lexsort((species_code[firsts], stratum[firsts]))
    rank = np.argsort(order)[population]
    entries = np.flatnonzero(known)
    key = rank[entries] * (LATEST_YEAR + 1) + years[entries].astype(np.int64)
    by_key = np.argsort(key, kind="stable")
    entries, repeats = entries[by_key], np.flatnonzero(np.diff(key[by_key]) == 0)
    twin = np.full(len(values), -1)
    twin[entries[repeats + 1]] = entries[repeats]
    records.refuse(
        twin >= 0,
        lambda i: (
            f"population {ids[i]} has a second count for {years[i]:.0f}, after row {rows[twin[i]]}. "
            "Keep one value a year, such as their mean."
        ),
    )
    starts = offsets_of(np.bincount(rank[entries], minlength=len(firsts)))
    return Series(years[entries].astype(np.int64), values[entries] + 0.0, starts), firsts[order]


def missing_count_warnings(records: Records) -> list[str]:
    """For a table with a row a count, where a missing one is a row left out."""
    rows = records.rows[np.isnan(records.values)]
    if not len(rows):
        return []
    return [f"{records.source}: left out {counted(len(rows), 'row')} without a count ({listed(rows)})."]
