"""Fitting a generalised mixed model natively."""

from fitboth.mixed._estimates import Estimates
from fitboth.mixed._model import Model
from fitboth.mixed.generalised._problem import GeneralisedProblem
from fitboth.mixed.generalised._search import maximise

_NOT_CONVERGED = (
    "The search for the estimates did not converge, so they may be wrong. Simplify the model, or compare "
    "with another engine."
)


def fit_generalised(model: Model) -> Estimates:
    problem = GeneralisedProblem(model)
    parameters, _, converged = maximise(problem)
    return problem.estimates(parameters, converged=converged, warnings=() if converged else (_NOT_CONVERGED,))
