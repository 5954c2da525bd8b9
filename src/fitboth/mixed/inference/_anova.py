"""Tests of a fit's fixed terms."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from fitboth._arguments import require_choice
from fitboth.errors import InputError
from fitboth.mixed._engines import fit_model
from fitboth.mixed._model import build_model
from fitboth.mixed.inference._guards import require_likelihood, warn
from fitboth.mixed.inference._precision import Precision
from fitboth.mixed.inference._term_hypotheses import (
    Hypotheses,
    deletion_hypotheses,
    droppable,
    hypotheses_of_type,
)
from fitboth.mixed.inference._wald import joint_table, joint_test, precision_of

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit

_TYPES = {"1": 1, "2": 2, "3": 3, "I": 1, "II": 2, "III": 3}
_WORSE_BY_ROUNDING = 1e-3


def anova_table(fit: "MixedFit", kind: int | str, ddf: str | None) -> pd.DataFrame:
    if str(kind) not in _TYPES:
        raise InputError(f"type cannot be {kind!r}. Choose from 1, 2 and 3, or 'I', 'II' and 'III'.")
    precision = precision_of(fit, ddf)
    return _tested(fit, precision, hypotheses_of_type(fit, _TYPES[str(kind)], precision.root))


def deletion_table(fit: "MixedFit", test: str | None, ddf: str | None) -> pd.DataFrame:
    require_likelihood(fit, "tests of its terms")
    if test is None:
        test = "wald" if fit.spec.linear or ddf is not None else "lrt"
    require_choice("test", test, ("wald", "lrt"))
    if test == "wald":
        return _tested(fit, precision_of(fit, ddf), deletion_hypotheses(fit._model))
    if ddf is not None:
        raise InputError("A likelihood-ratio test has no ddf. Leave it out, or use test='wald'.")
    return _likelihood_ratios(fit)


def _tested(fit: "MixedFit", precision: Precision, hypotheses: Hypotheses) -> pd.DataFrame:
    fixef = fit._estimates.fixef
    tests = {label: joint_test(precision, L, L @ fixef) for label, L in hypotheses.items()}
    return joint_table(fit, precision, tests)


def _likelihood_ratios(fit: "MixedFit") -> pd.DataFrame:
    """The full model is fitted natively too, so that no ratio holds a difference between engines."""
    if fit.reml:
        warn("Refitting by ML: REML likelihoods cannot be compared.")
    model = fit._model

    def refitted(formula: str, label: str) -> "MixedFit":
        spec = dataclasses.replace(fit.spec, formula=formula, reml=False)
        used = {
            name
            for term, variables in zip(model.design.term_labels, model.design.term_variables, strict=True)
            for variable in model.formula.fixed.variables
            if term != label and variable.label in variables
            for name in (variable.source, variable.label)
        }
        contrasts = {name: coding for name, coding in spec.contrasts.items() if name in used}
        smaller = build_model(dataclasses.replace(spec, contrasts=contrasts), fit._columns)
        result = fit_model(smaller, fit._index, "native")
        if not result.converged:
            warn(f"The fit of {formula} did not converge, so its test is unreliable.")
        return result

    full = fit if fit.engine == "native" and not fit.reml else refitted(fit.formula, "")
    labels = [model.design.term_labels[term] for term in droppable(model)]
    fits = [refitted(model.formula.without_fixed_term(label).text, label) for label in labels]
    lost = np.array([np.nan] + [full.n_parameters - other.n_parameters for other in fits])
    ratio = np.array([np.nan] + [2 * (full.loglik - other.loglik) for other in fits])
    if (ratio < -_WORSE_BY_ROUNDING).any():
        warn("A smaller model fits better than the full one, which is therefore short of its maximum.")
    ratio = ratio.clip(min=0)
    columns = {
        "npar": lost,
        "AIC": [other.aic for other in (full, *fits)],
        "LRT": ratio,
        "Pr(Chi)": np.where(lost > 0, chdtrc(lost, ratio), np.nan),
    }
    return pd.DataFrame(columns, pd.Index(["<none>", *labels], name="term", dtype=object))
