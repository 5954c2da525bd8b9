"""Residuals on a common scale, whatever the weights, strata or family."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit


def residual_variances(fit: "MixedFit") -> np.ndarray:
    """Of each row of a linear model."""
    model = fit._model
    strata = np.zeros(model.design.n, int) if model.strata is None else model.strata
    variances = fit._estimates.residual_sd[strata] ** 2
    if model.known_variance is not None:
        variances += model.known_variance
    return np.asarray(variances if model.weights is None else variances / model.weights)


def scaled_residuals(fit: "MixedFit") -> np.ndarray:
    """Observed less fitted, over the row's own SD."""
    if fit.spec.linear:
        return np.asarray(fit.residuals.to_numpy() / np.sqrt(residual_variances(fit)))
    from fitboth.mixed.generalised._residuals import pearson_residuals

    return pearson_residuals(fit) / fit.sigma


def quantile_residuals(fit: "MixedFit") -> np.ndarray:
    """Dunn and Smyth's residuals, which are normal under a right generalised model.

    A count's is drawn within its step of the distribution function, always from the same seed.
    """
    from fitboth.mixed.generalised._residuals import conditional_means
    from fitboth.mixed.generalised._response import coded_response

    response, means = coded_response(fit._model), conditional_means(fit._model, fit._estimates)
    family, counts, trials = fit.spec.family, response.successes, response.trials

    def at_most(count: np.ndarray) -> np.ndarray:
        whole = np.maximum(count, 0)
        if family == "binomial":
            chance = special.bdtr(whole, trials.astype(np.int64), means)
        elif fit.theta is None:
            chance = special.pdtr(whole, means)
        else:
            chance = special.betaincc(whole + 1, fit.theta, means / (fit.theta + means))
        return np.where(count < 0, 0, chance)

    if family == "gamma":
        chances = special.gammainc(fit.sigma**-2, response.y / means / fit.sigma**2)
    else:
        share = np.random.default_rng(0).random(len(means))
        chances = share * at_most(counts) + (1 - share) * at_most(counts - 1)
    return np.asarray(special.ndtri(chances.clip(1e-15, 1 - 1e-15)))
