"""Other codings of the data's columns, read off the names of the source's coefficients."""

import dataclasses
import re
from collections.abc import Iterator
from itertools import islice, permutations, product
from typing import NamedTuple

import numpy as np

from fitboth.formula import Column, factor_of, r_label
from fitboth.formula._factors import with_first
from fitboth.mixed._fit import MixedFit
from fitboth.mixed.printed._matching import bare, effect_names
from fitboth.mixed.printed._statement import Statement

_MOST_CODINGS = 30
_MOST_LEVELS = 500
#: Up to this many levels, every order is tried where the names do not show it.
_FEW_LEVELS = 4


class Coding(NamedTuple):
    name: str
    column: Column
    contrast: str | None
    #: Such as "Diet has the reference level 'B'", and how the user can ask for it.
    change: str
    remedy: str


def other_codings(fit: MixedFit, statement: Statement) -> Iterator[tuple[Coding, ...]]:
    """Each changes every column whose names do not suit the source's."""
    formula = fit._model.formula
    effects = [*formula.fixed.variables, *(one for bar in formula.bars for one in bar.effects.variables)]
    labels = {one.source: bare(one.label) for one in effects if one.source in fit._columns}
    pieces = {piece for name in effect_names(statement) for piece in bare(name).split(":")}
    ours = [*fit._estimates.names, *(name for term in fit._terms for name in term.names)]
    our_pieces = {piece for name in ours for piece in bare(name).split(":")}
    choices = []
    for name, label in labels.items():
        longer = tuple(other for other in labels.values() if other != label and other.startswith(label))
        theirs, mine = (
            {
                piece[len(label) :]
                for piece in side
                if piece.startswith(label) and not piece.startswith(longer)
            }
            for side in (pieces, our_pieces)
        )
        found: list[Coding | None] = list(islice(_codings(fit, str(name), theirs), _MOST_CODINGS))
        choices.append([None, *found] if theirs <= mine or not found else found)
    for chosen in islice(product(*choices), _MOST_CODINGS):
        if codings := tuple(filter(None, chosen)):
            yield codings


def _codings(fit: MixedFit, name: str, suffixes: set[str]) -> Iterator[Coding]:
    column, spelt = fit._columns[name], r_label(name)
    numeric = column.kind == "number" and f"({spelt})" not in fit.formula.partition("~")[2].replace(
        f"I({spelt})", ""
    )
    if suffixes == {""} and column.kind != "number":
        yield from _as_number(name, column)
    if not suffixes - {""} or (column.kind == "number" and len(np.unique(column.values)) > _MOST_LEVELS):
        return
    codes, levels = factor_of(column, None)
    factor = Column("factor", codes.astype(np.int32), tuple(levels))
    lead, wrap = (f"{name} is a factor", f"write factor({spelt}) in the formula") if numeric else ("", "")
    current = next((one for one in fit._model.design.fixed_variables if one.columns == (name,)), None)

    def coding(recoded: Column, contrast: str | None, change: str, remedy: str) -> Coding:
        said = f"{lead} with {change}" if lead and change else lead or f"{name} has {change}"
        return Coding(name, recoded, contrast, said, ", ".join(filter(None, (wrap, remedy))))

    if suffixes <= set(map(bare, levels)):
        plain = current is None or current.contrast in ("", "treatment")
        for code, level in enumerate(levels):
            unchanged = not numeric and plain and level == (current.levels if current else levels)[0]
            if bare(level) not in suffixes and not unchanged:
                changes = [] if plain else [("treatment contrasts", f"set the contrast {name}=treatment")]
                if code or name in fit.spec.reference:
                    changes.append((f"the reference level {level!r}", f"set the reference {name}={level}"))
                said, remedies = (" and ".join(part[i] for part in changes) for i in (0, 1))
                yield coding(with_first(factor, code), None, said, remedies)
        if numeric and len(suffixes) == len(levels):
            yield coding(factor, None, "", "")
    polynomial = all(re.fullmatch(r"\.[LQC]|\^\d+", suffix) for suffix in suffixes)
    numbered = suffixes == {str(i) for i in range(1, len(levels))}
    as_given = tuple(range(len(levels)))
    for order in permutations(as_given) if len(levels) <= _FEW_LEVELS else [as_given]:
        ranks = np.append(np.argsort(order), -1).astype(np.int32)
        shuffled = Column("factor", ranks[codes], tuple(levels[i] for i in order), ordered=polynomial)
        for contrast in ["poly"] * polynomial + ["sum", "helmert"] * numbered:
            change, remedy = f"{contrast} contrasts", f"set the contrast {name}={contrast}"
            if order != as_given:
                change += f" on the order {', '.join(shuffled.levels)}"
                remedy += " and give the column that order, as a Categorical or in an rds file"
            elif current and current.contrast == contrast:
                continue
            yield coding(shuffled, None if polynomial else contrast, change, remedy)


def _as_number(name: str, column: Column) -> Iterator[Coding]:
    try:
        numbers = np.array([*map(float, column.levels), np.nan])
    except ValueError:
        return
    values = column.values if column.kind == "logical" else numbers[column.values]
    recoded = dataclasses.replace(
        column, kind="number", values=values, levels=(), ordered=False, from_text=False
    )
    yield Coding(name, recoded, None, f"{name} is a number, not a factor", f"make {name} numeric")
