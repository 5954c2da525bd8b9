"""A coded design, and the coding that it keeps for new data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fitboth.formula._columns import Column
from fitboth.formula._factors import Factor
from fitboth.formula._recode import Coding, NewDesign, needed_columns, recode


class FixedVariable(NamedTuple):
    """A logical counts as a factor. ``contrast`` is empty for a number."""

    label: str
    columns: tuple[str, ...]
    is_factor: bool
    levels: tuple[str, ...]
    contrast: str


@dataclass(frozen=True, eq=False)
class RandomTerm:
    group: str
    n_levels: int
    codes: np.ndarray
    Z: np.ndarray
    names: tuple[str, ...]
    intercept_only: bool
    group_columns: tuple[str, ...]
    _factor: Factor = field(repr=False)

    @property
    def levels(self) -> tuple[str, ...]:
        return self._factor.levels


@dataclass(frozen=True, eq=False)
class Design:
    """``X`` has every column, before any check of its rank. Arrays may be shared: never write to them."""

    rows: np.ndarray
    n: int
    n_incomplete: int
    response: np.ndarray
    response_levels: tuple[str, ...]
    offset: np.ndarray | None
    X: np.ndarray
    names: tuple[str, ...]
    assign: tuple[int, ...]
    term_labels: tuple[str, ...]
    random: tuple[RandomTerm, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _coding: Coding = field(repr=False)

    @property
    def fixed_variables(self) -> tuple[FixedVariable, ...]:
        described = []
        for variable in self._coding.formula.fixed.variables:
            levels, contrast, _ = self._coding.shapes[variable.label]
            described.append(FixedVariable(variable.label, variable.columns, bool(levels), levels, contrast))
        return tuple(described)

    @property
    def term_variables(self) -> tuple[tuple[str, ...], ...]:
        """The labels of the variables in each fixed term, in the order of ``term_labels``."""
        terms = self._coding.formula.fixed.terms
        return tuple(tuple(variable.label for variable in term.variables) for term in terms)

    def needed_columns(self, random: bool = True, response: bool = False) -> tuple[str, ...]:
        return needed_columns(self._coding.formula, random, response)

    def recode(
        self, new_columns: Mapping[str, Column], *, random: bool = True, response: bool = False
    ) -> NewDesign:
        """New rows in the coding of the fit. With no columns at all there is one row."""
        return recode(self._coding, new_columns, random, response)
