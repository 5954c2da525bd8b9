"""The R engine: which package takes a model, and its answer as ``Estimates``."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from fitboth.bridges._r import call_r
from fitboth.errors import EngineError, InputError
from fitboth.mixed._estimates import Estimates
from fitboth.mixed._identifiability import nested_in, same_groups
from fitboth.mixed._model import Model
from fitboth.mixed._r_request import RRequest

#: Said in our own words, for every engine.
_REDUNDANT_MESSAGES = ("boundary (singular) fit", "rank deficient", "NaNs produced")


class Route(NamedTuple):
    files: tuple[str, ...]
    function: str
    packages: tuple[str, ...]


def route(model: Model) -> Route:
    if not model.spec.linear:
        from fitboth.mixed.generalised._in_r import generalised_route

        return generalised_route(model.spec)
    if model.known_variance is not None:
        return Route(("mixed_metafor.R",), "fit_rma", ("metafor", "lme4"))
    if model.strata is not None:
        return Route(("mixed_nlme.R",), "fit_lme", ("nlme", "lme4"))
    return Route(("mixed_lme4.R",), "fit_lmer", ("lme4",))


def beyond_r(model: Model) -> str | None:
    """Why R cannot express the model, if it cannot."""
    if not model.spec.linear:
        from fitboth.mixed.generalised._in_r import generalised_beyond_r

        return generalised_beyond_r(model)
    terms = sorted(model.design.random, key=lambda term: -term.n_levels)
    if model.known_variance is not None:
        if sum(not term.intercept_only for term in terms) + (len(model.stratum_levels) > 1) > 2:
            return "metafor takes at most two terms with slopes, and variance_by counts as one"
        return None if model.names else "metafor needs at least one fixed effect"
    if model.strata is not None:
        for inner, outer in pairwise(terms):
            if not nested_in(inner.codes, outer.codes):
                return (
                    f"{inner.group} and {outer.group} are crossed, and with variance_by that is beyond nlme"
                )
    return None


def fit_in_r(
    model: Model, timeout: float | None, via: Route | None = None
) -> tuple[Estimates, dict[str, str]]:
    """R's estimates, and the versions of R and its packages."""
    if reason := beyond_r(model):
        raise InputError(f"R cannot fit this model: {reason}. The native engine can: choose engine 'native'.")
    spec, request, (files, function, packages) = model.spec, RRequest(model), via or route(model)
    options = (
        {"reml": spec.reml} if spec.linear else {"family": spec.family, "link": spec.link, "nagq": spec.nagq}
    )
    try:
        reply = call_r(
            ["mixed_design.R", *files],
            function,
            request.arguments() | options,
            packages=packages,
            timeout=timeout,
        )
    except EngineError as error:
        if type(error) is not EngineError:
            raise
        advice = "The native engine may fit this model."
        if not spec.linear and via is None and str(error).startswith("R failed"):
            from fitboth.mixed.generalised._in_r import why_r_failed

            advice = why_r_failed(model)
        raise EngineError(f"{request.users_name(str(error))}\n{advice}") from None
    said = [" ".join(request.users_name(text).split()) for text in reply.warnings + reply.messages]
    warnings = [
        f"{packages[0]}: {text}" for text in said if not any(map(text.__contains__, _REDUNDANT_MESSAGES))
    ]
    estimates = _estimates(reply.value, request, tuple(dict.fromkeys(warnings)))
    if not spec.linear:
        from fitboth.mixed.generalised._in_r import annotated

        estimates = annotated(model, estimates, timeout)
    return estimates, reply.versions


def _estimates(answer: dict[str, Any], request: RRequest, warnings: tuple[str, ...]) -> Estimates:
    """R's groups are tied to ours through the rows that they hold, never by their order."""
    model = request.model
    names = tuple(map(request.users_name, answer["names"]))
    if not np.array_equal(answer["rows"] - 1, model.design.rows):
        raise _disagreement(f"R used {len(answer['rows'])} rows, and fitboth {model.design.n}")
    if unknown := [name for name in names if name not in model.design.names]:
        raise _disagreement(f"only R has the coefficient {unknown[0]!r}")
    unmatched, factors, modes, sds = list(answer["terms"]), [], [], []
    for term in model.design.random:
        candidates = [
            position
            for position, theirs in enumerate(unmatched)
            if sorted(request.columns_in(theirs["group"][0])) == sorted(term.group_columns)
            and tuple(map(request.users_name, theirs["columns"])) == term.names
            and same_groups(theirs["codes"], term.codes)
        ]
        if not candidates:
            raise _disagreement(f"R has no term for {', '.join(term.names)} within {term.group}")
        theirs = unmatched.pop(candidates[0])
        their_level = _their_levels(term.codes, theirs["codes"])
        factors.append(theirs["root"].reshape(len(term.names), -1))
        modes.append(theirs["modes"][their_level])
        sds += [theirs["sd"][their_level]] if "sd" in theirs else []
    if unmatched:
        raise _disagreement(f"only R has a term for {request.users_name(unmatched[0]['group'][0])}")
    residual_sd = answer["residual_sd"].astype(float)
    if model.strata is not None:
        residual_sd = residual_sd[_their_levels(model.strata, answer["strata"])]
    return Estimates(
        names=names,
        fixef=answer["fixef"].astype(float) if names else np.zeros(0),
        vcov=answer["vcov"].reshape(len(names), len(names)) if names else np.zeros((0, 0)),
        factors=tuple(factors),
        residual_sd=residual_sd,
        modes=tuple(modes),
        loglik=float(answer["loglik"][0]),
        nobs=len(answer["rows"]),
        converged=bool(answer["converged"][0]),
        singular=bool(answer["singular"][0]),
        conditional_sd=tuple(sds) or None,
        theta=float(answer["theta"][0]) if "theta" in answer else None,
        warnings=warnings,
    )


def _their_levels(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    positions = np.empty(ours.max() + 1, int)
    positions[ours] = theirs - 1
    return positions


def _disagreement(what: str) -> EngineError:
    return EngineError(
        f"R and fitboth read the formula differently: {what}. Write the formula more plainly, and please "
        "report this."
    )
