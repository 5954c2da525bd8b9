"""A long or wide table to a ``Dataset``: its columns, subset, strata and weights."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice, require_column, suggestion
from fitboth.errors import InputError
from fitboth.lpi._data import Dataset
from fitboth.lpi._records import (
    Records,
    first_of_each,
    gather,
    label,
    labels_of,
    listed,
    missing_count_warnings,
    refuse_rows,
)
from fitboth.lpi._weights import column_weights, strata_frame
from fitboth.tables._frames import find_column, numeric_column

USUAL_COLUMNS = {"species": "Binomial", "ID": "ID", "year": "year", "value": "popvalue"}
_YEAR_COLUMN = re.compile(r"[Xx]?([12][0-9]{3})")
_REPEATED_YEAR_COLUMN = re.compile(r"[Xx]?([12][0-9]{3})\.[0-9]+")
#: The name of the only stratum or group.
_ALL = "all"

Weights: TypeAlias = bool | str | Mapping[Any, float] | pd.Series | None


@dataclass(frozen=True)
class Layout:
    """The arguments of ``index`` that say how to read a table."""

    columns: Mapping[str, Any] | None = None
    subset: Any = None
    strata: str | Sequence[str] | None = None
    groups: str | Sequence[str] | None = None
    weights: Weights = None
    group_weights: Weights = None


def is_given(weights: Weights) -> bool:
    return bool(weights) if isinstance(weights, int) else weights is not None


def year_columns(frame: pd.DataFrame, source: str) -> dict[int, Any]:
    found: dict[int, Any] = {}
    for column in frame.columns:
        if match := _YEAR_COLUMN.fullmatch(label(column)) or _REPEATED_YEAR_COLUMN.fullmatch(label(column)):
            if int(match[1]) in found:
                raise InputError(f"{source} has two columns for {match[1]}. Keep one value a year.")
            found[int(match[1])] = column
    return found


def numbers_of(frame: pd.DataFrame, name: Any, source: str, chosen: np.ndarray | None = None) -> np.ndarray:
    """The chosen rows of a column. A stray word in another row does no harm."""
    try:
        if chosen is not None and len(chosen) < len(frame) and frame[[name]].dtypes.iloc[0].kind not in "iuf":
            frame = frame[[name]].astype(object)
            frame.iloc[np.setdiff1d(np.arange(len(frame)), chosen)] = None
        return numeric_column(frame, name)[slice(None) if chosen is None else chosen]
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _labels(frame: pd.DataFrame, name: Any) -> np.ndarray:
    require_column(name, frame.columns)
    if isinstance(frame[name], pd.DataFrame):
        raise InputError(f"The data have several columns named {name!r}. Rename all but one.")
    return labels_of(frame[name])


def _chosen_rows(frame: pd.DataFrame, subset: Any) -> np.ndarray:
    keep = np.ones(len(frame), bool)
    if isinstance(subset, Mapping):
        for name, wanted in subset.items():
            cells = _labels(frame, name)
            present = sorted(set(cells) - {""})
            several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
            texts = [label(value) for value in (wanted if several else [wanted])]
            for text in sorted(set(texts) - set(cells)):
                raise InputError(f"No row has {text!r} in the column {name!r}. {suggestion(text, present)}")
            keep &= np.isin(cells, texts)
    elif subset is not None:
        if (
            isinstance(subset, pd.Series)
            and len(subset) == len(frame)
            and not subset.index.equals(frame.index)
        ):
            raise InputError("subset has another index than the table. Align them, or pass its values.")
        keep = np.asarray(subset)
        if keep.dtype != bool or keep.shape != (len(frame),):
            raise InputError(
                "subset must map columns to the values wanted, as in {'Class': 'Aves'}, or hold True or "
                f"False for each of the {len(frame)} rows."
            )
    if not keep.any():
        raise InputError("No row of the table is left. Check the data and the subset.")
    return np.flatnonzero(keep)


def _role_columns(frame: pd.DataFrame, columns: Mapping[str, Any] | None) -> dict[str, Any]:
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError("columns must map roles to column names, as in {'value': 'count'}.")
    for role, name in (columns or {}).items():
        require_choice("A role in columns", role, USUAL_COLUMNS)
        require_column(name, frame.columns, f"{role} column")
    return {role: find_column(frame, name) for role, name in USUAL_COLUMNS.items()} | dict(columns or {})


def read_records(frame: pd.DataFrame, layout: Layout, source: str) -> tuple[Records, bool]:
    """The counts of the chosen rows, and whether the table is wide."""
    names = _role_columns(frame, layout.columns)
    by_year = year_columns(frame, source) if names["value"] is None else {}
    for role in ("species", "ID") if by_year else USUAL_COLUMNS:
        if names[role] is None:
            wide = "" if role in ("species", "ID") else " A wide table has a column a year, as 1970 or X1970."
            raise InputError(
                f"{source} has no column {USUAL_COLUMNS[role]!r}; it has {listed(map(repr, frame.columns))}. "
                f"Name yours, as in columns={{{role!r}: 'name'}} (--column {role}=name).{wide}"
            )
    chosen = _chosen_rows(frame, layout.subset)
    if by_year:
        grid = np.column_stack([numbers_of(frame, name, source, chosen) for name in by_year.values()])
        # Each row keeps its first cell, so that a population without counts is still listed.
        row, column = np.nonzero(~np.isnan(grid) | (np.arange(len(by_year)) == 0))
        chosen, years, values = chosen[row], np.array(list(by_year), float)[column], grid[row, column]
    else:
        years, values = (numbers_of(frame, names[role], source, chosen) for role in ("year", "value"))
    species, ids = (_labels(frame, names[role])[chosen] for role in ("species", "ID"))
    return Records(species, ids, years, values, chosen + 1, source), bool(by_year)


def _wide_populations(records: Records) -> tuple[np.ndarray, list[str]]:
    """Each row of a wide table is one population, so an ID that two species share is no puzzle."""
    population = pd.factorize(records.rows)[0]
    firsts = first_of_each(population)
    names = pd.DataFrame({"species": records.species[firsts], "ID": records.ids[firsts]})
    rows, ids, named = records.rows[firsts], records.ids[firsts], (names != "").all(axis=1)
    refuse_rows(
        records.source,
        rows,
        (names.duplicated() & named).to_numpy(),
        lambda i: (
            f"the ID {ids[i]} is also in row {rows[(names == names.iloc[i]).all(axis=1)][0]}, for the same "
            "species. Merge the rows, or give each population its own ID."
        ),
    )
    shared = names["ID"][names["ID"].duplicated()].unique()
    text = (
        f"{records.source} uses IDs for more than one species ({listed(shared)}). Each row is a population."
    )
    return population, [text] if len(shared) else []


def _interloper_warnings(frame: pd.DataFrame, source: str) -> list[str]:
    """A column among the years may be a year with a slip in its heading."""
    is_year = frame.columns.isin(list(year_columns(frame, source).values()))
    first, last = np.flatnonzero(is_year)[[0, -1]]
    others = frame.columns[first:last][~is_year[first:last]]
    text = f"{source} has columns among the years that were not read as years: {listed(map(repr, others))}."
    return [text] if len(others) else []


def _joined_labels(frame: pd.DataFrame, names: Any, records: Records) -> np.ndarray | None:
    joined = None
    for name in [] if names is None else names if isinstance(names, list | tuple) else [names]:
        cells = _labels(frame, name)[records.rows - 1]
        remedy = f"{name!r} is missing. Fill it in, or leave the row out with subset."
        records.refuse(cells == "", lambda i, text=remedy: text)  # type: ignore[misc]
        joined = cells if joined is None else joined + " / " + cells
    return joined


def _weights(
    given: Weights,
    argument: str,
    keys: list[list[str]],
    member: np.ndarray,
    frame: pd.DataFrame,
    records: Records,
) -> np.ndarray | None:
    """A weight for each stratum or group. ``keys`` holds the names that each goes by, the fullest first."""
    if not is_given(given):
        return None
    if isinstance(given, str):
        require_column(given, frame.columns, "weight column")
        rows, entry_row = np.unique(records.rows - 1, return_inverse=True)
        cells = numbers_of(frame, given, records.source, rows)[entry_row]
        return column_weights(cells, member, records.rows, given, records.source)
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(
            f"For a table, {argument} must be a column's name or a mapping from labels to numbers."
        )
    by_name = {
        " / ".join(map(label, key if isinstance(key, tuple) else [key])): x for key, x in given.items()
    }
    weights = []
    for names in keys:
        weight = next((by_name[name] for name in names if name in by_name), None)
        if weight is None:
            raise InputError(
                f"{argument} has no entry for {names[0]!r}. It has {listed(map(repr, by_name))}."
            )
        if not isinstance(weight, Real) or not 0 <= float(weight) < np.inf:
            raise InputError(f"In {argument}, {names[0]!r} has {weight!r}. Give a number, zero or more.")
        weights.append(float(weight))
    return np.array(weights)


def table_dataset(
    frame: pd.DataFrame, layout: Layout, source: str = "The table", name: str = "lpi"
) -> Dataset:
    records, wide = read_records(frame, layout, source)
    for weights, members in (("weights", "strata"), ("group_weights", "groups")):
        if is_given(getattr(layout, weights)) and getattr(layout, members) is None:
            raise InputError(f"{weights} are for {members}. Name their column, as in {members}='Class'.")
    if wide:
        population, warnings = _wide_populations(records)
        warnings += _interloper_warnings(frame, source)
    else:
        population, warnings = pd.factorize(records.ids)[0], missing_count_warnings(records)
    inner, outer = (_joined_labels(frame, names, records) for names in (layout.strata, layout.groups))
    everything = np.full(len(population), _ALL, dtype=object)
    groups = everything if outer is None else outer
    full = groups if inner is None else inner if outer is None else outer + " / " + inner
    stratum, stratum_names = pd.factorize(full)
    group, group_names = pd.factorize(groups)
    series, firsts = gather(records, population, stratum)
    heads = first_of_each(stratum)
    keys = [[full[i], (full if inner is None else inner)[i]] for i in heads]
    weight = _weights(layout.weights, "weights", keys, stratum, frame, records)
    group_weight = _weights(
        layout.group_weights, "group_weights", [[x] for x in group_names], group, frame, records
    )
    strata = strata_frame(
        stratum_names, groups[heads], weight, None if group_weight is None else group_weight[group[heads]]
    )
    labels = pd.DataFrame(
        {"stratum": full[firsts], "species": records.species[firsts], "ID": records.ids[firsts]}
    )
    return Dataset(series, labels, strata, name, tuple(warnings))
