"""New responses from a fitted model."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fitboth._arguments import require_count
from fitboth._memory import require_memory
from fitboth._parallel import resolve_seed, task_generator
from fitboth.errors import InputError
from fitboth.formula import Column, parse_formula, r_label
from fitboth.mixed._estimates import Estimates
from fitboth.mixed._model import Model, build_model
from fitboth.mixed._spec import MixedSpec
from fitboth.mixed.inference._guards import require_likelihood, warn

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit


def draw(
    model: Model, truth: Estimates, rng: np.random.Generator, count: int, new_groups: bool = True
) -> np.ndarray:
    """A row for each simulation. Binomial responses are proportions."""
    design = model.design
    mean = design.X[:, [design.names.index(name) for name in truth.names]] @ truth.fixef
    predictor = np.tile(mean if model.offset is None else mean + model.offset, (count, 1))
    for term, root, modes in zip(design.random, truth.factors, truth.modes, strict=True):
        effects = (
            rng.standard_normal((count, term.n_levels, len(root))) @ root.T if new_groups else modes[None]
        )
        for column, z in enumerate(term.Z.T):
            predictor += effects[:, :, column].take(term.codes, axis=1) * z
    if model.spec.linear:
        variance = residual_variance(truth, model.strata, model.weights, model.known_variance)
        return predictor + rng.standard_normal(predictor.shape) * np.sqrt(variance)
    from fitboth.mixed.generalised._response import coded_response

    response = coded_response(model)
    if (response.weights != 1).any():
        raise InputError(
            "These weights scale each row's log-likelihood, and describe no way to draw data. Simulation "
            "needs a model without weights, or with binomial weights that are numbers of trials."
        )
    return draw_around(model.spec, truth, predictor, rng, response.trials)


def draw_around(
    spec: MixedSpec,
    truth: Estimates,
    predictor: np.ndarray,
    rng: np.random.Generator,
    trials: np.ndarray | None,
) -> np.ndarray:
    from fitboth.mixed.generalised._families import draw_responses, inverse_link

    sigma = float(truth.residual_sd[0]) if len(truth.residual_sd) else 1.0
    means = inverse_link(spec.link, predictor)
    return draw_responses(spec.family, means, rng, trials=trials, theta=truth.theta, sigma=sigma)


def residual_variance(
    truth: Estimates, strata: np.ndarray | None, weights: np.ndarray | None, known: np.ndarray | None
) -> np.ndarray:
    variance = truth.residual_sd[0 if strata is None else strata] ** 2
    return (variance if known is None else variance + known) / (1 if weights is None else weights)


def simulate(fit: "MixedFit", nsim: int, seed: int | None, new_groups: bool) -> pd.DataFrame:
    require_likelihood(fit, "single set of parameters to simulate from")
    nsim, seed = require_count("nsim", nsim), resolve_seed(seed)
    require_memory(24 * nsim * fit.nobs, "The simulation", "Ask for fewer at a time.")
    responses = draw(fit._model, fit._estimates, task_generator(seed), nsim, new_groups)
    if undefined := int(np.isnan(responses).sum()):
        warn(
            f"{undefined} simulated means are negative under the inverse link, and give NaN. Try link='log'."
        )
    names = [f"sim_{number + 1}" for number in range(nsim)]
    table = pd.DataFrame(responses.T, fit._index[fit._model.design.rows], names)
    table.attrs["seed"] = seed
    return table


def with_response(model: Model, response: np.ndarray) -> Model:
    """The model with other values for its response, on the rows that it uses."""
    spec, columns, formula = model.spec, dict(model.columns), model.formula
    parts = {"response": response}
    if len(formula.responses) == 2:
        trials = model.design.response.sum(axis=1)
        parts = {"successes": response * trials, "failures": (1 - response) * trials}
    names = []
    for name, values in parts.items():
        while name in columns:
            name = f"new_{name}"
        padded = np.full(len(columns[formula.columns[0]].values), np.nan)
        padded[model.design.rows] = values
        columns[name] = Column("number", padded)
        names.append(r_label(name))
    left = names[0] if len(names) == 1 else f"cbind({', '.join(names)})"
    changed = parse_formula(left + formula.text[len(formula.response_text) :])
    used = {name: columns[name] for name in (*changed.columns, *spec.option_columns)}
    reference = {name: level for name, level in spec.reference.items() if name in used or name not in columns}
    return build_model(dataclasses.replace(spec, formula=changed.text, reference=reference), used)


def refit(fit: "MixedFit", response: Any, engine: str | None) -> "MixedFit":
    from fitboth.mixed._engines import fit_model

    if isinstance(response, pd.DataFrame) and response.shape[1] == 1:
        response = response.iloc[:, 0]
    labels = fit._index[fit._model.design.rows]
    if isinstance(response, pd.Series) and len(response) == len(labels) and not response.index.equals(labels):
        raise InputError("The response's index differs from the fit's rows. Align it with fit.fitted.")
    try:
        values = np.asarray(response, float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.shape != (fit.nobs,) or not np.isfinite(values).all():
        raise InputError(
            f"The new response must be one finite number for each of the {fit.nobs} rows that the fit used, "
            "such as a column of fit.simulate()."
        )
    refitted = fit_model(with_response(fit._model, values), fit._index, engine or fit.engine)
    warn(*refitted._estimates.warnings)
    return refitted
