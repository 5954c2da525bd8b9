"""Which rows a model can use, and why the others are dropped."""

from collections.abc import Mapping, Sequence

import numpy as np

from fitboth.errors import InputError
from fitboth.formula._columns import Column
from fitboth.formula._evaluate import refuse_infinite
from fitboth.formula._factors import missing_in
from fitboth.formula._formula import Formula
from fitboth.formula._spelling import r_label

_MOST_ROWS_LISTED = 5


def _is_clean(column: Column) -> bool:
    values = column.values
    if column.kind == "factor":
        return not np.count_nonzero(values < 0)
    return np.count_nonzero(np.isfinite(values)) == values.size


def usable_rows(
    formula: Formula,
    values: Mapping[str, Column],
    columns: Mapping[str, Column],
    also_complete: Sequence[str],
    exclude: np.ndarray | None,
    n: int,
) -> tuple[np.ndarray | None, int, tuple[str, ...]]:
    """The rows to keep (None for all), the number that are incomplete, and notes on those."""
    flawed = [variable for variable in formula.variables if not _is_clean(values[variable.label])]
    gaps = {
        r_label(name): missing_in(columns[name]) for name in also_complete if not _is_clean(columns[name])
    }
    if not flawed and not gaps and exclude is None:
        return None, 0, ()
    incomplete, notes = np.zeros(n, dtype=bool), []
    for variable in flawed:
        missing = missing_in(values[variable.label])
        unexplained = missing.copy()
        for name in variable.columns:
            absent = missing & missing_in(columns[name])
            gaps[r_label(name)] = gaps.get(r_label(name), False) | absent
            unexplained &= ~absent
        incomplete |= missing
        if unexplained.any():
            notes.append(f"{variable.label} is undefined (NaN) in {_listed(unexplained)}.")
    for absent in gaps.values():
        incomplete |= absent
    count = int(np.count_nonzero(incomplete))
    if count:
        causes = ", ".join(f"{name}: {absent.sum()}" for name, absent in gaps.items() if absent.any())
        notes.insert(
            0, f"Dropped {count} of {n} rows for missing values" + (f" ({causes})." if causes else ".")
        )
    keep = ~incomplete if exclude is None else ~(incomplete | exclude)
    if not keep.any():
        why = " ".join(notes) or "Every row is excluded."
        raise InputError(f"No rows are left to fit. {why} Fill in the values, or leave out a variable.")
    for variable in flawed:
        refuse_infinite(values[variable.label].values, variable.label, keep)
    return None if keep.all() else keep.nonzero()[0], count, tuple(notes)


def _listed(mask: np.ndarray) -> str:
    rows = mask.nonzero()[0] + 1
    more = f" and {len(rows) - _MOST_ROWS_LISTED} more" if len(rows) > _MOST_ROWS_LISTED else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:_MOST_ROWS_LISTED]))}{more}"
