"""The compiled loop over a linear model's new responses."""

import math

import numpy as np

from fitboth._jit import kernel
from fitboth.mixed.native._criterion import Observations, criterion
from fitboth.mixed.native._factorisation import solve
from fitboth.mixed.native._layout import Layout
from fitboth.mixed.native._linear import LinearProblem
from fitboth.mixed.native._linear_fit import linear_search
from fitboth.mixed.native._rows import cross_product
from fitboth.mixed.native._search import Search, lift_weak, minimise
from fitboth.mixed.native._workspace import Workspace

#: Leaves an error of 1e-4 standard errors, far below that of the simulation.
_TOLERANCE = 1e-8


def refit_linear(
    problem: LinearProblem, start: np.ndarray, responses: np.ndarray, thorough: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Parameters, coefficients, deviances and convergence."""
    model, structure, count = problem.model, problem.structure, len(responses)
    reml, profiled = model.spec.reml, problem.scale_is_free
    search, usual_starts = linear_search(problem)
    relative = start / start[problem.first_sd] if profiled else start
    ratios = search.scales == 0
    search.best[ratios] = np.log(relative[ratios])
    search.best[~ratios] = np.arcsinh(relative[~ratios] / search.scales[~ratios])
    lift_weak(search)
    starts = np.vstack([search.restart, *([usual_starts] if thorough else [])])

    shifted = responses if model.offset is None else responses - model.offset
    least_squares = shifted @ structure.X / structure.rows
    residuals = (shifted - least_squares @ structure.X.T) / problem.unit
    weights = np.tile(problem.weights, (len(problem.data.products), 1))
    if model.strata is not None:
        weights *= model.strata == np.arange(len(weights))[:, None]
    parameters, shifts = np.empty((count, len(start))), np.empty((count, structure.coefficients))
    deviance, converged = np.empty(count), np.empty(count, bool)
    outputs = (parameters, shifts, deviance, converged)
    search = search._replace(tolerance=_TOLERANCE)
    _refit(
        problem.layout,
        problem.data,
        problem.work,
        search,
        starts,
        reml,
        profiled,
        weights,
        residuals,
        *outputs,
    )
    fixef = (least_squares + problem.unit * shifts) @ structure.fixed_basis.T
    return parameters, fixef, deviance + problem.constant(reml), converged


@kernel(_nrt=False)
def _refit(
    layout: Layout,
    data: Observations,
    work: Workspace,
    search: Search,
    starts: np.ndarray,
    reml: bool,
    profiled: bool,
    stratum_weights: np.ndarray,
    responses: np.ndarray,
    parameters: np.ndarray,
    shifts: np.ndarray,
    deviance: np.ndarray,
    converged: np.ndarray,
) -> None:
    rows, coefficients = responses.shape[1], layout.tail - 1
    for i in range(len(responses)):
        for row in range(rows):
            data.values[row, -1] = responses[i, row]
        for stratum in range(len(stratum_weights)):
            cross_product(layout, data.values, stratum_weights[stratum], work, data.products[stratum])
        converged[i] = minimise(layout, data, work, search, starts, reml, profiled)
        deviance[i] = criterion(layout, data, work, search.parameters, reml, profiled, search.best[:0])
        solve(layout, work)
        scale = work.factor[-1] / math.sqrt(rows - (coefficients if reml else 0)) if profiled else 1.0
        for j in range(parameters.shape[1]):
            parameters[i, j] = scale * search.parameters[j]
        for j in range(coefficients):
            shifts[i, j] = -work.effects[j - layout.tail]
