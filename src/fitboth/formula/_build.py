"""From a formula and columns to a design, in R's order: evaluate, drop rows, drop levels, code."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from fitboth._arguments import require_column
from fitboth.errors import InputError
from fitboth.formula._bars import Bar
from fitboth.formula._columns import Column
from fitboth.formula._contrasts import MOST_LEVELS_EXACT_IN_R, MOST_POLYNOMIAL_LEVELS
from fitboth.formula._design import Design, RandomTerm
from fitboth.formula._evaluate import Evaluator, numbers_of
from fitboth.formula._factors import LOGICAL_LEVELS, Factor, crossed, used_levels
from fitboth.formula._formula import Formula
from fitboth.formula._matrix import INTERCEPT_ONLY, Layout, Shape, fill, lay_out
from fitboth.formula._options import apply_references, chosen_contrasts
from fitboth.formula._recode import Coding, common_length, response_of, total_offset
from fitboth.formula._rows import usable_rows
from fitboth.formula._spelling import r_label
from fitboth.formula._terms import Terms
from fitboth.formula._text_checks import look_alike_warnings, refuse_stray_words, text_warnings

_NONE: Mapping[str, str] = MappingProxyType({})
_NUMBER = Shape()


def build_design(
    formula: Formula,
    columns: Mapping[str, Column],
    *,
    contrasts: Mapping[str, str] = _NONE,
    reference: Mapping[str, str] = _NONE,
    also_complete: Sequence[str] = (),
    exclude: np.ndarray | None = None,
) -> Design:
    """As with lme4's argument of that name, ``contrasts`` reaches the fixed effects only."""
    for name in (*formula.columns, *also_complete):
        if name not in columns:
            require_column(name, columns)
    n = common_length(columns)
    learnt: dict[str, Any] = {}
    evaluate = Evaluator(columns, learnt)
    values = {variable.label: evaluate(variable.node) for variable in formula.variables}
    frame = _Frame(values, [*formula.warnings, *evaluate.warnings])
    frame.check_types(formula)
    rows, n_incomplete, notes = usable_rows(formula, values, columns, also_complete, exclude, n)
    if rows is not None:
        n = len(rows)
        frame.keep(rows)
    if reference:
        apply_references(reference, formula.variables, values)
    response_levels = frame.code_response(formula)

    frame.code(formula.fixed)
    chosen = chosen_contrasts(contrasts, formula.fixed.variables, values) if contrasts else {}
    fixed_shapes = {
        label: shape._replace(contrast=chosen[label]) if label in chosen else shape
        for label, shape in frame.shapes.items()
    }
    fixed = _layout(formula.fixed, fixed_shapes, n, frame.warnings)
    random, random_codings = [], []
    for bar in formula.bars:
        frame.code(bar.effects)
        layout = _layout(bar.effects, frame.shapes, n, frame.warnings)
        factor = frame.grouping(bar.group_columns)
        if layout is not INTERCEPT_ONLY:
            frame.check_effects(bar, layout)
        Z = fill(layout, frame.arrays, n)
        plain = layout is INTERCEPT_ONLY
        random.append(
            RandomTerm(
                bar.group, factor.size, factor.codes, Z, layout.names, plain, bar.group_columns, factor
            )
        )
        random_codings.append((layout, factor))
    shapes = frame.shapes | fixed_shapes
    return Design(
        rows=np.arange(n) if rows is None else rows,
        n=n,
        n_incomplete=n_incomplete,
        response=response_of(formula, frame.arrays),
        response_levels=response_levels,
        offset=total_offset(formula, frame.arrays),
        X=fill(fixed, frame.arrays, n),
        names=fixed.names,
        assign=fixed.assign,
        term_labels=formula.fixed_labels,
        random=tuple(random),
        notes=notes,
        warnings=tuple(dict.fromkeys(frame.warnings)),
        _coding=Coding(formula, columns, learnt, shapes, response_levels, fixed, random_codings),
    )


def _layout(terms: Terms, shapes: Mapping[str, Shape], n: int, warnings: list[str]) -> Layout:
    for variable in terms.variables:
        levels, contrast, _ = shapes[variable.label]
        if contrast == "poly" and len(levels) > MOST_POLYNOMIAL_LEVELS:
            raise InputError(
                f"{variable.label} has {len(levels)} levels, and polynomial contrasts allow at most "
                f"{MOST_POLYNOMIAL_LEVELS}. Use it as a number or as an unordered factor."
            )
        if contrast == "poly" and len(levels) > MOST_LEVELS_EXACT_IN_R:
            warnings.append(
                f"{variable.label} has polynomial contrasts on {len(levels)} levels. R computes the highest "
                f"degrees inexactly beyond {MOST_LEVELS_EXACT_IN_R} levels, so those coefficients differ "
                "between engines. Make the factor unordered, or choose another contrast."
            )
    layout = lay_out(terms, shapes, n)
    if len(set(layout.names)) < len(layout.names):
        twice = next(name for index, name in enumerate(layout.names) if name in layout.names[:index])
        raise InputError(f"Two coefficients would both be named {twice!r}. Rename a column or a level.")
    return layout


class _Frame:
    """R's model frame: each variable's values, and once it is coded, its shape and its numbers or codes."""

    def __init__(self, values: dict[str, Column], warnings: list[str]) -> None:
        self.values, self.warnings = values, warnings
        self.shapes: dict[str, Shape] = {}
        self.arrays: dict[str, np.ndarray] = {}
        self._factors: dict[tuple[str, ...], Factor] = {}

    def check_types(self, formula: Formula) -> None:
        """Done on all rows, so that a message can give a row's place in the data."""
        single = len(formula.responses) == 1
        for variable in formula.responses + formula.offsets:
            value = self.values[variable.label]
            if not (single and variable is formula.responses[0] and value.kind == "factor"):
                numbers_of(value, variable.node, "A response or offset")
        used = formula.responses + formula.fixed.variables
        for variable in used + tuple(item for bar in formula.bars for item in bar.effects.variables):
            if (value := self.values[variable.label]).from_text:
                refuse_stray_words(value, variable.label)
                self.warnings += text_warnings(value, variable.label)
        for label, value in self.values.items():
            if value.from_text:
                self.warnings += look_alike_warnings(value, label)

    def keep(self, rows: np.ndarray) -> None:
        for label, value in self.values.items():
            self.values[label] = Column(value.kind, value.values.take(rows, -1), value.levels, value.ordered)

    def code_response(self, formula: Formula) -> tuple[str, ...]:
        for variable in formula.responses + formula.offsets:
            self.arrays[variable.label] = self.values[variable.label].values
        label = formula.responses[0].label
        if self.values[label].kind != "factor":
            return ()
        factor = self._factor(label)
        self.arrays[label] = factor.codes
        return factor.levels

    def code(self, terms: Terms) -> None:
        for variable in terms.variables:
            label = variable.label
            if label in self.shapes:
                continue
            value = self.values[label]
            array = value.values
            if value.kind == "number":
                shape = _NUMBER if array.ndim == 1 else Shape(width=len(array))
            elif value.kind == "logical":
                shape, array = Shape(LOGICAL_LEVELS, "treatment"), array.astype(np.int32)
            else:
                factor = self._factor(label)
                if factor.size < 2:
                    raise InputError(
                        f"{label} has only the level {factor.levels[0]!r} in the rows used, so its effect "
                        "cannot be estimated. Remove it from the formula."
                    )
                shape, array = Shape(factor.levels, "poly" if value.ordered else "treatment"), factor.codes
            self.shapes[label], self.arrays[label] = shape, array

    def _factor(self, label: str) -> Factor:
        if (label,) not in self._factors:
            self._factors[label,] = used_levels(self.values[label], label)
        return self._factors[label,]

    def grouping(self, names: tuple[str, ...]) -> Factor:
        return self._crossed(tuple(map(r_label, names)))

    def _crossed(self, labels: tuple[str, ...]) -> Factor:
        if len(labels) == 1:
            return self._factor(labels[0])
        if labels not in self._factors:
            factor = self._factors[labels] = crossed(self._factor(labels[0]), self._crossed(labels[1:]))
            with_colons = sum(":" in "".join(self.values[label].levels) for label in labels)
            if with_colons > 1 and len(set(factor.levels)) < factor.size:
                raise InputError(
                    f"Two groups of {':'.join(labels)} get the same name, because their labels have colons. "
                    "Replace the colons in the data."
                )
        return self._factors[labels]

    def check_effects(self, bar: Bar, layout: Layout) -> None:
        for variable in bar.effects.variables:
            is_factor = bool(self.shapes[variable.label].levels)
            if not is_factor and variable.node.kind == "name" and variable.source in bar.group_columns:
                raise InputError(
                    f"{variable.label} is both a slope and part of its grouping {bar.group}, so it never "
                    "varies within a group. Remove it from one side of the bar."
                )
        if bar.split and len(layout.names) > 1:
            label = bar.effects.terms[0].label
            self.warnings.append(
                f"As in lme4, || separates terms and not their columns: the {len(layout.names)} effects of "
                f"{label} within {bar.group} remain correlated. For independent ones, give each a numeric "
                "column of its own."
            )
