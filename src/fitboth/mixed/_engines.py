"""Choosing an engine, running it, and packaging its answer."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice
from fitboth.errors import FitbothWarning, InputError
from fitboth.mixed._estimates import Estimates
from fitboth.mixed._fit import MixedFit, Term
from fitboth.mixed._identifiability import require_spread
from fitboth.mixed._model import Model
from fitboth.results._provenance import software_versions

ENGINES = ("auto", "native", "r", "jags")
DEFAULT_TIMEOUT = 3600.0


def fit_model(
    model: Model,
    index: pd.Index,
    engine: str,
    *,
    timeout: float | None = DEFAULT_TIMEOUT,
    sampling: dict[str, Any] | None = None,
) -> MixedFit:
    """``index`` labels all the data's rows.

    ``sampling`` holds the options of the JAGS engine that were given.
    """
    require_choice("engine", engine, ENGINES)
    if sampling and engine != "jags":
        raise InputError(
            f"{', '.join(sampling)} can be set only with engine 'jags'. Choose it, or leave that out."
        )
    notes: tuple[str, ...] = ()
    if engine == "auto":
        engine, notes = _automatic_engine(model)
    if engine != "native" and model.spec.linear and model.known_variance is None:
        _require_spread(model)
    versions, posterior = None, None
    if engine == "native":
        estimates = fit_natively(model)
    elif engine == "r":
        from fitboth.mixed._r_engine import fit_in_r

        estimates, versions = fit_in_r(model, timeout)
    else:
        from fitboth.mixed.bayes._engine import fit_in_jags

        estimates, posterior, versions = fit_in_jags(model, timeout=timeout, **(sampling or {}))
    fit = MixedFit(
        spec=model.spec,
        engine=engine,
        versions=software_versions(engine, versions),
        warnings=model.notes + model.warnings + estimates.warnings,
        notes=notes + estimates.notes,
        posterior=posterior,
        _estimates=estimates,
        _terms=tuple([Term(term.group, term.names, term.levels) for term in model.design.random]),
        _strata=model.stratum_levels,
        _columns=dict(model.columns),
        _index=index,
    )
    vars(fit)["_model"] = model
    return fit


def fit_natively(model: Model) -> Estimates:
    if not model.spec.linear:
        from fitboth.mixed.generalised._fitting import fit_generalised

        return fit_generalised(model)
    from fitboth.mixed.native._linear import LinearProblem
    from fitboth.mixed.native._linear_fit import fit_linear

    return fit_linear(LinearProblem(model), model.spec.reml)


def announce(fit: MixedFit) -> MixedFit:
    """Raise the fit's warnings at the line that called the public function."""
    for text in fit.warnings:
        warnings.warn(text, FitbothWarning, stacklevel=3)
    return fit


def _require_spread(model: Model) -> None:
    """The native engine learns this on its way. The others would fail obscurely."""
    response = model.design.response - (0 if model.offset is None else model.offset)
    basis = np.linalg.qr(model.X)[0]
    fitted = basis @ (response @ basis)
    require_spread(model.formula.response_text, *np.linalg.norm([response - fitted, fitted], axis=1))


def _automatic_engine(model: Model) -> tuple[str, tuple[str, ...]]:
    from fitboth.bridges._r import r_available
    from fitboth.mixed._r_engine import beyond_r, route

    if reason := beyond_r(model):
        return "native", (f"Fitted natively, because {reason}.",)
    return "r" if r_available(*route(model).packages) else "native", ()
