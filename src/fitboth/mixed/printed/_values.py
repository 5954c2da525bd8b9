"""Every number that R prints, worked out from our estimates by the printer's conventions."""

import dataclasses
import math
import warnings
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from fitboth.errors import FitbothWarning
from fitboth.mixed._components import components
from fitboth.mixed._estimates import Estimates
from fitboth.mixed._fit import MixedFit
from fitboth.mixed._model import Model
from fitboth.mixed.checking._quantities import LOGLIK, ROWS
from fitboth.mixed.generalised._residuals import _pearson, conditional_means
from fitboth.mixed.generalised._response import coded_response
from fitboth.mixed.printed._statement import QUARTILES, RESIDUAL, Key


class Conventions(NamedTuple):
    #: nlme widens the standard errors of an ML fit by sqrt(N / (N - p)), and uses N - p in a REML fit's BIC.
    lme: bool = False
    #: lme4 gives a generalised model's standard errors at known variances if it has no usable Hessian.
    known_variances: bool = False
    #: Takes the place of the coefficients' covariance.
    covariance: np.ndarray | None = None
    #: Subtracted from the log-likelihood.
    constant: float = 0.0
    #: The stratum whose SD nlme prints as the residual's, with the others as ratios to it.
    first_stratum: int = 0


def variance_keys(fit: MixedFit) -> list[Key]:
    """The SDs and correlations, in the order of ``components``."""
    keys: list[Key] = []
    for row in components(fit):
        group = row.grp if row.term is None else fit._terms[row.term].group
        key = Key("cor" if row.var2 else "sd", row.var1 or "", row.var2 or "", group)
        while key in keys:
            key = key._replace(repeat=key.repeat + 1)
        keys.append(key)
    return keys


def values_of(fit: MixedFit, estimates: Estimates, conventions: Conventions) -> dict[Key, float]:
    """``estimates`` are the fit's own, or those of its model at other parameters."""
    rows, width = estimates.nobs, len(estimates.names)
    loglik, spent = estimates.loglik - conventions.constant, fit.n_parameters
    values = {Key(ROWS): float(rows), Key("df.resid"): float(rows - spent), Key(LOGLIK): loglik}
    values |= {Key("groups", group=term.group): float(len(term.levels)) for term in fit._terms}
    values[Key("deviance")] = values[Key("REML criterion")] = -2 * loglik
    values[Key("AIC")] = 2 * (spent - loglik)
    values[Key("BIC")] = math.log(rows - width * (conventions.lme and fit.reml)) * spent - 2 * loglik
    se = np.sqrt(estimates.vcov.diagonal())
    widening = math.sqrt(rows / (rows - width)) if conventions.lme and not fit.reml else 1.0
    for name, estimate, error in zip(estimates.names, estimates.fixef, se * widening, strict=True):
        values[Key("estimate", name)], values[Key("se", name)] = estimate, error
        values[Key("t", name)] = values[Key("z", name)] = estimate / error
    for i, j in combinations(range(width), 2):
        values[Key("cor", estimates.names[i], estimates.names[j])] = estimates.vcov[i, j] / se[i] / se[j]
    parts = components(fit, estimates.factors, estimates.residual_sd)
    for key, part in zip(variance_keys(fit), parts, strict=True):
        values[key] = part.sdcor
        if key.kind == "sd":
            values[key._replace(kind="var")] = part.vcov
    if fit._strata and fit.spec.known_variance is None:
        sigma = estimates.residual_sd[conventions.first_stratum]
        values[Key("sd", group=RESIDUAL)], values[Key("var", group=RESIDUAL)] = sigma, sigma**2
        ratios = estimates.residual_sd / sigma
        values |= {Key("ratio", level): ratio for level, ratio in zip(fit._strata, ratios, strict=True)}
    if estimates.theta is not None:
        values[Key("theta")] = estimates.theta
    quartiles = np.quantile(_scaled_residuals(fit._model, estimates), np.linspace(0, 1, len(QUARTILES)))
    return values | {Key("residual", name): value for name, value in zip(QUARTILES, quartiles, strict=True)}


def coefficient_tests(fit: MixedFit, estimates: Estimates, ddf: str) -> pd.DataFrame:
    moved = dataclasses.replace(fit, _estimates=estimates)
    vars(moved)["_model"] = fit._model
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitbothWarning)
        return moved.coefficients(ddf=ddf)


def _scaled_residuals(model: Model, estimates: Estimates) -> np.ndarray:
    if not model.spec.linear:
        means = conditional_means(model, estimates)
        pearson = _pearson(model.spec.family, coded_response(model), means, estimates.theta)
        return np.asarray(pearson / np.prod(estimates.residual_sd))
    residuals = model.design.response - model.X @ estimates.fixef
    if model.offset is not None:
        residuals -= model.offset
    for term, modes in zip(model.design.random, estimates.modes, strict=True):
        residuals -= (term.Z * modes[term.codes]).sum(axis=1)
    variances = np.square(estimates.residual_sd[0 if model.strata is None else model.strata])
    if model.known_variance is not None:
        variances = variances + model.known_variance
    return np.asarray(residuals / np.sqrt(variances / (1 if model.weights is None else model.weights)))


def largest_residuals(fit: MixedFit) -> np.ndarray:
    """The data's rows, from the worst fitted to the best."""
    return fit._model.design.rows[np.argsort(-np.abs(_scaled_residuals(fit._model, fit._estimates)))]


def saturated_loglik(fit: MixedFit) -> float:
    """That of a perfect fit, which lme4 leaves out under quadrature and did leave out before version 1.0."""
    from scipy import stats

    response = coded_response(fit._model)
    if fit.spec.family == "binomial":
        terms = stats.binom.logpmf(response.successes, response.trials, response.y)
    elif fit.spec.family == "poisson":
        terms = stats.poisson.logpmf(response.y, response.y)
    elif fit.theta is not None:
        terms = stats.nbinom.logpmf(response.y, fit.theta, fit.theta / (fit.theta + response.y))
    else:
        return 0.0
    return float(response.weights @ terms)
