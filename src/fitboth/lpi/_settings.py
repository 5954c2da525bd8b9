"""What to compute, apart from the data and the engine."""

import math
from dataclasses import dataclass, fields
from numbers import Real

import numpy as np

from fitboth._arguments import require_choice, require_count, require_level
from fitboth.errors import InputError

SMOOTHERS = ("gam", "chain", "state-space")
FALLBACKS = ("chain", "linear", "gam")
#: What each rule adds to every value of a series that holds a zero.
ZERO_RULES = {
    "percent": "1% of the mean of the non-zero values",
    "minimum": "the least non-zero value",
    "one": "one",
    "one-to-all": "one, also where there is no zero",
    "by-size": "one, or the 1% if all values are below one",
    "tiny": "1e-17",
}
#: A later year is a typing error, and would set the width of every table of lambdas.
LATEST_YEAR = 2500


@dataclass(frozen=True)
class Settings:
    """The options of ``index``, checked. The defaults are rlpi's."""

    reference_year: int = 1970
    last_year: int = 2018
    smoother: str = "gam"
    model_selection: bool = False
    fallback: str = "chain"
    zeros: str = "percent"
    min_points: int = 2
    max_spacing: float = 100.0
    lambda_min: float = -1.0
    lambda_max: float = 1.0
    cap_lambdas: bool = True
    use_weights: bool = False
    use_group_weights: bool = False
    bootstraps: int = 100
    level: float = 0.95
    leverage: bool = False
    switch_points: bool = False

    def __post_init__(self) -> None:
        for field in fields(self):
            check = {int: whole_number, float: _number, bool: flag}.get(field.type)  # type: ignore[arg-type]
            if check:
                object.__setattr__(self, field.name, check(field.name, getattr(self, field.name)))
        require_choice("smoother", self.smoother, SMOOTHERS)
        require_choice("fallback", self.fallback, FALLBACKS)
        require_choice("zeros", self.zeros, ZERO_RULES)
        require_count("min_points", self.min_points)
        require_level(self.level)
        if not self.reference_year < self.last_year <= LATEST_YEAR:
            raise InputError(
                f"The index must end after its reference year, {self.reference_year}, and by {LATEST_YEAR}, "
                f"not in {self.last_year}. Set last_year (rlpi's PLOT_MAX, plus one)."
            )
        if not self.lambda_min < self.lambda_max:
            raise InputError(
                f"lambda_min, {self.lambda_min:g}, must be below lambda_max, {self.lambda_max:g}."
            )
        if self.max_spacing <= 0:
            raise InputError(f"max_spacing must be above zero, not {self.max_spacing:g}.")
        if self.bootstraps == 1 or (self.switch_points and not self.bootstraps):
            raise InputError("Limits and switch points need at least 2 bootstraps; rlpi's default is 100.")
        if self.model_selection and self.smoother != "gam":
            raise InputError(f"model_selection chooses among GAMs, so it cannot go with {self.smoother!r}.")

    @property
    def years(self) -> np.ndarray:
        return np.arange(self.reference_year, self.last_year + 1)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, Real | np.bool_) or value not in (0, 1):
        raise InputError(f"{name} must be True or False (or 1 or 0), not {value!r}.")
    return bool(value)


def whole_number(name: str, value: object) -> int:
    return require_count(name, int(value) if isinstance(value, float) and value.is_integer() else value, 0)


def _number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or math.isnan(value):
        raise InputError(f"{name} must be a number, not {value!r}.")
    return float(value)
