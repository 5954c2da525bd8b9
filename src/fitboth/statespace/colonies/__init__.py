"""Bayesian state-space models for sparse counts at many colonies, natively or in JAGS."""

from typing import TYPE_CHECKING

from fitboth._lazy import lazy_exports

if TYPE_CHECKING:
    from fitboth.statespace.colonies._fit import fit as fit
    from fitboth.statespace.colonies._result import ColonyFit as ColonyFit
    from fitboth.statespace.colonies._spec import Priors as Priors

__all__, __getattr__, __dir__ = lazy_exports(
    __name__, {"_fit": "fit", "_result": "ColonyFit", "_spec": "Priors"}
)
