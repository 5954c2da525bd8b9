"""Satterthwaite's degrees of freedom, from the observed information, as lmerTest has them."""

import dataclasses
import math

import numpy as np

from fitboth.mixed._estimates import Estimates
from fitboth.mixed._model import Model
from fitboth.mixed.inference._precision import Precision, flat_axis_warnings, uncorrelated_slopes
from fitboth.mixed.native._linear import LinearProblem

#: The noise of the differenced gradient, for parameters in multiples of their own size.
_FLAT_BELOW = 1e-7


def satterthwaite(model: Model, estimates: Estimates) -> Precision:
    # Differences of the covariance keep their digits only if the columns of X are orthogonal.
    scale = math.sqrt(model.design.n)
    basis = np.linalg.inv(model.triangle) * scale
    problem = LinearProblem(
        dataclasses.replace(model, X=model.X @ basis, triangle=np.eye(len(basis)) * scale)
    )
    parameters = problem.parameters_of(estimates)
    root = np.linalg.cholesky(problem.fixed_effects(parameters)[1])
    standardise = np.linalg.inv(root)

    steps = problem.steps(parameters)
    sizes = steps / 1e-4
    slopes = np.empty((len(steps), *root.shape))
    for i, step in enumerate(np.diag(steps)):
        change = problem.fixed_effects(parameters + step)[1] - problem.fixed_effects(parameters - step)[1]
        slopes[i] = standardise @ change @ standardise.T * (sizes[i] / (2 * steps[i]))
    information = problem.hessian(parameters, model.spec.reml) * np.outer(sizes, sizes) / 2
    return Precision(
        "satterthwaite",
        basis @ root,
        uncorrelated_slopes(information, slopes, _FLAT_BELOW),
        warnings=flat_axis_warnings(information, slopes, _FLAT_BELOW),
    )


def pooled_freedom(each: np.ndarray) -> float:
    """Of the mean of independent squared t statistics, by matching its expectation (Fai and Cornelius)."""
    if np.isinf(each).all() or np.ptp(each) < 1e-6 * each.min():
        return float(each.mean())
    if (each <= 2).any():
        return 2.0
    return float(2 + 1 / np.mean(1 / (each - 2)))
