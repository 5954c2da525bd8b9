"""The deviance with one quantity held, and all else at its best."""

import dataclasses
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import minimize

from fitboth.errors import EngineError
from fitboth.mixed._components import components
from fitboth.mixed._likelihood import likelihood_of
from fitboth.mixed._model import triangle_of
from fitboth.mixed.resampling._parameters import positions_in_term

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit

#: From a value to aim for, to the value reached and the least deviance there.
Curve = Callable[[float], tuple[float, float]]
#: From parameters to a quantity and its gradient.
Quantity = Callable[[np.ndarray], tuple[float, np.ndarray]]

#: Stiff enough to land within a few hundredths of a standard error of the aim.
_STIFFNESS = 100.0


def coefficient_curve(fit: "MixedFit", name: str) -> Curve:
    """The coefficient's column moves into the offset."""
    model = fit._model
    others = np.array(model.names) != name
    X, held = np.asfortranarray(model.X[:, others]), model.X[:, ~others][:, 0]
    names = tuple(other for other in model.names if other != name)
    smaller = dataclasses.replace(model, kept=model.kept[others], names=names, X=X, triangle=triangle_of(X))

    def curve(value: float) -> tuple[float, float]:
        offset = value * held + (0 if model.offset is None else model.offset)
        problem = likelihood_of(dataclasses.replace(smaller, offset=offset))
        if model.spec.linear:
            from fitboth.mixed.native._linear_fit import fit_linear

            return value, -2 * fit_linear(problem, False).loglik
        from fitboth.mixed.generalised._search import maximise

        return value, maximise(problem).deviance

    return curve


def variance_curve(fit: "MixedFit", label: str, se: float) -> Curve:
    """The quantity is pulled towards the aim by a spring, so that the search needs no bounds or constraints.

    Wherever it comes to rest, no other parameters fit better at that value: the point is exactly on the
    profile.
    """
    problem = likelihood_of(fit._model)
    optimum, quantity = problem.parameters_of(fit._estimates), _quantity(fit, problem, label)
    sizes = problem.steps(optimum) * 1e4
    curvature = np.abs(problem.hessian(optimum, False).diagonal())
    scales = np.fmin(1 / np.sqrt(curvature + 1e-300), sizes)
    latest, gradient = optimum / scales, np.empty(len(optimum))

    def curve(aim: float) -> tuple[float, float]:
        def pulled(point: np.ndarray) -> tuple[float, np.ndarray]:
            deviance = problem.deviance(point * scales, False, gradient=gradient)
            value, slope = quantity(point * scales)
            if not math.isfinite(deviance + value):
                return 1e300, np.zeros(len(point))
            stretch = (value - aim) / se
            return deviance + _STIFFNESS * stretch**2, (
                gradient + 2 * _STIFFNESS * stretch / se * slope
            ) * scales

        nonlocal latest
        # An entry at zero has no gradient, and would never leave.
        start = np.where(np.abs(latest) < 0.3, np.copysign(0.3, latest), latest)
        latest = minimize(pulled, start, jac=True, method="BFGS", options={"gtol": 1e-5}).x
        deviance = problem.deviance(latest * scales, False)
        if not math.isfinite(deviance):
            raise EngineError(f"The profile of {label} cannot be computed. Use a bootstrap interval.")
        return quantity(latest * scales)[0], deviance

    return curve


def _quantity(fit: "MixedFit", problem: Any, label: str) -> Quantity:
    """An SD as it is. A correlation as its arc cosine, which resolves values close to one. A negative
    binomial's theta as one over its root, which is zero for Poisson data.
    """
    rows = components(fit)
    component = next((row for row in rows if row.label == label), None)
    each = np.eye(len(problem.parameters_of(fit._estimates)))
    if component is None or component.term is None:
        residuals = [row.label for row in rows if row.term is None]
        position = problem.first_sd + (residuals.index(label) if component else 0)
        maps = each[[position], None] * (problem.unit if fit.spec.linear else 1)
    else:
        roots = problem.structure.factors_from(each * problem.unit)[component.term]
        maps = roots[:, positions_in_term(fit, component)].transpose(1, 2, 0)

    def quantity(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        vectors = maps @ parameters
        lengths = np.linalg.norm(vectors, axis=1) + 1e-300
        units = vectors / lengths[:, None]
        if len(maps) == 1:
            return float(lengths[0]), units[0] @ maps[0]
        apart, along = np.linalg.norm(units[0] - units[1]), np.linalg.norm(units[0] + units[1])
        cosine, sine = units[0] @ units[1], apart * along / 2 + 1e-300
        first, second = ((cosine * units[i] - units[1 - i]) @ maps[i] / lengths[i] for i in range(2))
        return 2 * math.atan2(apart, along), (first + second) / sine

    return quantity
