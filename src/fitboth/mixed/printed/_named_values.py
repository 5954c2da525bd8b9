"""A table of named values, typed from a paper."""

import math
import re
import warnings
from typing import Any

import pandas as pd

from fitboth._files import PathLike
from fitboth.errors import FitbothWarning, InputError
from fitboth.mixed.checking._quantities import LOGLIK, ROWS
from fitboth.mixed.printed._numbers import Number, is_number, read_number
from fitboth.mixed.printed._pasted import plain, tokens
from fitboth.mixed.printed._statement import RESIDUAL, Key, Statement
from fitboth.tables import read_table

_NAME_COLUMNS = ("quantity", "name", "term", "parameter", "effect", "predictor", "variable", "")
_VALUE_COLUMNS = {
    "value": "value estimate estimates est coefficient coef published",
    "se": "se stderror standarderror stderr",
    "t": "t tvalue statistic z zvalue",
    "df": "df",
    "p": "p pvalue prt prz",
}
_KINDS = {spelling: kind for kind, spellings in _VALUE_COLUMNS.items() for spelling in spellings.split()}
_WHOLE_MODEL = {
    **dict.fromkeys(("loglik", "loglikelihood"), Key(LOGLIK)),
    **dict.fromkeys(("nobs", "rowsused", "observations"), Key(ROWS)),
    **dict.fromkeys(("sigma", "sdresidual", "residualsd"), Key("sd", group=RESIDUAL)),
    **dict.fromkeys(("varresidual", "residualvariance"), Key("var", group=RESIDUAL)),
    **{re.sub(r"\W", "", kind.lower()): Key(kind) for kind in ("AIC", "BIC", "deviance", "REML criterion")},
    "dfresid": Key("df.resid"),
    "theta": Key("theta"),
    "intercept": Key("estimate", "(Intercept)"),
}
_CALL = re.compile(r"(se|t|z|df|p|sd|var|cor|groups) ?\((.+)\)", re.IGNORECASE)
_SHAPE = (
    "A table of published values needs the columns quantity and value, or term, estimate and se. A printed "
    "summary needs its first line, which says 'mixed model fit by'."
)


def read_named_values(path: PathLike) -> Statement:
    """The file is read twice: as numbers, to settle the decimal mark, and as text, to count the digits."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitbothWarning)
            numeric = read_table(path)
        texts = read_table(path, text_columns=list(numeric.columns))
    except InputError as error:
        raise InputError(f"{str(error).removeprefix(f'{path}: ')} {_SHAPE}") from None
    headings = {column: _folded(str(column)) for column in texts.columns}
    columns = {column: _KINDS[heading] for column, heading in headings.items() if heading in _KINDS}
    named = [column for wanted in _NAME_COLUMNS for column in headings if headings[column] == wanted]
    names = next(iter(named or [column for column in texts.columns[:1] if column not in columns]), None)
    if names is None or not columns:
        raise InputError(f"Its columns are {', '.join(map(str, texts.columns[:8]))[:200]}. {_SHAPE}")
    statement = Statement(None, "table")
    statement.not_compared += [f"the column {c!r}" for c in texts.columns if c != names and c not in columns]
    for row, label in enumerate(texts[names]):
        for column, kind in columns.items():
            cell = texts[column].iloc[row]
            if pd.isna(cell) or not str(cell).strip("-–— "):
                if kind == "value" and not pd.isna(label):
                    statement.not_compared.append(f"{label}, which has no value")
                continue
            if pd.isna(label):
                raise InputError(f"Row {row + 1} has the value {cell} and no name. Name it, or remove it.")
            key = key_of(str(label))
            if kind != "value" and key.kind != "estimate":
                statement.not_compared.append(f"the {column} of {label}")
                continue
            for one, number in _cell(str(cell), numeric[column].iloc[row], key, kind):
                statement.add(one, number)
    if not statement.numbers:
        raise InputError(f"The table holds no numbers. {_SHAPE}")
    return statement


def _folded(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


def key_of(label: str) -> Key:
    """Labels are those of a check's own table."""
    label = " ".join(label.split())
    if "|" not in label and _folded(label) in _WHOLE_MODEL:
        return _WHOLE_MODEL[_folded(label)]
    found = _CALL.fullmatch(label)
    if not found:
        return Key("estimate", label)
    kind, (inside, bar, group) = found[1].lower(), found[2].rpartition("|")
    inside, group = (inside.strip(), group.strip()) if bar else (group.strip(), "")
    if kind == "groups":
        return Key(kind, group=inside)
    if kind == "cor":
        words = tokens(inside.replace(",", ", "))
        cut = next((i + 1 for i, word in enumerate(words) if word.endswith(",")), 1)
        return Key(kind, _name(" ".join(words[:cut]).rstrip(",")), _name(" ".join(words[cut:])), group)
    if kind in ("sd", "var") and not bar:
        return Key(kind, "" if inside in (RESIDUAL, "tau") else "(Intercept)", group=inside)
    return Key(kind, _name(inside), group=group)


def _name(text: str) -> str:
    return "(Intercept)" if _folded(text) == "intercept" else text


def _cell(text: str, value: Any, key: Key, kind: str) -> list[tuple[Key, Number]]:
    """Papers also write an estimate with its standard error: "10.5 (1.5)" or "10.5 ± 1.5"."""
    text = plain(text).strip().rstrip("*† ")
    pair = re.fullmatch(r"([^(±]+)(?:\(([^()]+)\)|±(.+))", text)
    if pair and key.kind == "estimate" and kind == "value":
        parts = [(key, pair[1].rstrip("*† ")), (key._replace(kind="se"), pair[2] or pair[3])]
        return [(one, _number(part, None, one)) for one, part in parts]
    key = key if kind == "value" else key._replace(kind=kind)
    return [(key, _number(text, value, key))]


def _number(text: str, value: Any, key: Key) -> Number:
    bare = re.sub(r"[\s'’]", "", text)
    spellings = [bare.replace(",", ""), bare.replace(".", "").replace(",", ".")]
    readings = [read_number(one) for one in spellings if is_number(one)]
    if not isinstance(value, str) and value is not None:
        readings = [one for one in readings if math.isclose(one.value, value, rel_tol=1e-12)]
    elif re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", bare):
        raise InputError(
            f"The comma in {text!r}, for {key.label}, could mark decimals or thousands. Use a point."
        )
    elif re.fullmatch(r"[^.,]*,[^.,]*|.*\..*,.*", bare):
        readings = readings[-1:]
    if not readings:
        raise InputError(
            f"{key.label} is {text[:40]!r}, which is not a number. Correct it, or remove the row."
        )
    return readings[0]
