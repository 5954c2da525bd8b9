"""Fitting a generalised mixed model natively."""

import numpy as np

from fitboth.mixed._estimates import Estimates
from fitboth.mixed._model import Model
from fitboth.mixed.generalised._covariance import gain_left
from fitboth.mixed.generalised._diagnosis import diagnosed
from fitboth.mixed.generalised._problem import GeneralisedProblem
from fitboth.mixed.generalised._search import maximise

#: In deviance. So much would move an estimate by a hundredth of its standard error.
_MOST_GAIN_LEFT = 1e-4
#: A Gamma's sigma below this is rounding.
_EXACT_FIT = 1e-5
_NOT_CONVERGED = (
    "The search for the estimates did not converge, so they may be wrong. Simplify the model, or compare "
    "with another engine."
)
_NO_NOISE = (
    "The model fits the response exactly, so the Gamma's shape has no finite estimate and the fit means "
    "nothing. Check that the response varies within groups."
)


def fit_generalised(model: Model) -> Estimates:
    problem = GeneralisedProblem(model)
    parameters, _, converged = maximise(problem)
    hessian = None
    if model.spec.nagq:
        # BFGS judges itself by its own picture of the curvature. The true Hessian is a second witness.
        gradient = np.zeros(len(parameters))
        hessian = problem.hessian(parameters, gradient=gradient)
        converged = converged and gain_left(gradient, hessian, problem.steps(parameters)) < _MOST_GAIN_LEFT
    warnings = () if converged else (_NOT_CONVERGED,)
    if model.spec.family == "gamma" and problem.dispersion(parameters) < _EXACT_FIT**2:
        converged, warnings = False, (_NO_NOISE,)
    estimates = problem.estimates(parameters, converged=converged, warnings=warnings, hessian=hessian)
    return diagnosed(model, problem.response, estimates)
