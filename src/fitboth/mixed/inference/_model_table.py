"""Fits ranked by an information criterion."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice
from fitboth.errors import InputError
from fitboth.mixed._comparison import comparable_by_ml, model_label
from fitboth.mixed._fit import MixedFit
from fitboth.mixed.inference._guards import warn


def model_table(fits: Sequence[MixedFit] | Mapping[str, MixedFit], *, by: str = "AICc") -> pd.DataFrame:
    """Rank a list of fits, or a dict of them by name, by "AIC", "AICc" or "BIC".

    ``delta`` is the distance from the best fit, and ``weight`` the Akaike or Schwarz weight. REML fits are
    first refitted by ML, natively. Fits to different rows are refused.
    """
    require_choice("by", by, ("AIC", "AICc", "BIC"))
    if not isinstance(fits, Sequence | Mapping) or not fits:
        raise InputError("model_table takes a list of fits, or a dict of them by name.")
    given = list(fits.values() if isinstance(fits, Mapping) else fits)
    by_ml = comparable_by_ml([_refits_natively(fit) for fit in given])
    labels = [str(name) for name in fits] if isinstance(fits, Mapping) else list(map(model_label, by_ml))
    table = pd.DataFrame(
        [(fit.n_parameters, fit.loglik, fit.aic, corrected_aic(fit), fit.bic) for fit in by_ml],
        pd.Index(labels, name="model", dtype=object),
        ["npar", "logLik", "AIC", "AICc", "BIC"],
    )
    if np.isinf(table[by]).all():
        raise InputError("There are too few rows for the AICc of any of these models. Use by='AIC'.")
    table["delta"] = table[by] - table[by].min()
    likelihoods = np.exp(-table["delta"] / 2)
    table["weight"] = likelihoods / likelihoods.sum()
    table["singular"] = [fit.singular for fit in by_ml]
    if failed := [label for label, fit in zip(labels, by_ml, strict=True) if not fit.converged]:
        warn(f"These fits did not converge, so they may rank too low: {'; '.join(failed)}.")
    return table.sort_values(by, kind="stable")


def corrected_aic(fit: MixedFit) -> float:
    count, spare = fit.n_parameters, fit.nobs - fit.n_parameters - 1
    return fit.aic + 2 * count * (count + 1) / spare if spare > 0 else math.inf


def _refits_natively(fit: MixedFit) -> MixedFit:
    """So that a saved R fit needs no R."""
    from_r = isinstance(fit, MixedFit) and fit.reml and fit.engine == "r"
    return dataclasses.replace(fit, engine="native") if from_r else fit
