"""The model that a source describes, fitted natively to the user's data."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fitboth.errors import FitbothWarning, InputError
from fitboth.formula import build_design, factor_of, parse_formula, read_columns
from fitboth.formula._factors import missing_in
from fitboth.mixed._fit import MixedFit
from fitboth.mixed._glmer import glmer
from fitboth.mixed._lmer import lmer
from fitboth.mixed.printed._statement import Statement

_LINEAR_ONLY = ("reml", "variance_by", "known_variance")
_GENERALISED_ONLY = ("link", "nagq")
_TABLE_NAME = re.compile(r"(?<![\w.`])[A-Za-z.][\w.]{0,80}\$")


def refit(statement: Statement, data: pd.DataFrame, given: Mapping[str, Any]) -> tuple[MixedFit, list[str]]:
    """``given`` overrides the source. The notes say what was done to the data to follow the source."""
    notes: list[str] = []
    options = {**statement.model, **given}
    if "formula" not in options:
        raise InputError("The reference does not give its formula. Add it, as in 'y ~ x + (1 | group)'.")
    if "family" not in options and "nagq" in statement.model:
        raise InputError("The summary does not name its family, as before lme4 1.0. Give the family.")
    data = _under_r_names(data, " ".join(str(value) for value in statement.model.values()), notes)
    data = _filtered(data, statement.data, notes)
    for option in ("weights", "offset", "variance_by"):
        if option not in given and (expression := options.get(option)):
            data, options[option] = _as_column(data, option, expression)
    if statement.subset:
        data = _subset(data, statement.subset, options, notes)
    return _fit(data, {name: value for name, value in options.items() if value is not None}, given), notes


def _fit(data: pd.DataFrame, options: dict[str, Any], given: Mapping[str, Any]) -> MixedFit:
    linear = options.get("family", "gaussian") == "gaussian"
    foreign = _GENERALISED_ONLY if linear else _LINEAR_ONLY
    if misplaced := [name for name in foreign if given.get(name) not in (None, False)]:
        kind = "a linear" if linear else "a generalised"
        raise InputError(
            f"{misplaced[0]} does not apply to {kind} model. Leave it out, or change the family."
        )
    options = {name: value for name, value in options.items() if name not in (*foreign, "family" * linear)}
    with warnings.catch_warnings():
        # The report carries them.
        warnings.simplefilter("ignore", FitbothWarning)
        return (lmer if linear else glmer)(data=data, engine="native", **options)


def _under_r_names(data: pd.DataFrame, text: str, notes: list[str]) -> pd.DataFrame:
    """R's read.csv turns "body mass" into body.mass, and that is the name it prints."""
    words, renamed = set(re.findall(r"[\w.]+", text)), {}
    for column in data.columns:
        name = re.sub(r"[^\w.]", ".", re.sub(r"^(?=[\d_]|[^\w.])", "X", str(column)))
        if name in words and name not in map(str, data.columns) and name not in renamed:
            renamed[name] = data[column]
            notes.append(f"The reference's {name} is the data's column {column!r}.")
    return data.assign(**renamed) if renamed else data


def _evaluated(data: pd.DataFrame, expression: str) -> np.ndarray:
    """By the formula language, so never as code. NaN where R has NA."""
    formula = parse_formula(f"I({_TABLE_NAME.sub('', expression)}) ~ 1")
    design = build_design(formula, read_columns(data, formula.columns))
    if design.response.ndim > 1:
        raise InputError("It gives several columns.")
    values = np.full(len(data), np.nan)
    values[design.rows] = design.response
    return values


def _as_column(data: pd.DataFrame, option: str, expression: str) -> tuple[pd.DataFrame, str]:
    name = _TABLE_NAME.sub("", expression).strip("` ")
    if name in data.columns:
        return data, name
    try:
        values = _strata(data, name) if option == "variance_by" else _evaluated(data, expression)
    except InputError as error:
        raise InputError(
            f"The reference's {option}, {expression[:100]}, cannot be worked out from the data. {error}\n"
            f"Put it in a column, and give that column as {option}."
        ) from None
    return data.assign(**{name: values}), name


def _strata(data: pd.DataFrame, expression: str) -> Any:
    """nlme joins the labels of several factors with a star."""
    names = [
        re.sub(r"^(?:as\.)?factor\((.*)\)$", r"\1", part.strip()) for part in re.split("[*/]", expression)
    ]
    columns = read_columns(data, [name.strip("`") for name in names]).values()
    labels = [
        np.array([*levels, ""], object)[codes] for codes, levels in (factor_of(one, None) for one in columns)
    ]
    joined = np.array(["*".join(row) for row in zip(*labels, strict=True)], object)
    joined[np.any([missing_in(column) for column in columns], axis=0)] = None
    return joined


def _filtered(data: pd.DataFrame, call: str | None, notes: list[str]) -> pd.DataFrame:
    """Follows ``subset(d, condition)`` and its like. On data that are already cut it changes nothing."""
    found = re.fullmatch(r"(?:(?:dplyr::)?filter|subset)\([\w.]+, (.+)\)|[\w.]+\[(.+), ?\]", call or "")
    if not found:
        return data
    try:
        kept = _condition(data, found[1] or found[2])
    except InputError:
        notes.append(
            f"The reference's data are {found[0][:100]}, which could not be applied. All rows were used."
        )
        return data
    notes.append(f"As the reference's data are {found[0][:100]}, {(~kept).sum()} rows were left out.")
    return data[kept]


def _condition(data: pd.DataFrame, expression: str) -> np.ndarray:
    values = _evaluated(data, expression)
    if not np.isin(values[~np.isnan(values)], (0, 1)).all():
        raise InputError("It is not true or false for each row.")
    return np.asarray(values == 1)


def _subset(data: pd.DataFrame, condition: str, options: dict[str, Any], notes: list[str]) -> pd.DataFrame:
    """R computes poly() and scale() before it takes a subset. A missing offset drops rows as late."""
    try:
        kept = _condition(data, condition)
    except InputError:
        notes.append(f"The reference's subset, {condition[:100]}, could not be applied. All rows were used.")
        return data
    notes.append(f"The reference's subset, {condition[:100]}, left out {(~kept).sum()} rows.")
    if not re.search(r"\b(poly|scale)\(", options["formula"]) or not isinstance(
        options.get("offset"), str | None
    ):
        return data[kept]
    name = options.get("offset") or "(subset)"
    offset = read_columns(data, [name])[name].values if options.get("offset") else 0.0
    options["offset"] = name
    return data.assign(**{name: np.where(kept, offset, np.nan)})
