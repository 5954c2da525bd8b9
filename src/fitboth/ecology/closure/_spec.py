"""What to analyse: the columns, and how the response is treated."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from fitboth._arguments import require_choice
from fitboth.ecology._numbers import require_number
from fitboth.ecology.closure._demography import Demography, demography
from fitboth.errors import InputError

#: The transform of each kind of response. Under each, a negative effect means harm.
KINDS = {"condition": "none", "growth": "log", "foraging": "negative-log", "success": "log", "other": "none"}
TRANSFORMS = ("none", "log", "negative-log")


@dataclass(frozen=True)
class ClosureSpec:
    """The arguments of ``analyse``, with defaults filled in."""

    response: str
    island: str
    year: str
    closure: str
    open_label: str | None
    month: str | None
    bird: str | None
    trip: str | None
    count: str | None
    sd: str | None
    kind: str
    transform: str
    #: None until the data have decided it.
    trim: float | None
    outliers: str
    first_year: float | None
    last_year: float | None
    reml: bool
    threshold: float

    def __post_init__(self) -> None:
        require_choice("transform", self.transform, TRANSFORMS)
        require_choice("outliers", self.outliers, ("M1", "M2", "none"))
        reversing = "log" if self.kind == "foraging" else "negative-log"
        if self.kind != "other" and self.transform == reversing:
            raise InputError(
                f"For the kind {self.kind!r}, the transform {reversing!r} would make harm a positive effect. "
                "Leave transform out, or use the kind 'other'."
            )
        if self.sd is not None and self.count is None:
            raise InputError(
                "sd belongs to a table of annual means. Name its column of sample sizes as count."
            )
        if self.annual and (self.bird or self.trip or self.trim):
            raise InputError(
                "Annual means have no birds, trips or records to trim. Leave those out, or count."
            )

    @property
    def annual(self) -> bool:
        return self.count is not None

    @property
    def logged(self) -> bool:
        return self.transform != "none"

    def transformed(self, values: np.ndarray) -> np.ndarray:
        return values if not self.logged else np.log(values) * (1 if self.transform == "log" else -1)


def kind_of(response: Any, kind: str | None) -> str:
    if kind is None:
        return "condition" if str(response).casefold() == "condition" else "other"
    require_choice("kind", kind, KINDS)
    return kind


def trim_share(trim: Any, kind: str, annual: bool) -> float | None:
    if trim is None:
        return None if kind == "growth" and not annual else 0.0
    if trim == "auto":
        return None
    if isinstance(trim, bool) or not isinstance(trim, Real) or not 0 <= float(trim) <= 0.5:
        raise InputError(f"trim must be 'auto' or a share up to 0.5, such as 0.12 for 12%, not {trim!r}.")
    return float(trim)


def conversion_factor(spec: ClosureSpec, rates: Demography | None, factor: Any) -> float | None:
    """The change in growth rate for a unit effect, if anything links the two."""
    if factor is not None:
        if rates is not None:
            raise InputError(
                "factor replaces what the survival figures would give. Leave out one or the other."
            )
        return require_number("factor", factor, positive=True)
    if rates is not None and not isinstance(rates, Demography):
        raise InputError("demography must come from closure.demography(adult_survival=..., ...).")
    if spec.logged and (spec.kind != "other" or rates is not None):
        return (rates or demography()).per_log_unit
    if spec.kind == "condition":
        return (rates or demography()).per_condition_unit
    if rates is not None:
        raise InputError(
            "Survival figures convert only chick condition, or a response in logs. Set kind or transform, or "
            "give a factor of your own."
        )
    return None
