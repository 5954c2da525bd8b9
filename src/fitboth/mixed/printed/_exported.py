"""The JSON that r/export_fit.R writes."""

import math
from typing import Any

from fitboth.errors import InputError
from fitboth.mixed.printed._named_values import key_of
from fitboth.mixed.printed._numbers import Number
from fitboth.mixed.printed._statement import Key, Statement

FORMAT, _VERSION = "fitboth-r-fit", 1
_OPTIONS = {"formula": str, "reml": bool, "family": str, "link": str, "nagq": int}
_EXPRESSIONS = ("weights", "offset", "variance_by")
#: Two programs agree to about this share at equal parameters.
_DIGITS_KEPT = 1e-9


def read_exported(content: dict[str, Any]) -> Statement:
    if content.get("version") != _VERSION:
        raise InputError(
            f"It has format version {content.get('version')!r}, and this fitboth reads version {_VERSION}. "
            "Export the fit again with this fitboth's export_fit.R."
        )
    try:
        statement = Statement({"lme4": "lme4", "nlme": "lme"}[content["package"]], "exported")
        for option, kind in _OPTIONS.items():
            if content.get(option) is not None:
                statement.model[option] = _typed(content[option], kind)
        for option in _EXPRESSIONS:
            statement.model[option] = _typed(content.get(option), str | None)
        statement.subset = _typed(content.get("subset"), str | None)
        statement.data = _typed(content.get("data"), str | None)
        statement.notes += [f"R warned: {_typed(text, str)}" for text in _typed(content["warnings"], list)]
        for entry in content["values"]:
            parts = [_typed(entry.get(part, ""), str) for part in ("kind", "name", "other", "group")]
            key = Key(*parts) if any(parts[1:]) else key_of(parts[0])
            value = math.nan if entry["value"] is None else float(_typed(entry["value"], int | float))
            if abs(value) > 1e150:
                raise ValueError(f"{key.label} is {value}")
            statement.add(key, Number(value, _DIGITS_KEPT * abs(value)))
        if not statement.lists("sd"):
            raise ValueError("no random effects")
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"It is damaged ({type(error).__name__}: {error}). Export the fit again.") from None
    return statement


def _typed(value: Any, kind: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"unexpected {str(value)[:40]}")
    return value
