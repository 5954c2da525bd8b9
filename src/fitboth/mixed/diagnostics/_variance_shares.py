"""R² and the intraclass correlation, after Nakagawa, Johnson and Schielzeth (2017)."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from fitboth.mixed._components import term_order
from fitboth.mixed._prediction import kept_columns
from fitboth.mixed.diagnostics._residuals import residual_variances
from fitboth.mixed.inference._guards import require_likelihood

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit

#: The variance of the latent distribution behind each binomial link.
_LATENT = {"logit": math.pi**2 / 3, "probit": 1.0, "cloglog": math.pi**2 / 6}


class Shares(NamedTuple):
    """Variances on the scale of the linear predictor."""

    fixed: float
    groups: dict[str, float]
    residual: float

    @property
    def total(self) -> float:
        return self.fixed + sum(self.groups.values()) + self.residual


def r_squared(fit: "MixedFit") -> pd.Series:
    require_likelihood(fit, "single R²")
    shares = _shares(fit)
    explained = {"marginal": shares.fixed, "conditional": shares.total - shares.residual}
    return pd.Series(explained, name="r2") / shares.total


def intraclass_correlations(fit: "MixedFit") -> pd.DataFrame:
    require_likelihood(fit, "single intraclass correlation")
    shares = _shares(fit)
    variances = np.array([*shares.groups.values(), sum(shares.groups.values())])
    return pd.DataFrame(
        {
            "variance": variances,
            "adjusted": variances / (variances[-1] + shares.residual),
            "unadjusted": variances / shares.total,
        },
        pd.Index([*shares.groups, "(all)"], name="group", dtype=object),
    )


def _shares(fit: "MixedFit") -> Shares:
    design, estimates = fit._model.design, fit._estimates
    fixed = float(np.var(design.X[:, kept_columns(fit)] @ estimates.fixef, ddof=1))
    residual = float(residual_variances(fit).mean()) if fit.spec.linear else _family_variance(fit)
    groups: dict[str, float] = {}
    for position in term_order(fit):
        term = design.random[position]
        # With slopes the variance differs between rows, and its mean stands for it.
        variance = float(np.square(term.Z @ estimates.factors[position]).sum()) / design.n
        if term.n_levels == design.n:
            residual += variance
        else:
            groups[term.group] = groups.get(term.group, 0.0) + variance
    return Shares(fixed, groups, residual)


def _family_variance(fit: "MixedFit") -> float:
    from fitboth.mixed.generalised._response import coded_response

    if fit.spec.family == "binomial":
        return _LATENT[fit.spec.link]
    response = coded_response(fit._model)
    mean = float(np.average(response.y, weights=response.weights))
    if fit.spec.family == "gamma":
        return math.log1p(fit.sigma**2) if fit.spec.link == "log" else (fit.sigma / mean) ** 2
    return math.log1p(1 / mean + (0 if fit.theta is None else 1 / fit.theta))
