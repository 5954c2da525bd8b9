"""What the native likelihood says the coefficients' posterior is, given a sample of the variances.

Given the variances, β is exactly normal. So its posterior is a mixture over their draws, which JAGS's own
draws of β must match to Monte Carlo error, however few the groups.
"""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from fitboth.mixed._fit import MixedFit
from fitboth.mixed.bayes._engine import covariance_root
from fitboth.mixed.bayes._names import names_of
from fitboth.mixed.bayes._posterior import Posterior
from fitboth.mixed.bayes._priors import COEFFICIENT, parse_prior
from fitboth.mixed.bayes._program import DEFAULT

_MOST_DRAWS = 500


def averaged_coefficients(fit: MixedFit, problem: Any, posterior: Posterior) -> pd.DataFrame:
    """The ``mean`` and ``sd`` of each of ``fit``'s coefficients, with their errors ``mcse`` and ``mcse_sd``.

    Default priors are taken into account. Chosen ones are not, so that their pull shows.
    """
    names = names_of(fit._model)
    centre, tightness = _default_priors(posterior, names.coefficients)
    flat = {name: values.ravel() for name, values in posterior.draws.items()}
    total = len(flat[names.every[-1]])
    means, variances = [], []
    for draw in np.linspace(0, total - 1, min(total, _MOST_DRAWS)).astype(int):
        at = {name: values[draw] for name, values in flat.items()}
        estimates = dataclasses.replace(
            fit._estimates,
            factors=tuple(covariance_root(term.sds, term.correlations, at, at) for term in names.terms),
            residual_sd=np.array([at[name] for name in names.spreads]),
        )
        beta, vcov = problem.fixed_effects(problem.parameters_of(estimates))
        scaled = vcov * tightness
        gain = np.linalg.solve(np.eye(len(beta)) + tightness[:, None] * scaled, scaled.T).T
        means.append(beta + gain @ (tightness * (centre - beta)))
        variances.append((vcov - gain @ scaled.T).diagonal())
    mean = np.mean(means, axis=0)
    squares = np.array(variances) + (means - mean) ** 2
    sd, root = np.sqrt(squares.mean(axis=0)), np.sqrt(len(means))
    columns = {"mean": mean, "sd": sd, "mcse": np.std(means, axis=0) / root}
    return pd.DataFrame({**columns, "mcse_sd": squares.std(axis=0) / (2 * sd * root)}, names.coefficients)


def _default_priors(posterior: Posterior, coefficients: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Their means, and one over their SDs, which is zero for a chosen prior."""
    centre, tightness = np.zeros((2, len(coefficients)))
    for k, name in enumerate(coefficients):
        text, source = posterior.priors.loc[name]
        if source == DEFAULT:
            centre[k], sd = parse_prior(name, text, COEFFICIENT).arguments
            tightness[k] = 1 / sd
    return centre, tightness
