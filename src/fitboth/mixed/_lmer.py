"""Linear mixed models."""

from collections.abc import Mapping
from typing import Any

from fitboth.errors import InputError
from fitboth.mixed._engines import DEFAULT_TIMEOUT, announce, fit_model
from fitboth.mixed._fit import MixedFit
from fitboth.mixed._inputs import model_from, require_flag


def lmer(
    formula: str,
    data: Any,
    *,
    reml: bool = True,
    weights: Any = None,
    offset: Any = None,
    variance_by: Any = None,
    known_variance: Any = None,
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
    """Fit a linear mixed model, given an lme4 formula and a pandas or polars frame.

    ``weights``, ``offset``, ``variance_by`` and ``known_variance`` each name a column, or give one value a
    row. Row i has residual variance σ² / weight. ``variance_by`` gives each of its levels a σ of its own.
    With ``known_variance`` the residual variance is that value plus an estimated τ².

    ``contrasts`` maps a column to "treatment", "sum", "helmert" or "poly", and ``reference`` to its first
    level. ``engine`` is "native", "r", "jags", or "auto": R if it is installed and can express the model. R
    and JAGS are stopped after ``timeout`` seconds. The options from ``priors`` on belong to JAGS.
    """
    if weights is not None and known_variance is not None:
        raise InputError(
            "weights and known_variance cannot be combined. Divide the known variances by the weights "
            "yourself."
        )
    by_row = {
        "weights": weights,
        "offset": offset,
        "variance_by": variance_by,
        "known_variance": known_variance,
    }
    model, index = model_from(formula, data, by_row, contrasts, reference, reml=require_flag("reml", reml))
    sampling = {
        "priors": priors,
        "chains": chains,
        "draws": draws,
        "burn_in": burn_in,
        "seed": seed,
        "progress": progress,
    }
    given = {name: value for name, value in sampling.items() if value is not None}
    return announce(fit_model(model, index, engine, timeout=timeout, sampling=given))
