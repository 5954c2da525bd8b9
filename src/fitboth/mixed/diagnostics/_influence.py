"""Leverage, and Cook's distance for rows and for whole groups."""

import dataclasses
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fitboth._arguments import suggestion
from fitboth._parallel import run_tasks
from fitboth.errors import FitbothError, InputError
from fitboth.formula import Column
from fitboth.mixed._engines import fit_natively
from fitboth.mixed._model import Model, build_model
from fitboth.mixed._prediction import fitted_rows, linear_predictor
from fitboth.mixed.diagnostics._residuals import residual_variances, scaled_residuals
from fitboth.mixed.inference._guards import require_likelihood, warn
from fitboth.mixed.inference._margin_table import unused_name
from fitboth.mixed.inference._wald import precision_of
from fitboth.mixed.native._linear import LinearProblem

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit


def leverages(fit: "MixedFit") -> np.ndarray:
    require_likelihood(fit, "hat matrix")
    model, estimates = fit._model, fit._estimates
    weights = 1 / residual_variances(fit) if fit.spec.linear else _working_weights(fit)
    if not fit.spec.linear:
        # The weighted linear model of the last scoring step. Its hat matrix is the same for any response.
        design = dataclasses.replace(model.design, response=np.cos(np.arange(model.design.n)))
        model = dataclasses.replace(model, design=design, weights=weights, offset=None)
        estimates = dataclasses.replace(estimates, residual_sd=np.ones(1))
    problem = LinearProblem(model)
    return np.asarray(np.clip(problem.fitted_variances(problem.parameters_of(estimates)) * weights, 0, 1))


def _working_weights(fit: "MixedFit") -> np.ndarray:
    """From the expected information, like Pearson residuals. None is quite zero, so each has a logarithm."""
    from fitboth.mixed.generalised._families import mean_slope, variance
    from fitboth.mixed.generalised._residuals import conditional_means
    from fitboth.mixed.generalised._response import coded_response

    slopes = mean_slope(fit.spec.link, linear_predictor(fit, fitted_rows(fit)))
    variances = variance(fit.spec.family, conditional_means(fit._model, fit._estimates), fit.theta)
    weights = coded_response(fit._model).prior_weights * slopes**2 / (variances * fit.sigma**2)
    return np.asarray(np.maximum(weights, 1e-100))


def standardised_residuals(fit: "MixedFit", leverage: np.ndarray) -> np.ndarray:
    """NaN for a row that the model must fit exactly."""
    return np.asarray(scaled_residuals(fit) / np.sqrt(np.where(leverage > 1 - 1e-10, np.nan, 1 - leverage)))


def row_distances(fit: "MixedFit", leverage: np.ndarray) -> np.ndarray:
    squares, count = standardised_residuals(fit, leverage) ** 2, len(fit._estimates.fixef) or np.nan
    with np.errstate(divide="ignore"):
        return np.asarray(squares * leverage / (1 - leverage) / count)


def group_distances(fit: "MixedFit", group: str, **running: Any) -> pd.Series:
    require_likelihood(fit, "Cook's distance")
    model, terms = fit._model, {term.group: term for term in fit._model.design.random}
    if not isinstance(group, str) or group not in terms:
        raise InputError(f"The model has no grouping {group!r}. {suggestion(group, terms)}")
    if not model.names:
        raise InputError("Cook's distance measures a change in the fixed effects, and this model has none.")
    term, root = terms[group], precision_of(fit, "asymptotic").root
    work = partial(_fixef_without, model, term.codes)
    without = run_tasks(work, range(term.n_levels), label="Leaving out groups", **running)
    shifts = (np.array(without) - fit._estimates.fixef) @ np.linalg.inv(root).T
    distances = pd.Series(
        np.square(shifts).mean(axis=1), pd.Index(term.levels, name=group), name="cooks_distance"
    )
    if failed := list(distances.index[distances.isna()]):
        warn(
            f"The same coefficients cannot be estimated without these levels of {group}, whose distances are "
            f"NaN: {', '.join(failed[:10])}{' and others' * (len(failed) > 10)}."
        )
    return distances


def _fixef_without(model: Model, codes: np.ndarray, level: int) -> np.ndarray:
    """A weight of zero removes the rows, and leaves the coding of ``scale`` and ``poly`` as it was."""
    weights = np.zeros(len(next(iter(model.columns.values())).values))
    weights[model.design.rows] = (codes != level) * (1.0 if model.weights is None else model.weights)
    name = unused_name("weights", model.columns)
    try:
        smaller = build_model(
            dataclasses.replace(model.spec, weights=name), {**model.columns, name: Column("number", weights)}
        )
        same_levels = smaller.design.fixed_variables == model.design.fixed_variables
        if same_levels and smaller.names == model.names and (estimates := fit_natively(smaller)).converged:
            return estimates.fixef
    except FitbothError:
        pass
    return np.full(len(model.names), np.nan)
