"""Generalised linear mixed models."""

from collections.abc import Mapping
from typing import Any

from fitboth._arguments import require_count
from fitboth.errors import InputError
from fitboth.mixed._engines import DEFAULT_TIMEOUT, announce, fit_model
from fitboth.mixed._fit import MixedFit
from fitboth.mixed._inputs import model_from
from fitboth.mixed.generalised._families import resolve_family
from fitboth.mixed.generalised._response import coded_response

_MOST_POINTS = 100


def glmer(
    formula: str,
    data: Any,
    *,
    family: str,
    link: str | None = None,
    nagq: int = 1,
    weights: Any = None,
    offset: Any = None,
    contrasts: Mapping[str, str] | None = None,
    reference: Mapping[str, Any] | None = None,
    engine: str = "auto",
    timeout: float | None = DEFAULT_TIMEOUT,
    priors: Mapping[str, Any] | None = None,
    chains: int | None = None,
    draws: int | None = None,
    burn_in: int | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> MixedFit:
    """Fit a generalised linear mixed model, given an lme4 formula and a pandas or polars frame.

    ``family`` is "binomial" (``link`` "logit", "probit" or "cloglog"), "poisson" or "negative_binomial"
    ("log"), or "gamma" ("inverse" or "log"). The first link is the default. A binomial response is 0 or 1, a
    two-level factor, ``cbind(successes, failures)``, or a proportion with its trials as ``weights``. Other
    weights multiply a row's log-likelihood. ``offset`` is on the scale of the link.

    ``nagq`` is 1 for the Laplace approximation, more for adaptive Gauss-Hermite quadrature of one scalar
    random term, and 0 for lme4's rougher fit. The other options are those of ``lmer``.
    """
    family, link = resolve_family(family, link)
    nagq = require_count("nagq", nagq, least=0)
    if nagq > _MOST_POINTS:
        raise InputError(f"nagq can be at most {_MOST_POINTS}, not {nagq}. About 25 points are ample.")
    by_row = {"weights": weights, "offset": offset}
    model, index = model_from(
        formula, data, by_row, contrasts, reference, family=family, link=link, nagq=nagq
    )
    terms = model.design.random
    if nagq > 1 and (len(terms) > 1 or len(terms[0].names) > 1):
        raise InputError(
            f"nagq={nagq} needs a single random term with one effect a group, such as (1 | group). Use "
            "nagq=1 for this model."
        )
    coded_response(model)
    sampling = {"priors": priors, "chains": chains, "draws": draws, "burn_in": burn_in, "seed": seed}
    sampling["progress"] = progress
    given = {name: value for name, value in sampling.items() if value is not None}
    return announce(fit_model(model, index, engine, timeout=timeout, sampling=given))
