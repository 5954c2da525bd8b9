"""Trying the usual causes of a mismatch, alone and together, until one accounts for every number."""

import dataclasses
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from fitboth.errors import FitbothError
from fitboth.formula import Column
from fitboth.formula._factors import on_rows
from fitboth.mixed._engines import fit_model
from fitboth.mixed._fit import MixedFit
from fitboth.mixed._model import build_model
from fitboth.mixed.checking._quantities import ROWS
from fitboth.mixed.printed._codings import Coding, other_codings
from fitboth.mixed.printed._comparison import compare
from fitboth.mixed.printed._dropped_rows import ways_to_drop
from fitboth.mixed.printed._refit import refit
from fitboth.mixed.printed._statement import Key, Statement
from fitboth.parity import Tolerances

#: The search stops after refitting this many rows in all, within these limits on the number of fits.
_ROW_BUDGET, _FEWEST_FITS, _MOST_FITS = 400_000, 6, 900


class Change(NamedTuple):
    said: str
    remedy: str


class _Trial(NamedTuple):
    base: MixedFit
    changes: tuple[Change, ...] = ()
    codings: tuple[Coding, ...] = ()
    dropped: np.ndarray | None = None
    other_method: bool = False


def find_cause(
    fit: MixedFit,
    statement: Statement,
    tolerances: Tolerances,
    data: pd.DataFrame | None,
    conflicting: list[str],
) -> tuple[Change, ...]:
    """``data`` has the fit's rows, and may have more columns. ``conflicting`` names options of the spec."""
    table = _table_of(fit) if data is None else data
    bases = [_Trial(fit)]
    if set(conflicting) - {"reml"} and (stated := _as_stated(fit, statement, table)):
        options = " and ".join(name.replace("reml", "method") for name in conflicting)
        bases.insert(
            0, _Trial(stated, (Change(f"the {options} of the reference is used", "leave yours out"),))
        )
    budget = _ROW_BUDGET // (fit.nobs * (1 if fit.spec.linear else 10))
    for base in bases:
        for trial in islice(_trials(base, statement, table), min(max(budget, _FEWEST_FITS), _MOST_FITS)):
            try:
                if compare(_fitted(trial), statement, tolerances, hasty=True).verdict != "differ":
                    return trial.changes
            except FitbothError:
                continue
    return ()


def _as_stated(fit: MixedFit, statement: Statement, table: pd.DataFrame) -> MixedFit | None:
    kept = {name: value for name, value in vars(fit.spec).items() if name not in statement.model}
    foreign = ("link", "nagq") if statement.model.get("family", fit.spec.family) == "gaussian" else ("reml",)
    try:
        return refit(statement, table, {name: value for name, value in kept.items() if name not in foreign})[
            0
        ]
    except FitbothError:
        return None


def _table_of(fit: MixedFit) -> pd.DataFrame:
    def values(column: Column) -> object:
        if column.kind == "factor":
            return pd.Categorical.from_codes(column.values, column.levels, ordered=column.ordered)
        return pd.array(column.values, dtype="boolean") if column.kind == "logical" else column.values

    return pd.DataFrame({name: values(column) for name, column in fit._columns.items()}, fit._index)


def _trials(start: _Trial, statement: Statement, table: pd.DataFrame) -> Iterator[_Trial]:
    fit, stated = start.base, statement.numbers.get(Key(ROWS))
    excess = 0 if stated is None else fit.nobs - int(stated.value)
    if excess < 0 or excess >= fit.nobs:
        return
    codings = [(), *other_codings(fit, statement)]
    if len(table) != len(fit._index):
        table = _table_of(fit)
    drops = ways_to_drop(fit, table, excess) if excess else iter([("", None)])
    for description, rows in drops:
        for coding in codings:
            changes = (*start.changes, *(Change(one.change, one.remedy) for one in coding))
            if description:
                changes += (Change(f"the fit leaves out {description}", "drop the same rows"),)
            trial = start._replace(changes=changes, codings=coding, dropped=rows)
            if changes:
                yield trial
            if fit.spec.linear:
                method = "maximum likelihood (ML)" if fit.reml else "REML"
                change = Change(f"the fit is by {method}", "choose ML" if fit.reml else "choose REML")
                yield trial._replace(changes=(*changes, change), other_method=True)


def _fitted(trial: _Trial) -> MixedFit:
    spec, columns, index = trial.base.spec, dict(trial.base._columns), trial.base._index
    contrasts, reference = dict(spec.contrasts), dict(spec.reference)
    for coding in trial.codings:
        columns[coding.name] = coding.column
        reference.pop(coding.name, None)
        contrasts.pop(coding.name, None)
        contrasts |= {coding.name: coding.contrast} if coding.contrast else {}
    if trial.dropped is not None:
        kept = np.delete(np.arange(len(index)), trial.dropped)
        columns, index = {name: on_rows(column, kept) for name, column in columns.items()}, index[kept]
    spec = dataclasses.replace(
        spec, reml=spec.reml != trial.other_method, contrasts=contrasts, reference=reference
    )
    return fit_model(build_model(spec, columns), index, "native")
