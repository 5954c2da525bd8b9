"""Many refits of one model to new responses. Only the response's row of the cross-product changes."""

from typing import NamedTuple

import numpy as np

from fitboth.errors import EngineError, InputError
from fitboth.mixed._estimates import Estimates
from fitboth.mixed._likelihood import likelihood_of
from fitboth.mixed._model import Model

_MOST_IN_A_TASK = 250
_NUMBERS_IN_A_TASK = 500_000


class Refits(NamedTuple):
    """A row for each response. One that could not be fitted has NaN, and has not converged."""

    fixef: np.ndarray
    factors: tuple[np.ndarray, ...]
    residual_sd: np.ndarray
    theta: np.ndarray
    loglik: np.ndarray
    converged: np.ndarray


def task_sizes(total: int, model: Model, slow: bool = False) -> list[tuple[int, int]]:
    """Numbered shares of the work.

    They depend on the model alone, so results do not depend on the workers.
    """
    most = _MOST_IN_A_TASK if model.spec.linear and not slow else _MOST_IN_A_TASK // 10
    size = int(np.clip(_NUMBERS_IN_A_TASK // model.design.n, 1, most))
    return [(number, min(size, total - start)) for number, start in enumerate(range(0, total, size))]


def refit_all(model: Model, near: Estimates, responses: np.ndarray, *, thorough: bool = False) -> Refits:
    """Each search starts from ``near``. If ``thorough``, it also has the starts of a first fit."""
    problem = likelihood_of(model)
    start, count = problem.parameters_of(near), len(responses)
    theta = np.full(count, np.nan)
    if model.spec.linear:
        from fitboth.mixed.resampling._linear_refits import refit_linear

        parameters, fixef, deviance, converged = refit_linear(problem, start, responses, thorough)
        residual_sd = np.abs(parameters[:, problem.first_sd :]) * problem.unit
    else:
        from fitboth.mixed.generalised._search import maximise

        parameters, deviance = np.full((count, len(start)), np.nan), np.full(count, np.nan)
        converged = np.zeros(count, bool)
        for i, response in enumerate(responses):
            try:
                if np.ptp(response) > 0:
                    problem.set_response(response)
                    optima = [maximise(problem, start), *([maximise(problem)] if thorough else [])]
                    parameters[i], deviance[i], converged[i] = min(optima, key=lambda found: found.deviance)
                    theta[i] = problem.theta(parameters[i]) or np.nan
            except (EngineError, InputError):
                continue
        fixef = parameters[:, problem.first_fixed :] @ problem.structure.fixed_basis.T * problem.unit
        residual_sd = np.abs(parameters[:, problem.first_sd : problem.first_sd + len(near.residual_sd)])
    factors = problem.structure.factors_from(parameters * problem.unit)
    return Refits(fixef, factors, residual_sd, theta, -deviance / 2, converged)
