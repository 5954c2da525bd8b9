"""Likelihood-ratio tests between fits."""

import dataclasses
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from fitboth.errors import FitbothWarning, InputError
from fitboth.mixed._engines import fit_model
from fitboth.mixed._fit import MixedFit
from fitboth.mixed._model import build_model

_WORSE_BY_ROUNDING = 1e-3


def anova(*fits: MixedFit) -> pd.DataFrame:
    """Likelihood-ratio tests of each fit against the next smaller one, with lme4's columns.

    REML fits are first refitted by ML, each on its own engine. Fits to different rows are refused.
    """
    from scipy.special import chdtrc

    if len(fits) < 2:
        raise InputError("anova compares two or more fits. For the terms of one fit, call fit.anova().")
    ordered = sorted(comparable_by_ml(fits), key=lambda fit: fit.n_parameters)
    table = pd.DataFrame(
        [(fit.n_parameters, fit.aic, fit.bic, fit.loglik, -2 * fit.loglik) for fit in ordered],
        pd.Index([model_label(fit) for fit in ordered], name="model"),
        ["npar", "AIC", "BIC", "logLik", "deviance"],
    )
    gain, freedom = -table["deviance"].diff(), table["npar"].diff()
    if ((gain < -_WORSE_BY_ROUNDING) & (freedom > 0)).any():
        warnings.warn(
            "A larger model fits worse than a smaller one, so they are not nested or one did not converge. "
            "The test does not apply: compare them by AIC.",
            FitbothWarning,
            stacklevel=2,
        )
    table["Chisq"], table["Df"] = gain.clip(lower=0), freedom
    table["Pr(>Chisq)"] = np.where(freedom > 0, chdtrc(freedom, table["Chisq"]), np.nan)
    return table


def model_label(fit: MixedFit) -> str:
    spec = fit.spec
    options = {"family": None if spec.linear else spec.family, "variance_by": spec.variance_by}
    options |= {"known_variance": spec.known_variance, "weights": spec.weights, "offset": spec.offset}
    return ", ".join([spec.formula, *(f"{name}={value}" for name, value in options.items() if value)])


def comparable_by_ml(fits: Sequence[MixedFit]) -> list[MixedFit]:
    """The fits by ML, once it is clear that their likelihoods are of the same observations."""
    for fit in fits:
        if not isinstance(fit, MixedFit):
            raise InputError(f"Only fits from lmer or glmer can be compared, not a {type(fit).__name__}.")
        if fit.posterior is not None:
            raise InputError("A JAGS fit has no maximised likelihood. Fit the model natively or in R.")
    first = fits[0]
    for fit in fits[1:]:
        if fit.nobs != first.nobs:
            raise InputError(
                f"The models were fitted to different rows ({first.nobs} and {fit.nobs}), so their "
                "likelihoods cannot be compared. Drop the rows that are incomplete for any model, and fit "
                "them again."
            )
        ours, theirs = first._model.design, fit._model.design
        same_rows = first._index[ours.rows].equals(fit._index[theirs.rows]) or len(first._index) != len(
            fit._index
        )
        if not same_rows or not np.array_equal(ours.response, theirs.response):
            raise InputError(
                "The models were fitted to different rows or responses, so their likelihoods cannot be "
                "compared. Fit them to the same rows, in the same order, with the same response."
            )
        if _counts(fit) != _counts(first):
            raise InputError("A density and a probability cannot be compared. Use families of one kind.")
    if any(fit.reml for fit in fits):
        warnings.warn("Refitting by ML: REML likelihoods cannot be compared.", FitbothWarning, stacklevel=3)
    return [by_ml(fit) for fit in fits]


def by_ml(fit: MixedFit) -> MixedFit:
    if not fit.reml:
        return fit
    model = build_model(dataclasses.replace(fit.spec, reml=False), fit._columns)
    refitted = fit_model(model, fit._index, fit.engine)
    for text in refitted._estimates.warnings:
        warnings.warn(text, FitbothWarning, stacklevel=4)
    return refitted


def _counts(fit: MixedFit) -> bool:
    return fit.spec.family not in ("gaussian", "gamma")
