"""Standard errors of the variance components, by the delta method on the observed information."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fitboth.mixed._components import components
from fitboth.mixed._likelihood import likelihood_of

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit

#: Curvature below this share of the largest is the noise of differencing.
_FLAT = 1e-8
#: As in lme4, an SD this small beside the largest is on the boundary, and so is a correlation this near one.
_BOUNDARY = 1e-4


def component_errors(fit: "MixedFit") -> pd.DataFrame:
    errors = standard_errors(fit)
    return fit.varcorr.assign(vcov_se=errors[0], sdcor_se=errors[1])


def standard_errors(fit: "MixedFit") -> np.ndarray:
    """Two rows, for ``vcov`` and ``sdcor``, with a column a component. A posterior gives its SDs."""
    return _from_likelihood(fit) if fit.posterior is None else _from_draws(fit, fit.posterior.draws)


def joint_se(fit: "MixedFit") -> np.ndarray:
    """A linear fit's coefficients' standard errors from the Hessian of all parameters, as ADMB has them."""
    problem = likelihood_of(fit._model)
    centre = problem.parameters_of(fit._estimates)
    steps = np.diag(problem.steps(centre))
    slopes = (
        np.array([problem.fixed_effects(centre + s)[0] - problem.fixed_effects(centre - s)[0] for s in steps])
        / 2
    )
    information = steps @ problem.hessian(centre, fit.reml) @ steps / 2
    return np.sqrt((fit._estimates.vcov + slopes.T @ np.linalg.solve(information, slopes)).diagonal())


def _from_likelihood(fit: "MixedFit") -> np.ndarray:
    problem = likelihood_of(fit._model)
    centre = problem.parameters_of(fit._estimates)
    steps = problem.steps(centre)

    def at(parameters: np.ndarray) -> np.ndarray:
        return np.array([(row.vcov, row.sdcor) for row in components(fit, *problem.components(parameters))]).T

    slopes = np.stack([(at(centre + step) - at(centre - step)) / 2 for step in np.diag(steps)], axis=-1)
    information = problem.hessian(centre, fit.reml) * np.outer(steps, steps) / 2
    # A unit diagonal makes "flat" mean the same for a precise parameter and a vague one.
    scales = np.sqrt(np.abs(information.diagonal()))
    scales[scales == 0] = 1
    curvatures, axes = np.linalg.eigh(information / np.outer(scales, scales))
    along, curved = (slopes / scales) @ axes, curvatures > _FLAT * curvatures.max()
    errors = np.sqrt(along[..., curved] ** 2 @ (1 / curvatures[curved]))
    # The data do not determine a quantity that moves along a flat axis.
    errors[np.linalg.norm(along[..., ~curved], axis=-1) > 1e-3 * np.linalg.norm(along, axis=-1)] = np.nan
    if fit.singular:
        errors[:, _on_boundary(fit)] = np.nan
    return errors


def _on_boundary(fit: "MixedFit") -> list[bool]:
    """Where an estimate is not even roughly normal. Slopes count by the spread that they cause."""
    rows, random = components(fit), fit._model.design.random
    sizes = {}
    for row in rows:
        if row.var2 is None:
            column = (
                1.0
                if row.term is None
                else random[row.term].Z[:, random[row.term].names.index(str(row.var1))]
            )
            sizes[row.grp, row.var1] = row.sdcor * np.sqrt(np.mean(np.square(column)))
    known = fit._model.known_variance
    noise = 1.0 if not fit.spec.linear else 0.0 if known is None else np.sqrt(known.mean())
    zero = {key for key, size in sizes.items() if size <= _BOUNDARY * max(noise, *sizes.values())}
    return [
        (row.grp, row.var1) in zero
        or (row.var2 is not None and ((row.grp, row.var2) in zero or not abs(row.sdcor) < 1 - _BOUNDARY))
        for row in rows
    ]


def _from_draws(fit: "MixedFit", draws: dict[str, np.ndarray]) -> np.ndarray:
    errors = []
    for row in components(fit):
        values = draws[row.label]
        if row.var2 is None:
            products = values**2
        else:
            first, second = (draws[row._replace(var1=name, var2=None).label] for name in (row.var1, row.var2))
            products = values * first * second
        errors.append((products.std(ddof=1), values.std(ddof=1)))
    return np.array(errors).T
