"""Refits that change one thing: the method, the period, or repeated trips."""

from collections.abc import Collection
from typing import NamedTuple

from fitboth.ecology.closure._approaches import APPROACHES, Approach
from fitboth.ecology.closure._fitting import Fitter
from fitboth.ecology.closure._versions import ALL_YEARS, FIRST_TRIPS, UNTRIMMED

#: The paper's Tables 5 and 6 use A3's model on data that are neither standardised nor trimmed.
_VARIANT = "A3 variant"


class Refit(NamedTuple):
    sensitivity: str
    variant: str
    name: str
    approach: Approach
    reml: bool


def refits(fitter: Fitter, fitted: Collection[str]) -> list[Refit]:
    """Those that the data allow, in pairs."""
    spec, records, found = fitter.spec, fitter.versions.records, []
    if fitter.engine != "jags":
        for name in [name for name in ("A2", "D3") if name in fitted] or list(fitted)[:1]:
            found += [
                Refit("method", "REML" if reml else "ML", name, APPROACHES[name], reml)
                for reml in (False, True)
            ]

    def variant(sensitivity: str, label: str, data: str) -> Refit:
        return Refit(sensitivity, label, _VARIANT, APPROACHES["A3"]._replace(data=data), spec.reml)

    if (records.complete & ~records.in_period).any():
        found += [variant("period", "chosen years", UNTRIMMED), variant("period", ALL_YEARS, ALL_YEARS)]
    if spec.bird or spec.trip:
        found += [variant("trips", "all trips", UNTRIMMED), variant("trips", FIRST_TRIPS, FIRST_TRIPS)]
    return found
