"""Maximising the likelihood: one BFGS search over the variances, the dispersion and β together.

As in the linear engine, an SD is scale * sinh(φ), and zero is accepted only after a search from well away.
"""

import math
from typing import NamedTuple

import numpy as np

from fitboth.errors import EngineError
from fitboth.mixed._model import triangle_of
from fitboth.mixed.generalised._problem import GeneralisedProblem
from fitboth.mixed.native._descent import CONVERGED, RUNNING, SLOPE, VALUE, advance, begin, new_descent
from fitboth.mixed.native._linear_fit import evaluation_cost
from fitboth.mixed.native._search import NEGLIGIBLE_GAIN, WEAK, starting_points

_TOLERANCE = 1e-10
#: β's start needs the modes only roughly.
_ROUGH_MODES = 0.02
_RESTARTS = 3
_LARGEST_SD = 1e4
#: With this many levels for each parameter of a factor, a second optimum is very rare.
_AMPLE_LEVELS = 10
#: Rough multiplications, summed over one evaluation of each start, that extra starts may cost.
_AFFORDABLE = 5e6


class Optimum(NamedTuple):
    parameters: np.ndarray
    deviance: float
    converged: bool


def maximise(problem: GeneralisedProblem, start: np.ndarray | None = None) -> Optimum:
    """The best of several searches. Give ``start`` to refit quickly after ``problem.set_response``."""
    starts = _starts(problem) if start is None else [np.array(start, float)]
    scales = _scales(problem, starts[0])
    best = Optimum(starts[0], math.inf, False)
    if start is not None and (lifted := _lifted(problem, starts[0], scales)) is not None:
        starts = [lifted]
    for point in starts:
        best = _better(problem, best, _descend(problem, point, scales))
    for _ in range(_RESTARTS):
        before = best.deviance
        if (turned := _turned(problem, best.parameters, scales)) is not None:
            best = _better(problem, best, _descend(problem, turned, scales))
        lifted = _lifted(problem, best.parameters, scales)
        if lifted is None and best.converged:
            break
        best = _better(
            problem, best, _descend(problem, best.parameters if lifted is None else lifted, scales)
        )
        if not best.deviance < before - NEGLIGIBLE_GAIN:
            break
    if best.deviance == math.inf:
        problem.joint_mode(starts[0])
        raise EngineError("The likelihood cannot be computed at any starting point. Simplify the model.")
    if problem.model.spec.link == "inverse":
        for point in _wide_starts(problem):
            best = _better(problem, best, _descend(problem, point, scales))
        for face in _faces(problem, best.parameters):
            best = _better(problem, best, _descend(problem, face, scales))
    best = _with_zeros(problem, best, scales)
    return (
        best if problem.model.spec.nagq else best._replace(parameters=problem.joint_mode(best.parameters)[0])
    )


def _scales(problem: GeneralisedProblem, start: np.ndarray) -> np.ndarray:
    scales = problem.entry_scales(start)
    return np.append(scales, problem.spread_scale()) if problem.dispersed else scales


def _is_sd(problem: GeneralisedProblem) -> np.ndarray:
    return np.append(problem.structure.on_diagonal, np.ones(int(problem.dispersed), bool))


def _starts(problem: GeneralisedProblem) -> list[np.ndarray]:
    """The variances share out what least squares leaves of a rough linear predictor."""
    structure, is_sd = problem.structure, _is_sd(problem)
    offset = 0.0 if problem.offset is None else problem.offset
    target = problem.rough_eta - offset
    fixed = target @ structure.X / structure.rows
    left = target - structure.X @ fixed
    size = max(math.sqrt(left @ left / structure.rows / (is_sd.sum() + 0.5)), 1e-4)
    if problem.model.spec.link == "inverse":
        # A constant mean is the one start that is sure to be positive.
        fixed = (1 - offset + 0 * target) @ structure.X / structure.rows
    elif problem.model.spec.family != "gamma":
        size = max(size, 0.1)
    count = 1
    if (structure.layout.levels < _AMPLE_LEVELS * np.bincount(structure.entries[:, 0])).any():
        cost = evaluation_cost(structure) + structure.rows * (50 + structure.values.shape[1] ** 2)
        count = int(min(1 + len(is_sd), 8, max(1, _AFFORDABLE // cost)))
    points = starting_points(tuple(is_sd.tolist()), (True,) * len(is_sd), count)
    points = points * (size / points[0, 0])
    points[:, problem.first_sd :] = size
    return [np.concatenate([point, fixed]) for point in points]


def _descend(problem: GeneralisedProblem, start: np.ndarray, scales: np.ndarray) -> Optimum:
    split, structure = problem.first_fixed, problem.structure
    try:
        parameters, root = problem.joint_mode(start, _ROUGH_MODES)
    except EngineError:
        return Optimum(start, math.inf, False)
    point = np.concatenate([np.arcsinh(parameters[:split] / scales), parameters[split:]])
    inverse_curvature = np.zeros(len(point))
    inverse_curvature[: problem.first_sd] = 1 / (2.0 * structure.entry_levels)
    inverse_curvature[problem.first_sd : split] = 1 / (2.0 * structure.rows)
    descent = new_descent(len(point))
    begin(descent, point, inverse_curvature)
    if problem.model.spec.nagq:
        descent.inverse_hessian[split:, split:] = root @ root.T / 2
    trial, gradient, status = descent.trial, descent.trial_gradient, RUNNING
    limits = np.arcsinh(_LARGEST_SD / scales)
    for _ in range(300 + 30 * len(point)):
        value = math.inf
        if (np.abs(trial[:split]) < limits).all():
            parameters[:split], parameters[split:] = scales * np.sinh(trial[:split]), trial[split:]
            value = problem.deviance(parameters, gradient=gradient)
            gradient[:split] *= np.hypot(scales, parameters[:split])
        status = advance(descent, value, problem.rounding_error(parameters), _TOLERANCE)
        if status != RUNNING:
            break
    parameters[:split], parameters[split:] = scales * np.sinh(descent.point[:split]), descent.point[split:]
    arrived = status == CONVERGED or abs(descent.state[SLOPE]) < NEGLIGIBLE_GAIN
    return Optimum(parameters, float(descent.state[VALUE]), bool(arrived))


def _slack(problem: GeneralisedProblem, optimum: Optimum) -> float:
    return problem.rounding_error(optimum.parameters) + 10 * _TOLERANCE


def _better(problem: GeneralisedProblem, best: Optimum, other: Optimum) -> Optimum:
    slack = _slack(problem, other) * (-1 if other.converged and not best.converged else 1)
    return other if other.deviance < best.deviance - slack else best


def _weak(problem: GeneralisedProblem, parameters: np.ndarray, scales: np.ndarray) -> np.ndarray:
    sizes = np.abs(parameters[: problem.first_fixed])
    weak = sizes < WEAK * np.maximum(scales, sizes[: problem.first_sd].max())
    weak[problem.first_sd :] &= problem.model.spec.family != "gamma"
    return weak


def _lifted(problem: GeneralisedProblem, parameters: np.ndarray, scales: np.ndarray) -> np.ndarray | None:
    """The parameters with their weak SDs raised. None if they have none."""
    weak = np.flatnonzero(_weak(problem, parameters, scales) & _is_sd(problem))
    if not len(weak):
        return None
    lifted = parameters.copy()
    lifted[weak] = np.maximum(scales[weak], 0.3 * np.abs(parameters[: problem.first_sd]).max())
    return lifted


def _turned(problem: GeneralisedProblem, parameters: np.ndarray, scales: np.ndarray) -> np.ndarray | None:
    """Nearly the same covariances, with each weak effect tied to the effects after it. None if there is none.

    While a pivot of Λ is zero, no gradient shows that its effect would gain from such a correlation.
    """
    weak, turned = _weak(problem, parameters, scales), None
    for place in problem.structure.placements:
        if len(place.whitener) == 1:
            continue
        lower = np.tril_indices(len(place.whitener))
        pivots = np.flatnonzero(weak[place.parameters][lower[0] == lower[1]][:-1])
        if len(pivots):
            root = np.zeros(place.whitener.shape)
            root[lower] = parameters[place.parameters]
            for pivot in pivots:
                root[pivot, pivot + 1 :] = 0.2 * scales[place.parameters.start]
            turned = parameters.copy() if turned is None else turned
            turned[place.parameters] = triangle_of(root.T).T[lower]
    return turned


def _wide_starts(problem: GeneralisedProblem) -> list[np.ndarray]:
    """Starts with little noise, and with each SD large in turn, and then all.

    Under the inverse link a group with a small mean lies far out on the scale of η, and the likelihood can
    dip between treating it as noise and fitting it.
    """
    start = _starts(problem)[0]
    start[problem.first_sd] /= 2
    return [np.where(mask, 10 * start, start) for mask in _each_sd_then_all(problem, start)]


def _faces(problem: GeneralisedProblem, parameters: np.ndarray) -> list[np.ndarray]:
    """The parameters with each SD at zero in turn, and then with all.

    Under the inverse link a small SD costs more than it gains, so zero is often a second optimum.
    """
    return [np.where(mask, 0.0, parameters) for mask in _each_sd_then_all(problem, parameters)]


def _each_sd_then_all(problem: GeneralisedProblem, parameters: np.ndarray) -> list[np.ndarray]:
    """Masks over the parameters: one for each SD that is not zero, and one for the whole of Λ."""
    entries = np.arange(len(parameters))
    pivots = np.flatnonzero(problem.structure.on_diagonal & (parameters[: problem.first_sd] != 0))
    return [entries == pivot for pivot in pivots] + [entries < problem.first_sd] * (problem.first_sd > 1)


def _with_zeros(problem: GeneralisedProblem, best: Optimum, scales: np.ndarray) -> Optimum:
    """Set to zero each small entry that fits no worse there."""
    for i in np.flatnonzero(_weak(problem, best.parameters, scales)):
        zeroed = best.parameters.copy()
        zeroed[i] = 0.0
        if problem.deviance(zeroed) <= best.deviance + _slack(problem, best):
            best = best._replace(parameters=zeroed)
    return best
