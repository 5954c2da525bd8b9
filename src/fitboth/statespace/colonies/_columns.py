"""A user's table of counts, under standard column names."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fitboth._arguments import require_column, suggestion
from fitboth.errors import InputError
from fitboth.tables._cells import is_missing_number
from fitboth.tables._frames import as_frame, numeric_column

LABELS = ("species", "site", "region", "model_region", "type")
NUMBERS = ("season", "count", "accuracy", "sd", "presence")
_REQUIRED = ("site", "season", "count")
_OTHER_NAMES = {"season": ("year",), "site": ("site_id",), "species": ("species_id", "group")}


def find_columns(frame: pd.DataFrame, columns: Mapping[str, str | None] | None) -> dict[str, Any]:
    """The column that plays each role: the one the user names, else the one named after the role."""
    roles = (*LABELS, *NUMBERS)
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError("columns must be a dict from role to column name, such as {'site': 'Colony'}.")
    named = dict(columns or {})
    for role, name in named.items():
        if role not in roles:
            raise InputError(f"columns has no role {role!r}. {suggestion(role, roles)}")
        if name is not None:
            require_column(name, frame.columns, f"{role} column")
    free = [name for name in frame.columns if name not in named.values()]
    for role in (role for role in roles if role not in named):
        for wanted in (role, *_OTHER_NAMES.get(role, ())):
            matches = [name for name in free if str(name).strip().casefold() == wanted]
            if len(matches) > 1:
                raise InputError(f"The data have {len(matches)} columns named {wanted!r}. Keep just one.")
            if matches:
                named[role] = matches[0]
                break
    for role in _REQUIRED:
        if named.get(role) is None:
            raise InputError(
                f"The data have no {role} column among {', '.join(map(repr, frame.columns[:20]))}. "
                f"Name it with columns={{{role!r}: ...}}, or --column {role}=NAME."
            )
    return {role: name for role, name in named.items() if name is not None}


def standard_table(data: Any, columns: Mapping[str, str | None] | None) -> pd.DataFrame:
    """The columns found, named by role. ``stray`` describes any text that stood in a row's numbers."""
    frame = as_frame(data)
    found = find_columns(frame, columns)
    if frame.empty:
        raise InputError("The data have no rows. Give a row for each count.")
    table = pd.DataFrame({"stray": np.full(len(frame), "", dtype=object)})
    for role, name in found.items():
        if isinstance(frame[name], pd.DataFrame):
            raise InputError(f"The data have several columns named {name!r}. Keep just one.")
        if role in LABELS:
            table[role] = pd.Series(labels_of(frame[name]), dtype=object)
            continue
        try:
            table[role] = numeric_column(frame, name)
        except InputError:
            if frame[name].dtype.kind in "mMc":
                raise
            texts = labels_of(frame[name])
            table[role] = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").astype(float)
            for row in np.flatnonzero(table[role].isna()):
                if not is_missing_number(texts[row]):
                    table.loc[row, "stray"] = f"its {role} {texts[row]!r} is not a number"
    for role in series_keys(table):
        if (table[role] == "").any():
            number = np.argmax(table[role] == "") + 1
            raise InputError(f"Row {number} has no {role}. Fill it in, or remove the row.")
    return table


def series_keys(table: pd.DataFrame) -> list[str]:
    return [role for role in ("species", "site") if role in table]


def series_name(key: Sequence[str]) -> str:
    return f"site {key[-1]!r}" + (f" of {key[0]!r}" if len(key) > 1 else "")


def labels_of(column: pd.Series) -> list[str]:
    """Text, empty where missing. A gap turns a column of whole numbers into floats, so 3.0 is "3"."""
    return [
        "" if missing else str(int(item) if isinstance(item, float) and item.is_integer() else item).strip()
        for item, missing in zip(column.tolist(), column.isna(), strict=True)
    ]
