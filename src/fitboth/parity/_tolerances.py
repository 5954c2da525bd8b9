"""Every tolerance that ``check`` uses, with its reason."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

from fitboth._arguments import suggestion
from fitboth.errors import InputError


@dataclass(frozen=True)
class Tolerances:
    """How far two results may lie apart and still agree. Pass any subset to ``check``."""

    #: Relative, for the criterion at equal parameters. Only rounding separates two codings of one model.
    criterion: float = 1e-9
    #: Absolute, for the log-likelihood at the optimum. R's optimisers stop within about this of it.
    loglik: float = 1e-4
    #: For estimates, as a share of their standard error. No inference can notice so small a shift.
    estimate: float = 0.002
    #: Relative, for standard errors.
    se: float = 0.002
    #: For variance parameters, as a share of their standard error. Unlike a relative rule this means the
    #: same at zero and on a flat likelihood. A shift of 0.02 standard errors costs 2e-4 in log-likelihood.
    variance: float = 0.02

    #: Generalised models add an inner iteration, which lme4 ends early, so their three rules are wider.
    glmm_loglik: float = 0.002
    glmm_estimate: float = 0.01
    glmm_se: float = 0.01

    #: For two samples of one posterior, in Monte Carlo standard errors of their difference. Four keeps
    #: false alarms rare when dozens of quantities are compared.
    monte_carlo: float = 4.0
    #: For a posterior against a likelihood fit, as a share of a standard error, beyond Monte Carlo error.
    #: The posterior averages over the variances that the likelihood fixes, so the two never coincide.
    posterior: float = 0.25

    #: Relative, for each year of a Living Planet Index: a smooth on the edge of acceptance may go either way.
    lpi_index: float = 0.005
    #: The share of populations whose GAM-or-chain decision may differ, for the same reason.
    lpi_decisions: float = 0.01

    def __post_init__(self) -> None:
        for name, value in dataclasses.asdict(self).items():
            if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
                raise InputError(
                    f"The tolerance {name} must be a finite number, zero or more, not {value!r}."
                )


def resolve_tolerances(overrides: Tolerances | Mapping[str, float] | None) -> Tolerances:
    if isinstance(overrides, Tolerances):
        return overrides
    names = [field.name for field in dataclasses.fields(Tolerances)]
    for name in overrides or {}:
        if name not in names:
            raise InputError(f"There is no tolerance named {name!r}. {suggestion(name, names)}")
    return Tolerances(**(overrides or {}))
