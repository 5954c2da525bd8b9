"""New data in the coding of a fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fitboth._arguments import require_column
from fitboth.errors import InputError
from fitboth.formula._columns import Column
from fitboth.formula._conform import conform
from fitboth.formula._evaluate import Evaluator, numbers_of, refuse_infinite
from fitboth.formula._factors import Factor, as_factor, codes_among, crossed, missing_in, on_rows, used_levels
from fitboth.formula._formula import Formula
from fitboth.formula._matrix import Layout, Shape, fill
from fitboth.formula._variables import Variable


class Coding(NamedTuple):
    formula: Formula
    columns: Mapping[str, Column]
    learnt: dict[str, Any]
    shapes: dict[str, Shape]
    response_levels: tuple[str, ...]
    fixed: Layout
    random: list[tuple[Layout, Factor]]


@dataclass(frozen=True, eq=False)
class NewRandomTerm:
    """``codes`` is -1 where the group is unseen or missing. ``unseen`` lists the unseen groups."""

    group: str
    codes: np.ndarray
    unseen: tuple[str, ...]
    Z: np.ndarray


@dataclass(frozen=True, eq=False)
class NewDesign:
    """Incomplete rows keep their places, filled with NaN."""

    n: int
    X: np.ndarray
    offset: np.ndarray | None
    random: tuple[NewRandomTerm, ...]
    complete: np.ndarray
    response: np.ndarray | None


def needed_columns(formula: Formula, random: bool, response: bool) -> tuple[str, ...]:
    names = [name for variable in _variables(formula, random, response) for name in variable.columns]
    if random:
        names += [name for bar in formula.bars for name in bar.group_columns]
    return tuple(dict.fromkeys(names))


def _variables(formula: Formula, random: bool, response: bool) -> list[Variable]:
    variables = [*formula.responses * response, *formula.fixed.variables, *formula.offsets]
    return variables + [variable for bar in formula.bars * random for variable in bar.effects.variables]


def common_length(columns: Mapping[str, Column]) -> int:
    lengths = {len(column.values) for column in columns.values()}
    if len(lengths) > 1:
        raise InputError(f"The columns differ in length: {sorted(lengths)}. Give each one value a row.")
    return lengths.pop() if lengths else 1


def recode(coding: Coding, new_columns: Mapping[str, Column], random: bool, response: bool) -> NewDesign:
    formula, n = coding.formula, common_length(new_columns)
    columns = {}
    for name in needed_columns(formula, random, response):
        require_column(name, new_columns)
        columns[name] = conform(new_columns[name], coding.columns[name], name)
    evaluate = Evaluator(columns, coding.learnt)
    complete = np.ones(n, dtype=bool)
    values = {}
    for variable in _variables(formula, random, response):
        value = evaluate(variable.node)
        complete &= ~missing_in(value)
        values[variable.label] = _coded(value, variable, coding)
    bars = formula.bars * random
    for bar in bars:
        for name in bar.group_columns:
            complete &= ~missing_in(columns[name])
    for label, array in values.items():
        refuse_infinite(array, label, complete)
        if array.dtype.kind == "f":
            values[label] = np.where(complete, array, np.nan)

    def blanked(array: np.ndarray) -> np.ndarray:
        array[~complete] = np.nan
        return array

    terms = []
    for bar, (layout, fitted) in zip(bars, coding.random, strict=False):
        codes, unseen = _groups(
            {name: columns[name] for name in bar.group_columns}, bar.group_columns, fitted
        )
        terms.append(NewRandomTerm(bar.group, codes, unseen, blanked(fill(layout, values, n))))
    return NewDesign(
        n=n,
        X=blanked(fill(coding.fixed, values, n)),
        offset=total_offset(formula, values),
        random=tuple(terms),
        complete=complete,
        response=blanked(response_of(formula, values).copy()) if response else None,
    )


def total_offset(formula: Formula, values: Mapping[str, np.ndarray]) -> np.ndarray | None:
    if not formula.offsets:
        return None
    return np.sum([values[offset.label] for offset in formula.offsets], axis=0)


def response_of(formula: Formula, values: Mapping[str, np.ndarray]) -> np.ndarray:
    if len(formula.responses) == 1:
        return values[formula.responses[0].label].astype(np.float64, copy=False)
    return np.column_stack([values[part.label] for part in formula.responses]).astype(np.float64, copy=False)


def _coded(value: Column, variable: Variable, coding: Coding) -> np.ndarray:
    label = variable.label
    levels = coding.shapes[label].levels if label in coding.shapes else ()
    if variable is coding.formula.responses[0]:
        levels = levels or coding.response_levels
    if levels:
        return codes_among(value if value.kind == "factor" else as_factor(value, label), levels, label)
    return value.values if value.kind != "factor" else numbers_of(value, variable.node, "The fitted model")


def _groups(
    columns: Mapping[str, Column], names: tuple[str, ...], fitted: Factor
) -> tuple[np.ndarray, tuple[str, ...]]:
    present = ~np.any([missing_in(column) for column in columns.values()], axis=0)
    found, *others = (used_levels(on_rows(columns[name], present), name) for name in names)
    for other in others:
        found = crossed(found, other)
    positions = {label: index for index, label in enumerate(fitted.levels)}
    codes = np.full(len(present), -1, dtype=np.int32)
    codes[present] = np.array([positions.get(label, -1) for label in found.levels], np.int32)[found.codes]
    return codes, tuple(label for label in found.levels if label not in positions)
