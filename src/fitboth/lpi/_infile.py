"""rlpi's infiles, and the population files that they name."""

import filecmp
import os
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from fitboth.errors import InputError
from fitboth.lpi._data import Dataset, Series, join_series
from fitboth.lpi._r_text import plain_numbers, read_columns
from fitboth.lpi._records import (
    Records,
    counted,
    gather,
    labels_of,
    listed,
    missing_count_warnings,
    refuse_rows,
)
from fitboth.lpi._settings import Settings
from fitboth.lpi._table import USUAL_COLUMNS, Layout, numbers_of, read_records, year_columns
from fitboth.lpi._weights import column_weights, strata_frame
from fitboth.tables import read_table
from fitboth.tables._frames import find_column

_INFILE_COLUMNS = ("FileName", "Group", "Weighting", "WeightingB")


def read_file(path: Path, read: Callable[[Path], pd.DataFrame] = read_table) -> pd.DataFrame:
    """An infile or a table of counts."""
    columns = read_columns(path, _INFILE_COLUMNS[:1])
    if columns is not None and all(plain_numbers(cells) is not None for cells in list(columns.values())[2:]):
        return pd.DataFrame(columns)
    return read(path)


def is_infile(frame: pd.DataFrame) -> bool:
    return find_column(frame, "FileName") is not None and find_column(frame, "ID") is None


def _by_name_or_place(frame: pd.DataFrame, names: tuple[str, ...]) -> list[Any]:
    """rlpi goes by place alone, so a column may have any name that is not one of the others'."""
    found = [find_column(frame, name) for name in names]
    if all(name is None or frame.columns.get_loc(name) == place for place, name in enumerate(found)):
        return [*frame.columns, *[None] * len(names)][: len(names)]
    return found


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # Unlike Path.is_file, this never raises on an impossible name.


def _locate(name: str, infile: Path, place: str, warnings: list[str]) -> Path:
    """Beside the infile first, so that it can be run from anywhere; rlpi looks in the working folder."""
    written = PurePosixPath(name.replace("\\", "/"))
    folder, working = infile.absolute().parent, Path(os.path.expanduser(written)).absolute()
    candidates = [folder / written]
    for depth in range(1, len(written.parts)):
        if folder.parts[-depth:] == written.parts[:depth]:
            candidates.append(folder.joinpath(*written.parts[depth:]))
    found = next(filter(_is_file, [*candidates, working]), None)
    if found is None and _is_file(folder / written.name):
        found = folder / written.name
        warnings.append(f"{place}: there is no {name}, so {written.name} beside the infile was read.")
    if found is None:
        raise InputError(
            f"{place}: cannot find the population file {name!r}, in {folder} or the working folder. "
            "Correct the name, or put the file beside the infile."
        )
    if found != working and _is_file(working) and not filecmp.cmp(found, working, shallow=False):
        warnings.append(f"{place}: {found} was read. rlpi would read {working}, which differs.")
    return found


def _population_records(path: Path) -> Records:
    usual = tuple(USUAL_COLUMNS.values())
    columns = read_columns(path, usual)
    if columns is not None:
        years, values = (plain_numbers(columns[name]) for name in usual[2:])
        if years is not None and values is not None:
            species, ids = (labels_of(np.array(columns[name], dtype=object)) for name in usual[:2])
            return Records(species, ids, years, values, np.arange(1, len(ids) + 1), str(path))
    frame = read_table(path)
    names = _by_name_or_place(frame, usual)
    unnamed = find_column(frame, "popvalue") is None
    if None in names or (unnamed and (len(frame.columns) > len(usual) or year_columns(frame, str(path)))):
        raise InputError(
            f"{path} needs the columns {', '.join(usual)}, but has {listed(map(repr, frame.columns))}. "
            "create_infile makes such a file from a wide table."
        )
    return read_records(frame, Layout(dict(zip(USUAL_COLUMNS, names, strict=True))), str(path))[0]


def _read_populations(path: Path, warnings: list[str]) -> tuple[Series, np.ndarray, np.ndarray]:
    records = _population_records(path)
    warnings += missing_count_warnings(records)
    series, firsts = gather(records, pd.factorize(records.ids)[0], np.zeros(len(records.ids), np.int64))
    return series, records.species[firsts], records.ids[firsts]


def _weight_column(
    frame: pd.DataFrame, name: Any, usual: str, member: np.ndarray, used: bool, source: str
) -> np.ndarray | None:
    """Weights that are not in use are kept if they are sound, for the sensitivity table."""
    try:
        if name is None:
            raise InputError(f"{source} has no column {usual}. Add it, or leave that level of weights off.")
        rows = np.arange(1, len(frame) + 1)
        return column_weights(numbers_of(frame, name, source), member, rows, name, source)[member]
    except InputError:
        if used:
            raise
        return None


def infile_dataset(frame: pd.DataFrame, path: Path, settings: Settings) -> Dataset:
    source, rows = str(path), np.arange(1, len(frame) + 1)
    file_column, group_column, weight_column, group_weight_column = _by_name_or_place(frame, _INFILE_COLUMNS)
    if not is_infile(frame) or group_column is None:
        raise InputError(
            f"{source} is not an infile, which has the columns FileName, Group and Weighting; it has "
            f"{listed(map(repr, frame.columns))}. For a table of counts, use lpi.index."
        )
    names, groups = labels_of(frame[file_column]), labels_of(frame[group_column])
    refuse_rows(source, rows, names == "", lambda i: "FileName is missing. Give it, or remove the row.")
    refuse_rows(source, rows, groups == "", lambda i: "Group is missing. Give it, or remove the row.")
    group, group_names = pd.factorize(groups)
    weight = _weight_column(frame, weight_column, "Weighting", rows - 1, settings.use_weights, source)
    group_weight = _weight_column(
        frame, group_weight_column, "WeightingB", group, settings.use_group_weights, source
    )

    warnings: list[str] = []
    files = [
        _locate(name, path, f"{source}, row {row}", warnings) for name, row in zip(names, rows, strict=True)
    ]
    repeated = pd.Index([os.path.realpath(file) for file in files]).duplicated()
    if repeated.any():
        again = counted(int(repeated.sum()), "row")
        warnings.append(
            f"{source} names a file again in {again} ({listed(rows[repeated])}). Each one counts."
        )
        names[repeated] += [f" (row {row})" for row in rows[repeated]]
    in_order = [str(number + 1) for number in range(len(group_names))]
    if settings.use_group_weights and list(group_names) != in_order and set(group_names) == set(in_order):
        warnings.append(
            f"{source} lists its groups out of order. Each has the WeightingB of its own rows; rlpi hands "
            "those out in order of appearance, so its index may differ."
        )
    series, species, ids = zip(*(_read_populations(file, warnings) for file in files), strict=True)
    stratum = np.repeat(names, [len(part) for part in series])
    labels = pd.DataFrame({"stratum": stratum, "species": np.concatenate(species), "ID": np.concatenate(ids)})
    strata = strata_frame(list(names), groups, weight, group_weight)
    return Dataset(join_series(series), labels, strata, path.stem, tuple(warnings))
