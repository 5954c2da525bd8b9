"""The first step of a check: do a fit's numbers follow from its own variance parameters in our model?"""

import dataclasses
import math
from typing import Any

import numpy as np

from fitboth.errors import EngineError
from fitboth.mixed._fit import MixedFit
from fitboth.mixed._likelihood import conditional_sds
from fitboth.mixed.checking._quantities import LOGLIK, se_label
from fitboth.parity import Tolerances
from fitboth.parity._report import Comparison

#: An effect whose variance is zero may still be rounded to this share of the response's spread.
_NEGLIGIBLE = 1e-9


def same_parameters(first: MixedFit, second: MixedFit) -> bool:
    """Whether one fit's parameters can be put into the other's likelihood."""

    def shape(fit: MixedFit) -> tuple[Any, ...]:
        terms = sorted((term.group, term.names, sorted(term.levels)) for term in fit._terms)
        return sorted(fit._estimates.names), terms, sorted(fit._strata), fit.spec.family, fit.spec.link

    return shape(first) == shape(second)


def audit(
    fit: MixedFit, other: MixedFit, problem: Any, tolerances: Tolerances, side: str
) -> list[Comparison]:
    """``other``'s reported numbers beside those that ``fit``'s model gives at ``other``'s parameters.

    The log-likelihood comes first. Of the group effects, only each term's worst is given.
    """
    where = f" at {side} parameters"
    theirs = _aligned(other, fit)
    try:
        parameters = problem.parameters_of(theirs)
        ours = problem.estimates(parameters, fit.reml)
    except (EngineError, np.linalg.LinAlgError):
        return [Comparison(LOGLIK + where, math.nan, theirs.loglik, 0.0)]
    allowed = tolerances.criterion * max(abs(ours.loglik), fit.nobs) + problem.rounding_error(parameters)
    rows = [Comparison(LOGLIK + where, ours.loglik, theirs.loglik, allowed)]
    our_se, their_se = np.sqrt(ours.vcov.diagonal()), np.sqrt(theirs.vcov.diagonal())
    for i, name in enumerate(ours.names):
        rows.append(Comparison(name + where, ours.fixef[i], theirs.fixef[i], tolerances.estimate * our_se[i]))
        rows.append(Comparison(se_label(name) + where, our_se[i], their_se[i], tolerances.se * our_se[i]))
    spreads = conditional_sds(problem, parameters)
    for position, term in enumerate(fit._terms):
        mine, reported = ours.modes[position], theirs.modes[position]
        column_sizes = np.abs(fit._model.design.random[position].Z).max(axis=0)
        limits = tolerances.estimate * spreads[position] + _NEGLIGIBLE * problem.unit / column_sizes
        level, column = np.unravel_index(np.argmax(np.abs(mine - reported) / limits), mine.shape)
        label = f"{term.names[column]} of {term.group} {term.levels[level]}{where}"
        rows.append(Comparison(label, mine[level, column], reported[level, column], limits[level, column]))
    return rows


def _aligned(other: MixedFit, fit: MixedFit) -> Any:
    """``other``'s estimates in the order of ``fit``'s coefficients, terms, levels and strata."""
    estimates = other._estimates
    order = [estimates.names.index(name) for name in fit._estimates.names]
    unmatched, factors, modes = dict(enumerate(other._terms)), [], []
    for term in fit._terms:
        position = next(
            i for i, own in unmatched.items() if (own.group, own.names) == (term.group, term.names)
        )
        places = {level: place for place, level in enumerate(unmatched.pop(position).levels)}
        factors.append(estimates.factors[position])
        modes.append(estimates.modes[position][[places[level] for level in term.levels]])
    strata = [other._strata.index(level) for level in fit._strata]
    return dataclasses.replace(
        estimates,
        names=fit._estimates.names,
        fixef=estimates.fixef[order],
        vcov=estimates.vcov[np.ix_(order, order)],
        factors=tuple(factors),
        modes=tuple(modes),
        residual_sd=estimates.residual_sd[strata] if strata else estimates.residual_sd,
    )
