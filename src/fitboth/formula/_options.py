"""The options ``contrasts`` and ``reference``, which are keyed by column."""

from collections.abc import Mapping

from fitboth._arguments import require_choice, suggestion
from fitboth.errors import InputError
from fitboth.formula._columns import Column
from fitboth.formula._conform import respelt
from fitboth.formula._contrasts import CONTRASTS
from fitboth.formula._factors import with_first
from fitboth.formula._spelling import r_label
from fitboth.formula._variables import Variable


def chosen_contrasts(
    contrasts: Mapping[str, str], variables: tuple[Variable, ...], values: Mapping[str, Column]
) -> dict[str, str]:
    """The contrast of each fixed variable that was given one, by label."""
    chosen = {}
    for column, contrast in _items("contrasts", contrasts):
        name = contrast.removeprefix("contr.") if isinstance(contrast, str) else repr(contrast)
        require_choice(f"The contrast for {column!r}", name, CONTRASTS)
        for variable in _factors_from(column, "contrasts", variables, values):
            chosen[variable.label] = name
    return chosen


def apply_references(
    reference: Mapping[str, str], variables: tuple[Variable, ...], values: dict[str, Column]
) -> None:
    """Moves each reference level first. ``values`` hold the kept rows."""
    for column, level in _items("reference", reference):
        for variable in _factors_from(column, "reference", variables, values):
            value = values[variable.label]
            if value.ordered or value.kind == "logical":
                kind = "an ordered factor" if value.ordered else "logical"
                raise InputError(
                    f"{variable.label} is {kind}, so its reference level cannot be chosen. Make it an "
                    "unordered Categorical, or write factor() around a logical column."
                )
            (label,) = respelt((str(level),), value.levels, variable.label)
            if label not in value.levels:
                known = suggestion(label, value.levels)
                raise InputError(f"The reference {label!r} is not a level of {column!r}. {known}")
            code = value.levels.index(label)
            if code not in value.values:
                raise InputError(
                    f"No complete row has the reference {label!r} of {column!r}. Choose another."
                )
            values[variable.label] = with_first(value, code)


def _items(option: str, given: Mapping[str, str]) -> list[tuple[str, str]]:
    if not isinstance(given, Mapping):
        example = "sum" if option == "contrasts" else "control"
        raise InputError(f"{option} must be a dict by column, such as {{'diet': {example!r}}}.")
    return list(given.items())


def _factors_from(
    column: str, option: str, variables: tuple[Variable, ...], values: Mapping[str, Column]
) -> list[Variable]:
    factors = [variable for variable in variables if values[variable.label].kind != "number"]
    if found := [variable for variable in factors if column in (variable.source, variable.label)]:
        return found
    if any(variable.source == column for variable in variables):
        remedy = f"It is a number there. Write factor({r_label(column)}) to make it a factor."
    elif factors:
        remedy = suggestion(column, dict.fromkeys(factor.source or factor.label for factor in factors))
    else:
        remedy = "There are none, so leave the option out."
    among = "the fixed effects" if option == "contrasts" else "the formula"
    raise InputError(f"{option} names {column!r}, which is not a factor in {among}. {remedy}")
