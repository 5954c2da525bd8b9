"""Residuals of a generalised model, as lme4 defines them, and its overdispersion."""

import math
from typing import TYPE_CHECKING

import numpy as np

from fitboth.mixed._estimates import Estimates
from fitboth.mixed._model import Model
from fitboth.mixed.generalised._families import inverse_link, unit_deviances, variance
from fitboth.mixed.generalised._response import Response, coded_response

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit

_EPSILON = float(np.finfo(float).eps)


def conditional_means(model: Model, estimates: Estimates) -> np.ndarray:
    """The fitted means, held just inside the family's range as R holds them."""
    design = model.design
    X = model.X
    if estimates.names != model.names:
        X = design.X[:, [design.names.index(name) for name in estimates.names]]
    eta = X @ estimates.fixef + (0 if model.offset is None else model.offset)
    for term, modes in zip(design.random, estimates.modes, strict=True):
        eta += modes[:, 0][term.codes] if term.intercept_only else (term.Z * modes[term.codes]).sum(axis=1)
    means = inverse_link(model.spec.link, eta)
    if model.spec.family == "gamma":
        return means
    return means.clip(_EPSILON, 1 - _EPSILON if model.spec.family == "binomial" else None)


def deviance_residuals(fit: "MixedFit") -> np.ndarray:
    response, means = coded_response(fit._model), conditional_means(fit._model, fit._estimates)
    squares = response.prior_weights * unit_deviances(fit.spec.family, response.y, means, fit.theta)
    return np.copysign(np.sqrt(squares), response.y - means)


def pearson_residuals(fit: "MixedFit") -> np.ndarray:
    """Not divided by a Gamma model's sigma."""
    means = conditional_means(fit._model, fit._estimates)
    return _pearson(fit.spec.family, coded_response(fit._model), means, fit.theta)


def _pearson(family: str, response: Response, means: np.ndarray, theta: float | None) -> np.ndarray:
    return (response.y - means) * np.sqrt(response.prior_weights / variance(family, means, theta))


def pearson_ratio(
    family: str, response: Response, means: np.ndarray, estimates: Estimates
) -> tuple[float, float]:
    """The sum of squared Pearson residuals over its degrees of freedom, and those.

    A row counts as often as its weight says, so that the ratio does not depend on the weights' scale.
    """
    spent = len(estimates.fixef) + sum(len(root) * (len(root) + 1) // 2 for root in estimates.factors)
    spent += family in ("negative_binomial", "gamma")
    informative = response.trials > 0
    freedom = int(informative.sum()) - spent
    if freedom <= 0:
        return math.nan, freedom
    residuals = _pearson(family, response, means, estimates.theta)
    scale = response.weights[informative].mean() * np.prod(estimates.residual_sd**2)
    return float(residuals @ residuals / scale / freedom), freedom


def overdispersion(fit: "MixedFit") -> float:
    means = conditional_means(fit._model, fit._estimates)
    return pearson_ratio(fit.spec.family, coded_response(fit._model), means, fit._estimates)[0]


def describe_overdispersion(fit: "MixedFit") -> str | None:
    if not can_be_overdispersed(fit.spec.family, coded_response(fit._model)):
        return None
    return f"Overdispersion (Pearson ratio): {overdispersion(fit):.3f}"


def can_be_overdispersed(family: str, response: Response) -> bool:
    """A single trial's variance follows from its mean, and a Gamma's is estimated."""
    return bool(response.trials.max() > 1) if family == "binomial" else family != "gamma"
