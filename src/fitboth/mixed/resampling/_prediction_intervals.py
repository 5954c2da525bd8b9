"""Intervals for the mean of new rows, and for new observations. The variance parameters count as known."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fitboth._arguments import require_choice, require_column, require_count, require_level
from fitboth._parallel import resolve_seed, task_generator
from fitboth.errors import InputError
from fitboth.formula import factor_of, read_columns
from fitboth.formula._conform import respelt
from fitboth.mixed._likelihood import likelihood_of
from fitboth.mixed._prediction import Rows, kept_columns, linear_predictor, on_response_scale, rows_to_predict
from fitboth.mixed.inference._guards import require_likelihood
from fitboth.mixed.native._factorisation import differentiate, factorise
from fitboth.mixed.native._rows import cross_product, quadratic_forms
from fitboth.mixed.native._structure import Structure
from fitboth.mixed.native._workspace import new_workspace
from fitboth.mixed.resampling._simulation import draw_around, residual_variance
from fitboth.tables._frames import as_frame, numeric_column

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit

_DRAWS = 10_000
_ROWS_AT_ONCE = 200


def predict_interval(
    fit: "MixedFit",
    data: Any,
    kind: str,
    level: float,
    random: bool,
    allow_new_levels: bool,
    scale: str,
    trials: int | None,
    seed: int | None,
) -> pd.DataFrame:
    require_likelihood(fit, "likelihood-based intervals")
    require_choice("kind", kind, ("confidence", "prediction"))
    tail = (1 - require_level(level)) / 2
    rows = rows_to_predict(fit, data, random, allow_new_levels, scale)
    centre = linear_predictor(fit, rows)
    variance = _error_variance(fit, rows, np.isfinite(centre))
    if kind == "prediction" and not random:
        variance += _group_variance(fit, data)
    if kind == "prediction" and fit.spec.linear:
        variance += _noise_variance(fit, data)
    se = np.sqrt(variance)
    values = [centre, centre + ndtri(tail) * se, centre - ndtri(tail) * se]
    if scale == "response":
        values = [on_response_scale(fit, value) for value in values]
        if fit.spec.link == "inverse":
            values[1:] = values[2], np.where(values[1] > 0, values[1], np.inf)
    if kind == "prediction" and not fit.spec.linear:
        if scale == "link":
            raise InputError(
                "A new observation has no link scale. Use scale='response', or kind='confidence'."
            )
        values[1:] = _simulated_limits(fit, centre, se, _trials(fit, data, trials, len(se)), tail, seed)
    return pd.DataFrame(
        {"prediction": values[0], "se": se, "lower": values[1], "upper": values[2]}, rows.index
    )


def _error_variance(fit: "MixedFit", rows: Rows, complete: np.ndarray) -> np.ndarray:
    """Of the linear predictor's error.

    With group effects it needs entries of the inverse that the fit's own rows never touch. So the new rows
    join the design with weight zero, and each unseen group as a level without data.
    """
    X = rows.X[:, kept_columns(fit)]
    if not rows.random:
        return np.where(complete, ((X @ fit._estimates.vcov) * X).sum(axis=1), np.nan)
    model, estimates = fit._model, fit._estimates
    terms = []
    for fitted, new in zip(model.design.random, rows.random, strict=True):
        unseen = new.codes[complete] < 0
        codes = np.concatenate([fitted.codes, np.where(unseen, fitted.n_levels, new.codes[complete])])
        Z = np.vstack([fitted.Z, new.Z[complete]])
        terms.append(
            dataclasses.replace(fitted, codes=codes, Z=Z, n_levels=fitted.n_levels + int(unseen.any()))
        )
    design = dataclasses.replace(model.design, n=len(terms[0].codes), random=tuple(terms))
    structure = Structure(dataclasses.replace(model, design=design, X=np.vstack([model.X, X[complete]])))
    layout, work, weights = structure.layout, new_workspace(structure.layout), np.zeros(design.n)
    if fit.spec.linear:
        weights[: fit.nobs] = 1 / residual_variance(
            estimates, model.strata, model.weights, model.known_variance
        )
    else:
        problem = likelihood_of(model)
        weights[: fit.nobs] = problem.working_weights(problem.parameters_of(estimates))
    structure.values[:, -1] = 0.0
    cross_product(layout, structure.values, weights, work, work.reduced)
    work.reduced[-1] = 1.0
    work.lambdas[tuple(structure.entries.T)] = structure.parameters_from(estimates.factors)
    factorise(layout, work)
    differentiate(layout, True, 0.0, work)
    quadratic_forms(layout, structure.values, work, weights)
    variance = np.full(len(X), np.nan)
    variance[complete] = weights[fit.nobs :].clip(0)
    return variance


def _group_variance(fit: "MixedFit", data: Any) -> np.ndarray:
    """Of the effects of a group not yet seen. New data need the slopes' columns, and no group's."""
    design = fit._model.design
    terms: Any = design.random
    if data is not None:
        frame = as_frame(data)
        groupings = {name for term in terms for name in term.group_columns}
        columns = read_columns(
            frame, [n for n in design.needed_columns() if n in frame.columns or n not in groupings]
        )
        for name in groupings - columns.keys():
            column = fit._columns[name]
            columns[name] = dataclasses.replace(
                column, values=column.values[design.rows[:1]].repeat(len(frame))
            )
        terms = design.recode(columns).random
    roots = fit._estimates.factors
    return np.sum(
        [np.square(term.Z @ root).sum(axis=1) for term, root in zip(terms, roots, strict=True)], axis=0
    )


def _noise_variance(fit: "MixedFit", data: Any) -> np.ndarray:
    model, spec = fit._model, fit.spec
    if data is None:
        return residual_variance(fit._estimates, model.strata, model.weights, model.known_variance)
    frame = as_frame(data)
    for name in filter(None, (spec.variance_by, spec.weights, spec.known_variance)):
        require_column(name, frame.columns, "column that sets a new row's residual variance,")
    weights, known = (
        None if name is None else numeric_column(frame, name) for name in (spec.weights, spec.known_variance)
    )
    if any((values <= 0).any() for values in (weights, known) if values is not None):
        raise InputError("The weights or known variances of new rows must be above zero.")
    strata = None
    if spec.variance_by is not None:
        if frame[spec.variance_by].isna().any():
            raise InputError(
                f"{spec.variance_by!r} is missing in a new row, which then has no residual variance."
            )
        codes, labels = factor_of(
            read_columns(frame, [spec.variance_by])[spec.variance_by], np.arange(len(frame))
        )
        labels = respelt(labels, fit._strata, spec.variance_by)
        for label in labels:
            require_choice(spec.variance_by, label, fit._strata)
        strata = np.array([fit._strata.index(label) for label in labels])[codes]
    return residual_variance(fit._estimates, strata, weights, known)


def _trials(fit: "MixedFit", data: Any, trials: int | None, rows: int) -> np.ndarray:
    from fitboth.mixed.generalised._response import coded_response

    if trials is not None:
        return np.full(rows, require_count("trials", trials))
    own = coded_response(fit._model).trials
    if data is not None and (own != 1).any():
        raise InputError("The spread of a new proportion depends on its number of trials. Give trials=.")
    return own if data is None else np.ones(rows)


def _simulated_limits(
    fit: "MixedFit", centre: np.ndarray, se: np.ndarray, trials: np.ndarray, tail: float, seed: int | None
) -> list[np.ndarray]:
    rng, limits = task_generator(resolve_seed(seed)), np.full((2, len(centre)), np.nan)
    scores = ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)[:, None]
    complete = np.flatnonzero(np.isfinite(centre + se))
    for start in range(0, len(complete), _ROWS_AT_ONCE):
        rows = complete[start : start + _ROWS_AT_ONCE]
        draws = draw_around(fit.spec, fit._estimates, centre[rows] + scores * se[rows], rng, trials[rows])
        # Under the inverse link, a predictor below zero is a mean beyond infinity.
        draws[np.isnan(draws)] = np.inf
        limits[:, rows] = np.quantile(draws, [tail, 1 - tail], axis=0, method="inverted_cdf")
    return list(limits)
