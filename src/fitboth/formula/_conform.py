"""Brings a column of new data to the type that it had in the fit, so that 2008.0 finds "2008"."""

import numpy as np

from fitboth.errors import InputError
from fitboth.formula._columns import Column
from fitboth.formula._factors import as_factor
from fitboth.formula._spelling import number_in, r_number

_TRUTHS = {"true": 1.0, "false": 0.0, "1": 1.0, "0": 0.0}


def conform(new: Column, fitted: Column, name: str) -> Column:
    if fitted.kind == "factor":
        if new.kind == "factor":
            return Column("factor", new.values, new.levels, fitted.ordered)
        factor = as_factor(new, name)
        return Column("factor", factor.values, respelt(factor.levels, fitted.levels, name), fitted.ordered)
    if fitted.kind == new.kind or (fitted.kind, new.kind) == ("number", "logical"):
        return Column(fitted.kind, new.values)
    factor = as_factor(new, name)
    read = number_in if fitted.kind == "number" else lambda label: _TRUTHS.get(label.casefold())
    numbers = [read(label) for label in factor.levels]
    if None not in numbers:
        return Column(fitted.kind, np.array([*numbers, np.nan])[factor.values])
    if fitted.kind == "logical":
        raise InputError(
            f"{name} was true or false in the fit, but the new data have "
            f"{factor.levels[numbers.index(None)]!r}. Use True or False."
        )
    # A word among numbers can still name a new group. Any other use of it is refused later.
    labels = [old if x is None else r_number(x) for old, x in zip(factor.levels, numbers, strict=True)]
    return Column("factor", factor.values, tuple(labels), from_text=True)


def respelt(labels: tuple[str, ...], levels: tuple[str, ...], name: str) -> tuple[str, ...]:
    """For each label, the level that spells the same number or truth value, or else the label itself."""
    known = set(levels)
    if known.issuperset(labels):
        return labels
    by_meaning: dict[float | str, list[str]] = {}
    for level in levels:
        by_meaning.setdefault(_meaning(level), []).append(level)
    found = []
    for label in labels:
        same = [label] if label in known else by_meaning.get(_meaning(label), [label])
        if len(same) > 1:
            raise InputError(f"{label} could be the level {same[0]!r} or {same[1]!r} of {name}. Use text.")
        found.append(same[0])
    return tuple(found)


def _meaning(label: str) -> float | str:
    if (number := number_in(label)) is not None:
        return number
    return label.upper() if label.casefold() in _TRUTHS else label
