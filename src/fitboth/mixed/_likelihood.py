"""The native likelihood of a model, for work that follows any engine's fit."""

from typing import Any

from fitboth.mixed._model import Model


def likelihood_of(model: Model) -> Any:
    """A new ``LinearProblem``, or for a generalised model a ``GeneralisedProblem``."""
    if model.spec.linear:
        from fitboth.mixed.native._linear import LinearProblem

        return LinearProblem(model)
    from fitboth.mixed.generalised._problem import GeneralisedProblem

    return GeneralisedProblem(model)
