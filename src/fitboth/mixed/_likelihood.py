"""The native likelihood of a model, for work that follows any engine's fit."""

from typing import Any

import numpy as np

from fitboth.mixed._model import Model


def likelihood_of(model: Model) -> Any:
    """A new ``LinearProblem``, or for a generalised model a ``GeneralisedProblem``."""
    if model.spec.linear:
        from fitboth.mixed.native._linear import LinearProblem

        return LinearProblem(model)
    from fitboth.mixed.generalised._problem import GeneralisedProblem

    return GeneralisedProblem(model)


def conditional_sds(problem: Any, parameters: np.ndarray) -> tuple[np.ndarray, ...]:
    """Of each term's effects, a row a level. Rounding can leave a variance of zero just below it."""
    blocks = problem.conditional_covariances(parameters)
    return tuple(np.sqrt(block.diagonal(axis1=1, axis2=2).clip(0)) for block in blocks)
