"""The way back from the scale of the linear predictor to that of the response."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fitboth.errors import InputError
from fitboth.formula._tree import Node, without_parens

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit

_BASES = {"log": math.e, "log2": 2.0, "log10": 10.0, "log1p": math.e}


class Scale(NamedTuple):
    """``ratio`` names what a difference becomes on the way back, if it becomes anything."""

    name: str
    inverse: Callable[[np.ndarray], np.ndarray]
    slope: Callable[[np.ndarray], np.ndarray]
    ratio: str = ""
    base: float = math.e

    def of_ratios(self) -> "Scale":
        return _logarithmic(self.name, self.base, 0.0)


def scale_name(fit: "MixedFit") -> str:
    """Empty if the linear predictor is on the scale of a column of the data."""
    if not fit.spec.linear:
        return fit.spec.link
    formula = fit._model.formula
    return "" if _response(fit).kind == "name" else formula.response_text


def scale_of(fit: "MixedFit") -> Scale:
    name = scale_name(fit)
    if not fit.spec.linear:
        from fitboth.mixed.generalised._families import inverse_link, mean_slope

        ratio = {"log": "ratios", "logit": "odds ratios"}.get(name, "")
        return Scale(name, partial(inverse_link, name), partial(mean_slope, name), ratio)
    node = _response(fit)
    inner = without_parens(node.parts[0]) if node.kind == "call" and len(node.parts) == 1 else node
    if node.is_call("sqrt") and inner.kind == "name":
        return Scale(name, lambda eta: np.maximum(eta, 0) ** 2, lambda eta: 2 * np.maximum(eta, 0))
    if node.is_call(*_BASES):
        shift = float(node.value == "log1p")
        if inner.kind == "name":
            return _logarithmic(name, _BASES[node.value], shift)
        if inner.tags == ("+", "+") and [part.kind for part in inner.parts] == ["name", "number"]:
            return _logarithmic(name, _BASES[node.value], shift + inner.parts[1].number)
    raise InputError(
        f"{name} cannot be undone here: only sqrt(y), and logarithms of y or of y + a number, can. Use "
        "scale='link', and transform the table yourself."
    )


def _response(fit: "MixedFit") -> Node:
    return without_parens(fit._model.formula.responses[0].node)


def _logarithmic(name: str, base: float, shift: float) -> Scale:
    def grown(eta: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.asarray(base**eta)

    ratio = "" if shift else "ratios"
    return Scale(name, lambda eta: grown(eta) - shift, lambda eta: grown(eta) * math.log(base), ratio, base)
