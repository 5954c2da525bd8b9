"""Which R package fits a generalised model, and what to say about its answer."""

import dataclasses
from weakref import WeakKeyDictionary

from fitboth.errors import EngineError
from fitboth.mixed._estimates import Estimates
from fitboth.mixed._model import Model
from fitboth.mixed._r_engine import Route
from fitboth.mixed._spec import MixedSpec
from fitboth.mixed.generalised._diagnosis import diagnosed
from fitboth.mixed.generalised._response import coded_response

LME4 = Route(("mixed_lme4.R", "mixed_glmer.R"), "fit_glmer", ("lme4",))
CAREFUL_LME4 = LME4._replace(function="fit_glmer_carefully")
GLMMTMB = Route(("mixed_glmer.R", "mixed_glmmtmb.R"), "fit_glmmtmb", ("glmmTMB", "lme4"))
#: The answers that R has given in this process, with the time limit that a further opinion must also keep.
TIME_LIMITS: WeakKeyDictionary[Estimates, float | None] = WeakKeyDictionary()

GAMMA_NOTE = (
    "R fits a Gamma model with glmmTMB. lme4 1.1 does not maximise the Gamma likelihood, and its variances "
    "can be far off."
)
QUADRATURE_NOTE = (
    "With more than one quadrature point lme4 prints a log-likelihood less a constant, that of a perfect "
    "fit. It is added back here, so the value can be compared with any other fit's."
)


def generalised_route(spec: MixedSpec) -> Route:
    return GLMMTMB if spec.family == "gamma" else LME4


def generalised_beyond_r(model: Model) -> str | None:
    spec, weights = model.spec, model.weights
    if weights is not None and spec.family == "negative_binomial" and (weights != 1).any():
        return "lme4 1.1 applies weights wrongly in the negative binomial likelihood"
    if weights is not None and spec.family == "binomial":
        response = coded_response(model)
        if response.trials.max() == 1 and response.weights.min() <= 0.5:
            return (
                "lme4 rounds a binary row's weight, and leaves those of a half or less out of its likelihood"
            )
    if spec.family == "gamma" and spec.nagq != 1:
        return "lme4 does not maximise the Gamma likelihood, and glmmTMB has only the Laplace approximation"
    return None


def why_r_failed(model: Model) -> str:
    """lme4's errors speak of its algorithm. A native fit can often name what is wrong with the data."""
    from fitboth.mixed.generalised._fitting import fit_generalised

    try:
        found = fit_generalised(model).warnings
    except EngineError as error:
        return f"The native engine fails too. {error}"
    return " ".join(("The native engine can fit this model.", *(("It warns:", *found) if found else ())))


def annotated(model: Model, estimates: Estimates, timeout: float | None) -> Estimates:
    spec = model.spec
    notes = (GAMMA_NOTE,) * (spec.family == "gamma") + (QUADRATURE_NOTE,) * (spec.nagq > 1)
    estimates = diagnosed(model, coded_response(model), dataclasses.replace(estimates, notes=notes))
    TIME_LIMITS[estimates] = timeout
    return estimates
