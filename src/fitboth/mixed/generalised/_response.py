"""A generalised model's response, coded and checked once for every engine."""

from typing import NamedTuple

import numpy as np

from fitboth.errors import InputError
from fitboth.mixed._model import Model

#: R's allowances for a number of successes worked out from a proportion, and for a count.
_NEARLY_WHOLE_SUCCESSES = 1e-3
_NEARLY_WHOLE_COUNT = 1e-7


class Response(NamedTuple):
    """One entry for each row used. Row i adds ``weights[i]`` times its log-density to the log-likelihood."""

    #: A count, a positive number, or the proportion of successes.
    y: np.ndarray
    #: Whole numbers, and all one outside the binomial family. A row of no trials has a ``y`` of zero.
    trials: np.ndarray
    #: The user's weights, unless those gave the numbers of trials.
    weights: np.ndarray

    @property
    def prior_weights(self) -> np.ndarray:
        """As R's ``weights(fit)``: a row's variance is the variance function over this."""
        return self.trials * self.weights

    @property
    def successes(self) -> np.ndarray:
        return np.rint(self.y * self.trials)


def coded_response(model: Model) -> Response:
    design, family = model.design, model.spec.family
    ones = np.ones(design.n)
    weights = ones if model.weights is None else model.weights
    values = np.asarray(design.response, float)
    if family == "binomial":
        response = _binomial(model, values, weights, ones)
    elif design.response_levels or values.ndim > 1:
        raise InputError(
            f"The {family} family needs one numeric response, and {model.formula.response_text} holds labels "
            "or two columns. For successes and failures, use the binomial family."
        )
    elif family == "gamma":
        remedy = "Zeros and negative values need another family."
        _require(model, values, values > 0, "above zero", remedy)
        response = Response(values, ones, weights)
    else:
        remedy = "For a rate, model the count and add offset(log(effort))."
        response = Response(_counts(model, values, remedy), ones, weights)
    _require_variation(model, response)
    return response


def _binomial(model: Model, values: np.ndarray, weights: np.ndarray, ones: np.ndarray) -> Response:
    levels, name = model.design.response_levels, model.formula.response_text
    if len(levels) > 2:
        raise InputError(
            f"A binomial response has two levels, but {name} has {len(levels)}, beginning "
            f"{', '.join(map(repr, levels[:3]))}. Recode it, or say which is the success, as in "
            f'I({name} == "{levels[-1]}").'
        )
    if values.ndim > 1:
        if values.shape[1] != 2:
            raise InputError(f"{name} must have two columns: cbind(successes, failures).")
        remedy = "Write cbind(successes, failures), and check that no row has more successes than trials."
        successes, failures = (_counts(model, column, remedy) for column in values.T)
        return Response(successes / np.maximum(successes + failures, 1), successes + failures, weights)
    remedy = "For counts of successes, write cbind(successes, failures)."
    _require(model, values, (values >= 0) & (values <= 1), "between 0 and 1", remedy)
    whole_weights = np.abs(weights - np.rint(weights)) <= _NEARLY_WHOLE_COUNT * weights
    if ((values == 0) | (values == 1)).all() and (model.weights is None or not whole_weights.all()):
        return Response(values, ones, weights)
    trials, successes = np.rint(weights), np.rint(values * weights)
    _require(
        model,
        values,
        whole_weights & (np.abs(values * weights - successes) <= _NEARLY_WHOLE_SUCCESSES),
        "0, 1, or a whole number of successes over a whole number of trials",
        "Give the numbers of trials as weights, with unrounded proportions, or write "
        "cbind(successes, failures).",
    )
    return Response(successes / trials, trials, ones)


def _counts(model: Model, values: np.ndarray, remedy: str) -> np.ndarray:
    whole = np.rint(values)
    valid = (whole >= 0) & (np.abs(values - whole) <= _NEARLY_WHOLE_COUNT * np.maximum(whole, 1))
    _require(model, values, valid, "whole numbers, zero or more", remedy)
    return whole


def _require(model: Model, values: np.ndarray, valid: np.ndarray, rule: str, remedy: str) -> None:
    if not valid.all():
        first, others = int(valid.argmin()), int((~valid).sum()) - 1
        raise InputError(
            f"For the {model.spec.family} family {model.formula.response_text} must be {rule}, but row "
            f"{model.design.rows[first] + 1} has {values[first]:.10g}"
            + (
                f", and {others} more {'rows break' if others > 1 else 'row breaks'} the rule"
                if others
                else ""
            )
            + f". {remedy}"
        )


def _require_variation(model: Model, response: Response) -> None:
    y = response.y if response.trials.all() else response.y[response.trials > 0]
    if not len(y) or y.min() == y.max():
        raise InputError(
            f"{model.formula.response_text} is constant in the rows used, so there is nothing to estimate. "
            "Check the response."
        )
