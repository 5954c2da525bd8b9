"""Estimated marginal means and trends, from a fit."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fitboth._arguments import require_choice, require_level
from fitboth.errors import InputError
from fitboth.mixed.inference._marginal_means import MarginalMeans, announced, column_names
from fitboth.mixed.inference._reference_grid import ReferenceGrid
from fitboth.mixed.inference._scales import scale_name, scale_of
from fitboth.mixed.inference._wald import chosen_method

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit

Names = str | Sequence[str] | None
#: emmeans's limit for Kenward-Roger's method as the default.
_MOST_ROWS_FOR_KENWARD_ROGER = 3000


def margins(
    fit: "MixedFit",
    factors: Names,
    by: Names,
    at: Mapping[str, Any] | None,
    weights: str,
    ddf: str | None,
    level: float,
    *,
    scale: str = "link",
    trend: str | None = None,
) -> MarginalMeans:
    if ddf is None and fit.reml and fit.nobs <= _MOST_ROWS_FOR_KENWARD_ROGER:
        ddf = "kenward-roger"
    method = chosen_method(fit, ddf)
    require_choice("scale", scale, ("link", "response"))
    require_choice("weights", weights, ("equal", "proportional", "cells"))
    if scale == "response":
        # On the response's own scale there is nothing to undo, and what cannot be undone is refused now.
        scale = "response" if scale_name(fit) and scale_of(fit) else "link"
    groups = column_names(by)
    kept = [name for name in column_names(factors) if name not in groups] + list(groups)
    grid = ReferenceGrid(fit._model, at, kept if trend is None else [*kept, trend])
    matrix = grid.design() if trend is None else _slopes(grid, trend)
    return announced(
        MarginalMeans(
            title="Estimated marginal means" if trend is None else f"Estimated trends in {trend}",
            kind="means" if trend is None else "trends",
            by=groups,
            scale=scale,
            ddf=method,
            level=require_level(level),
            adjust="none",
            notes=_notes(grid, kept, weights, trend),
            _fit=fit,
            _labels=grid.labels(kept),
            _functions=grid.averaged(matrix, kept, weights),
        )
    )


def _slopes(grid: ReferenceGrid, name: str) -> np.ndarray:
    model = grid.model
    if model.columns[name].kind != "number" or any(
        variable.is_factor and name in variable.columns for variable in model.design.fixed_variables
    ):
        raise InputError(f"{name!r} is a factor in this model, so it has no slope. Use marginal_means.")
    fitted, values = model.columns[name].values[model.design.rows], grid.axes[name].shown
    size = np.ptp(fitted) or 1.0
    if fitted.min() > 0 and values.min() > 0:
        # A logarithm or a root bends on the scale of the value, however wide the range.
        size = min(size, values.min())
    step = 2.0 ** np.floor(np.log2(1e-4 * size))
    return np.asarray((grid.design(name, step) - grid.design(name, -step)) / (2 * step))


def _notes(grid: ReferenceGrid, kept: list[str], weights: str, trend: str | None) -> tuple[str, ...]:
    rest = {name: axis.shown for name, axis in grid.axes.items() if name not in kept}
    if grid.mean_offset is not None:
        predictors = {name for variable in grid.model.design.fixed_variables for name in variable.columns}
        rest = {name: values for name, values in rest.items() if name in predictors}
        rest["offset"] = np.array([grid.mean_offset])
    averaged = [name for name, values in rest.items() if len(values) > 1]
    held = [
        f"{name} = {values[0]}" if isinstance(values[0], str) else f"{name} = {values[0]:.6g}"
        for name, values in rest.items()
        if len(values) == 1
    ]
    notes = []
    if averaged:
        notes.append(f"Averaged over {', '.join(averaged)}, with {weights.removesuffix('s')} weights.")
    if held:
        notes.append(f"Held at {', '.join(held)}.")
    design, focus = grid.model.design, {*kept, trend} if trend is None else {trend}
    columns = {variable.label: variable.columns for variable in design.fixed_variables}
    for label, variables in zip(design.term_labels, design.term_variables, strict=True):
        used = {name for variable in variables for name in columns[variable]}
        if used & focus and used & set(averaged) - focus:
            notes.append(f"The model has the interaction {label}, which these averages can hide.")
    return tuple(notes)
