"""The language of priors, such as ``normal(0, 10)``. Only its parsed numbers ever reach JAGS."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from fitboth._arguments import suggestion
from fitboth.errors import InputError

COEFFICIENT, POSITIVE, CORRELATION = "a coefficient", "a positive quantity", "a correlation matrix"
#: Every prior of a positive quantity is a scale family, which the templates rely on.
_FAMILIES = {
    COEFFICIENT: {"normal": "mean sd", "student_t": "df centre scale", "cauchy": "centre scale"},
    POSITIVE: {
        "half_normal": "scale",
        "half_t": "df scale",
        "half_cauchy": "scale",
        "exponential": "rate",
        "gamma": "shape rate",
        "lognormal": "meanlog sdlog",
        "uniform": "lower upper",
    },
    CORRELATION: {"lkj": "shape"},
}
_ANY_SIGN = ("mean", "centre", "meanlog")
_CALL = re.compile(r"\s*([A-Za-z_-]+)\s*\(([^()]*)\)\s*")
#: Squares of the arguments, and their inverses, must stay within the range of a double.
_EXTREME = 1e100
_MOST_MEANLOG = math.log(_EXTREME)


class Prior(NamedTuple):
    family: str
    arguments: tuple[float, ...]

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{value:.15g}' for value in self.arguments)})"


def parse_prior(name: str, text: Any, kind: str) -> Prior:
    families = _FAMILIES[kind]
    forms = {family: f"{family}({', '.join(names.split())})" for family, names in families.items()}
    call = _CALL.fullmatch(text) if isinstance(text, str) else None
    family = call[1].lower().replace("-", "_") if call else ""
    if call is None or family not in families:
        raise InputError(
            f"The prior of {name} cannot be {text!r}. For {kind}, write one of {', '.join(forms.values())}."
        )
    names = families[family].split()
    try:
        values = dict(zip(names, map(float, call[2].split(",")), strict=True))
    except ValueError:
        raise InputError(
            f"The prior of {name}, {text!r}, needs plain numbers in this order: {forms[family]}."
        ) from None
    for argument, value in values.items():
        if not abs(value) < (_MOST_MEANLOG if argument == "meanlog" else _EXTREME):
            raise InputError(f"In the prior of {name}, {argument} is {value:g}. Give a moderate number.")
        if argument not in _ANY_SIGN and value < (0 if argument == "lower" else 1 / _EXTREME):
            needed = "zero or more" if argument == "lower" else "above zero"
            raise InputError(f"In the prior of {name}, {argument} must be {needed}, not {value:g}.")
    if family == "uniform" and values["lower"] >= values["upper"]:
        raise InputError(f"In the prior of {name}, lower must be below upper.")
    return Prior(family, tuple(values.values()))


def chosen_priors(given: Any, kinds: Mapping[str, str]) -> dict[str, Prior]:
    """The user's priors, under the model's names. Spaces in a name matter only if it is ambiguous."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError("priors must be a dict by name, such as {'Days': 'normal(0, 10)'}.")
    chosen = {}
    for name, text in given.items():
        alike = [known for known in kinds if known.replace(" ", "") == str(name).replace(" ", "")]
        if name not in kinds and len(alike) != 1:
            raise InputError(f"The model has no prior named {name!r}. {suggestion(name, kinds)}")
        known = name if name in kinds else alike[0]
        if known in chosen:
            raise InputError(f"The prior of {known} is given twice. Keep one.")
        chosen[known] = parse_prior(known, text, kinds[known])
    return chosen


def number(value: float) -> str:
    """A double as JAGS reads it."""
    return f"{value:.15g}"


def coefficient_code(prior: Prior, position: int, unit: float) -> str:
    """The prior of ``beta[position]``, one of which is ``unit`` of the user's units."""
    *rest, _, scale = prior.arguments
    precision = number((unit / scale) ** 2)
    if prior.family == "normal":
        return f"  centre[{position}] ~ dnorm(beta[{position}], {precision})"
    # As a mixture of normals, a t prior leaves the block update of the coefficients in place.
    half = number(rest[0] / 2 if rest else 0.5)
    return (
        f"  mixing{position} ~ dgamma({half}, {half})\n"
        f"  centre[{position}] ~ dnorm(beta[{position}], {precision} * mixing{position})"
    )


def positive_density(prior: Prior, node: str, unit: float) -> str:
    """The distribution from which observing 1 gives ``node``, in multiples of ``unit``, this prior."""
    first, last = prior.arguments[0], prior.arguments[-1]
    if prior.family == "half_normal":
        return f"dnorm(0, ({node} / {number(last / unit)})^2)"
    if prior.family in ("half_t", "half_cauchy"):
        df = first if prior.family == "half_t" else 1
        return f"dt(0, ({node} / {number(last / unit)})^2, {number(df)})"
    if prior.family in ("exponential", "gamma"):
        return f"dgamma({number(first if prior.family == 'gamma' else 1)}, {node} * {number(last * unit)})"
    if prior.family == "lognormal":
        return f"dlnorm({number(first - math.log(unit))} - log({node}), {number(last**-2)})"
    return f"dunif({number(first / unit)} / {node}, {number(last / unit)} / {node})"


def within_support(prior: Prior, value: float) -> float:
    """A starting value that the prior allows."""
    if prior.family != "uniform":
        return value
    lower, upper = prior.arguments
    return value if lower < value < upper else lower + (upper - lower) * value / (value + upper)
