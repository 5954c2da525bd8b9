"""A fit's quantities by name, and how far each may move."""

import math
from typing import Any

import numpy as np

from fitboth.mixed._components import components
from fitboth.mixed._fit import MixedFit

LOGLIK = "log-likelihood"
ROWS = "rows used"
_ROUNDING = 1e-10


def se_label(name: str) -> str:
    return f"se({name})"


def coefficient_label(fit: MixedFit, name: str) -> str:
    """A column may be called "theta", as the negative binomial's shape is."""
    return f"{name} (coefficient)" if name == "theta" and fit.theta is not None else name


def variance_quantities(fit: MixedFit, *at: Any) -> dict[str, float]:
    return {row.label: float(row.sdcor) for row in components(fit, *at)}


def quantities(fit: MixedFit) -> dict[str, float]:
    """Coefficients are named as in R, beside ``se(name)``, ``sd(name | group)`` and ``cor(a, b | group)``."""
    values = {ROWS: float(fit.nobs), LOGLIK: fit.loglik}
    values |= {coefficient_label(fit, name): value for name, value in fit.fixef.items()}
    values |= {se_label(name): value for name, value in fit.se.items()}
    values |= variance_quantities(fit)
    return values if fit.theta is None else {**values, "theta": fit.theta}


def variance_allowances(fit: MixedFit, problem: Any, share: float) -> dict[str, float]:
    """How far each SD and correlation moves when the parameters move by ``share`` of their standard errors.

    Real steps are taken along the Hessian's axes, where a derivative would vanish at an SD of zero or a
    correlation of one. On a flat axis a step stops at the size of the parameters themselves.
    """
    centre = problem.parameters_of(fit._estimates)
    sizes = problem.steps(centre)
    curvatures, axes = np.linalg.eigh(problem.hessian(centre, fit.reml) * np.outer(sizes, sizes))

    def at(parameters: np.ndarray) -> np.ndarray:
        values = list(variance_quantities(fit, *problem.components(parameters)).values())
        return np.array(values if fit.theta is None else [*values, problem.theta(parameters)])

    here = at(centre)
    squares = np.square(_ROUNDING * here)
    for curvature, axis in zip(curvatures, axes.T * sizes, strict=True):
        longest = np.linalg.norm(centre) / np.linalg.norm(axis)
        step = axis * min(share * math.sqrt(2 / max(abs(curvature), 1e-300)), longest)
        squares += np.fmax(np.abs(at(centre + step) - here), np.abs(at(centre - step) - here)) ** 2
    labels = [*variance_quantities(fit), "theta"]
    return dict(zip(labels, np.sqrt(squares).tolist(), strict=False))


def undefined_correlations(fit: MixedFit, allowances: dict[str, float]) -> set[str]:
    """Correlations with an effect whose SD cannot be told from zero. Any value fits equally well."""
    rows = components(fit)
    zero = {(row.grp, row.var1) for row in rows if not row.var2 and row.sdcor <= allowances.get(row.label, 0)}
    return {row.label for row in rows if row.var2 and {(row.grp, row.var1), (row.grp, row.var2)} & zero}
