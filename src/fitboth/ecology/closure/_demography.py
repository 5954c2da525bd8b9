"""From an effect on chicks to a change in the population's growth rate (the paper's Appendix B).

A population that first breeds at four, with adult survival S and recruitment H, grows by the factor η that
solves η⁴ = η³S + HS³. So dη / dH = S³ / (4η³ − 3η²S).
"""

from dataclasses import dataclass

from scipy.optimize import brentq

from fitboth.ecology._numbers import require_number
from fitboth.errors import InputError

#: Survival against condition in macaroni penguins, and the mean condition of the chicks of both coasts.
_SLOPE, _INTERCEPT, _MEAN_CONDITION = 0.2321, 0.1316, 0.310


@dataclass(frozen=True)
class Demography:
    """Rates that satisfy the growth equation. Make one with ``demography``."""

    adult_survival: float
    chick_survival: float
    growth_rate: float
    #: The rise in chick survival for one unit of condition.
    slope: float

    @property
    def per_chick_survival(self) -> float:
        """The change in the growth rate for a unit change in chick survival."""
        survival, growth = self.adult_survival, self.growth_rate
        return survival**3 / (growth**2 * (4 * growth - 3 * survival))

    @property
    def per_log_unit(self) -> float:
        """The factor for a response in logs, to which chick survival is taken to be proportional."""
        return self.per_chick_survival * self.chick_survival

    @property
    def per_condition_unit(self) -> float:
        """The factor for chick condition."""
        return self.per_chick_survival * self.slope


def demography(
    *,
    adult_survival: float | None = None,
    chick_survival: float | None = None,
    growth_rate: float | None = None,
    mean_condition: float | None = None,
    slope: float = _SLOPE,
    intercept: float = _INTERCEPT,
) -> Demography:
    """Give up to two of the three rates, and the growth equation gives the rest.

    ``chick_survival`` is the paper's H; ``mean_condition`` sets it as ``intercept + slope × condition``.
    Where two rates are not given, the population is steady (``growth_rate=1``), and then the mean
    condition is the paper's 0.310.
    """
    slope, intercept = require_number("slope", slope, positive=True), require_number("intercept", intercept)
    if mean_condition is not None:
        if chick_survival is not None:
            raise InputError("mean_condition only serves to set chick_survival. Give one of them.")
        chick_survival = intercept + slope * require_number("mean_condition", mean_condition)
    S = (
        None
        if adult_survival is None
        else require_number("adult_survival", adult_survival, most=1, positive=True)
    )
    H = (
        None
        if chick_survival is None
        else require_number("chick_survival", chick_survival, most=10, positive=True)
    )
    if S is not None and H is not None:
        if growth_rate is not None:
            raise InputError("The two survival rates fix growth_rate. Leave out one of the three.")
        return Demography(S, H, brentq(lambda eta: _imbalance(S, H, eta), S, S + H, xtol=1e-14), slope)
    eta = 1.0 if growth_rate is None else require_number("growth_rate", growth_rate, most=10, positive=True)
    if S is not None:
        if eta <= S:
            raise InputError(
                f"Adults that survive at {S:g} keep growth_rate above that, not at {eta:g}. Lower it."
            )
        return Demography(S, eta**3 * (eta - S) / S**3, eta, slope)
    chicks = H or require_number("chick_survival", intercept + slope * _MEAN_CONDITION, positive=True)
    if _imbalance(1.0, chicks, eta) > 0:
        raise InputError(
            f"With chick survival {chicks:g}, no adult survival gives a growth_rate of {eta:g}. It is a "
            "yearly factor, such as 0.95 for a decline of 5%."
        )
    return Demography(brentq(_imbalance, 0, 1, (chicks, eta), xtol=1e-14), chicks, eta, slope)


def _imbalance(adults: float, chicks: float, growth: float) -> float:
    return growth**3 * (growth - adults) - chicks * adults**3
