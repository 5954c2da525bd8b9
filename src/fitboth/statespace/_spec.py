"""Which state-space model to fit, whatever the engine."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

from fitboth._arguments import require_choice, require_level
from fitboth.errors import InputError

#: The stationary variance is infinite at b = 1 and b = -1.
_MOST_STATIONARY_B = 0.9999
_MOST_B = 2.0


@dataclass(frozen=True)
class TrendSpec:
    model: str
    initial: str
    reml: bool
    #: The values of b that are searched; (1, 1) for the drift model.
    b_range: tuple[float, float]
    #: Whether the data were logarithms already.
    logged: bool
    level: float

    @property
    def b_is_free(self) -> bool:
        return self.b_range[0] < self.b_range[1]

    def __str__(self) -> str:
        model = "Random walk with drift" if self.model == "drift" else "Gompertz model"
        return f"{model}, {self.initial} initial state"


def make_spec(
    model: str = "drift",
    initial: str = "estimated",
    reml: bool = False,
    b_range: Any = None,
    logged: bool = False,
    level: float = 0.95,
) -> TrendSpec:
    require_choice("model", model, ("drift", "gompertz"))
    require_choice("initial", initial, ("estimated", "diffuse", "stationary"))
    require_choice("reml", reml, (False, True))
    require_choice("logged", logged, (False, True))
    if model == "drift" and initial == "stationary":
        raise InputError(
            "A random walk has no stationary distribution. Use the Gompertz model, or an estimated or "
            "diffuse initial state."
        )
    if model == "drift" and b_range is not None:
        raise InputError("The drift model fixes b at 1. Leave out b_range, or use the Gompertz model.")
    limits = (1.0, 1.0) if model == "drift" else _b_limits(b_range, initial == "stationary")
    return TrendSpec(model, initial, bool(reml), limits, bool(logged), require_level(level))


def _b_limits(b_range: Any, stationary: bool) -> tuple[float, float]:
    given = (-1, 1) if b_range is None else b_range
    most = 1.0 if stationary else _MOST_B
    pair = isinstance(given, tuple | list) and len(given) == 2 and all(isinstance(x, Real) for x in given)
    if not pair or not -1 <= given[0] <= given[1] <= most:
        raise InputError(f"b_range must be (low, high) between -1 and {most:g}, not {b_range!r}.")
    low, high = (float(limit) for limit in given)
    if stationary:
        low, high = (min(max(limit, -_MOST_STATIONARY_B), _MOST_STATIONARY_B) for limit in (low, high))
    return low, high
