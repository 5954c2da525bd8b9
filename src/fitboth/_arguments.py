"""Checks on arguments that every analysis shares."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral, Real

from fitboth.errors import InputError

_MOST_NAMES_LISTED = 20


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    names = [str(item) for item in known]
    by_folded = {item.casefold(): item for item in names}
    close = get_close_matches(str(name).casefold(), by_folded, n=1)
    if close:
        return f"Did you mean {by_folded[close[0]]!r}?"
    shown = ", ".join(map(repr, names[:_MOST_NAMES_LISTED]))
    more = len(names) - _MOST_NAMES_LISTED
    return f"Choose from {shown}" + (f" and {more} more." if more > 0 else ".")


def require_choice(argument: str, value: object, choices: Iterable[object]) -> None:
    valid = list(choices)
    if value not in valid:
        raise InputError(f"{argument} cannot be {value!r}. Choose from {', '.join(map(repr, valid))}.")


def require_column(name: object, columns: Iterable[object], role: str = "column") -> None:
    known = list(columns)
    if name not in known:
        raise InputError(f"The {role} {name!r} is not in the data. {suggestion(name, known)}")


def require_count(argument: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{argument} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def require_level(level: object) -> float:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)
