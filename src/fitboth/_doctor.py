"""A tiny real fit on each engine, against an answer that is known in closed form."""

import math
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import fitboth
from fitboth.bridges._r import call_r
from fitboth.errors import EngineError, EngineUnavailableError, FitbothWarning

#: What each of the other R packages is needed for.
_R_PACKAGES = {"nlme": "variance_by", "metafor": "known_variance", "mgcv": "the Living Planet Index"}
#: Four groups of three. In a balanced one-way layout, REML gives the estimates of the analysis of variance.
_RESPONSES = np.array([[4.1, 5.2, 4.8], [7.3, 6.1, 6.9], [5.5, 5.0, 6.4], [2.9, 3.8, 3.1]])
#: Relative. It leaves room for where an optimiser stops, and none for a wrong fit.
_FIT_TOLERANCE = 1e-3
_JAGS_MODEL = "model { mu ~ dnorm(0, 1)\n for (i in 1:length(y)) { y[i] ~ dnorm(mu, 1) } }"
_JAGS_DRAWS = 2000
_TIMEOUT = 120.0

Outcome = tuple[str, Mapping[str, str]]


class Finding(NamedTuple):
    part: str
    #: "ok", "missing" or "failed".
    status: str
    #: What was tried, or else the cause and the remedy.
    message: str
    versions: dict[str, str]


def examine() -> list[Finding]:
    findings = [_attempt("native", partial(_mixed_model, "native")), _attempt("R", _start_r)]
    if findings[-1].status == "ok":
        findings.append(_attempt("R: lme4", partial(_mixed_model, "r")))
        findings += [_attempt(f"R: {name}", partial(_load_package, name)) for name in _R_PACKAGES]
    return [*findings, _attempt("JAGS", _normal_mean)]


def _attempt(part: str, trial: Callable[[], Outcome]) -> Finding:
    try:
        message, versions = trial()
    except EngineUnavailableError as error:
        return Finding(part, "missing", str(error), {})
    except EngineError as error:
        return Finding(part, "failed", str(error), {})
    except Exception as error:  # One broken library must not hide the state of the other engines.
        message = f"{type(error).__name__}: {error}. Install fitboth again in a new virtual environment."
        return Finding(part, "failed", message, {})
    return Finding(part, "ok", message, dict(versions))


def _require_close(quantity: str, value: float, expected: float, allowed: float) -> None:
    if not abs(value - expected) <= allowed:
        raise EngineError(
            f"Its {quantity} is {value:.6g}, and should be {expected:.6g}. Do not use this engine: install "
            "it again, and report this if it persists."
        )


def _mixed_model(engine: str) -> Outcome:
    groups, size = _RESPONSES.shape
    data = pd.DataFrame({"y": _RESPONSES.ravel(), "group": np.repeat(np.arange(groups), size)})
    fit = fitboth.lmer("y ~ 1 + (1 | group)", data, engine=engine)
    for quantity, value, expected in (
        ("mean", fit.fixef.iloc[0], _RESPONSES.mean()),
        ("standard error", fit.se.iloc[0], _RESPONSES.mean(axis=1).std(ddof=1) / math.sqrt(groups)),
        ("residual SD", fit.sigma, math.sqrt(_RESPONSES.var(axis=1, ddof=1).mean())),
    ):
        _require_close(quantity, value, expected, _FIT_TOLERANCE * expected)
    versions = fit.provenance.versions
    shown = versions if engine == "native" else {"lme4": versions["lme4"]}
    return "A mixed model matches its closed form.", shown


def _start_r() -> Outcome:
    return "It starts.", call_r((), "invisible", {}, timeout=_TIMEOUT).versions


def _load_package(name: str) -> Outcome:
    versions = call_r((), "invisible", {}, packages=[name], timeout=_TIMEOUT).versions
    return f"It loads; needed for {_R_PACKAGES[name]}.", {name: versions[name]}


def _normal_mean() -> Outcome:
    from fitboth.bridges._jags import jags_versions

    versions, y = jags_versions(), _RESPONSES.ravel()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitbothWarning)  # The closed form is the judge here.
        run = fitboth.jags(
            _JAGS_MODEL, {"y": y}, chains=1, draws=_JAGS_DRAWS, seed=1, progress=False, timeout=_TIMEOUT
        )
    draws, sd = np.asarray(run.posterior["mu"]), 1 / math.sqrt(len(y) + 1)
    # The model is conjugate, so the draws are independent, and this is four standard errors of their mean.
    allowed = 4 * sd / math.sqrt(_JAGS_DRAWS)
    _require_close("posterior mean", draws.mean(), y.sum() / (len(y) + 1), allowed)
    _require_close("posterior SD", draws.std(), sd, allowed)
    return "A posterior matches its closed form.", versions
