"""Finding the reference for a check, and the comparison that suits it."""

import os
from typing import Any

from fitboth.errors import InputError
from fitboth.mixed._engines import ENGINES
from fitboth.mixed._fit import MixedFit
from fitboth.mixed.checking._optima import compare_optima
from fitboth.parity import Report, Tolerances

_REFIT_OPTIONS = ("timeout",)
_SAMPLING_OPTIONS = ("priors", "chains", "draws", "burn_in", "seed", "progress")


def check_fit(fit: MixedFit, against: Any, *, tolerances: Tolerances, **options: Any) -> Report:
    for name in options:
        if name not in _REFIT_OPTIONS + _SAMPLING_OPTIONS:
            known = ", ".join(("against", "tolerances", *_REFIT_OPTIONS, *_SAMPLING_OPTIONS))
            raise InputError(f"check has no option {name!r}. It takes {known}.")
    if against is None:
        against = "r" if fit.engine == "native" else "native"
    if isinstance(against, str) and against in ENGINES:
        if against == "auto" or against == fit.engine != "jags":
            raise InputError(
                f"Checking a fit from {fit.engine!r} against {against!r} proves nothing. Name another engine."
            )
        sampling = {name: options.pop(name) for name in _SAMPLING_OPTIONS if name in options}
        against = fit._refitted(against, sampling=sampling, **options)
    elif isinstance(against, str | os.PathLike):
        from fitboth.mixed.printed._source import read_reference
        from fitboth.mixed.printed._verdict import check_statement

        against = read_reference(against)
        if not isinstance(against, MixedFit):
            return check_statement(fit, against, tolerances)
    if not isinstance(against, MixedFit):
        raise InputError(
            f"A mixed model cannot be checked against a {type(against).__name__}. Give another fit, an "
            "engine's name or a file."
        )
    return compare_fits(fit, against, tolerances)


def compare_fits(fit: MixedFit, reference: MixedFit, tolerances: Tolerances) -> Report:
    if fit.posterior is not None or reference.posterior is not None:
        from fitboth.mixed.bayes._check import compare_with_posterior

        return compare_with_posterior(fit, reference, tolerances)
    # R is the reference whichever side was fitted first, so the verdict does not depend on the order.
    if (fit.engine, reference.engine) == ("r", "native"):
        fit, reference = reference, fit
    return compare_optima(fit, reference, tolerances)
