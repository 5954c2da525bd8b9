"""Tests of linear functions of the coefficients, one at a time or jointly."""

import dataclasses
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice, require_level
from fitboth.errors import EngineError, InputError
from fitboth.mixed.inference._distributions import f_tail, t_quantile, two_sided_p
from fitboth.mixed.inference._guards import require_likelihood, warn
from fitboth.mixed.inference._precision import Precision

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit

METHOD_NAMES = {
    "satterthwaite": "Satterthwaite's method",
    "kenward-roger": "Kenward-Roger's method",
    "asymptotic": "the normal approximation",
}


class JointTest(NamedTuple):
    rank: int
    df: float
    #: The Wald statistic over its rank, and the same with Kenward and Roger's factor.
    unscaled: float
    statistic: float
    p: float


def chosen_method(fit: "MixedFit", ddf: str | None) -> str:
    require_likelihood(fit, "tests or degrees of freedom")
    if ddf is None:
        return "satterthwaite" if fit.spec.linear else "asymptotic"
    method = ddf.lower() if isinstance(ddf, str) else ddf
    require_choice("ddf", method, METHOD_NAMES)
    if method != "asymptotic" and not fit.spec.linear:
        raise InputError(
            f"{METHOD_NAMES[method]} is for linear models. Leave out ddf, to get Wald z and chi-square tests."
        )
    if method == "kenward-roger" and not fit.reml:
        raise InputError(
            "Kenward-Roger's method needs a REML fit. Fit with reml=True, or use ddf='satterthwaite'."
        )
    return method


def precision_of(fit: "MixedFit", ddf: str | None) -> Precision:
    precision = quiet_precision(fit, ddf)
    warn(*precision.warnings)
    return precision


def quiet_precision(fit: "MixedFit", ddf: str | None) -> Precision:
    """Computed once for each fit and method."""
    method = chosen_method(fit, ddf)
    known: dict[str, Precision] = vars(fit).setdefault("_precisions", {})
    if method not in known:
        precision = _computed(fit, method)
        failed = () if fit.converged else ("The fit did not converge, so its tests are unreliable.",)
        known[method] = dataclasses.replace(precision, warnings=failed + precision.warnings)
    return known[method]


def _computed(fit: "MixedFit", method: str) -> Precision:
    estimates = fit._estimates
    size = len(estimates.names)
    if tuple(estimates.names) != fit._model.names:
        raise EngineError(
            "R kept other columns of this nearly rank-deficient design than the native engine does. Remove "
            "the redundant terms, or centre the predictors."
        )
    if method == "asymptotic" or not size:
        return Precision(method, _root_of(estimates.vcov), np.zeros((0, size, size)))
    if method == "satterthwaite":
        from fitboth.mixed.inference._satterthwaite import satterthwaite

        return satterthwaite(fit._model, estimates)
    from fitboth.mixed.inference._kenward_roger import kenward_roger

    return kenward_roger(fit._model, estimates)


def _root_of(covariance: np.ndarray) -> np.ndarray:
    try:
        if np.isfinite(covariance).all():
            return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        pass
    raise InputError(
        "The coefficients have no usable covariance matrix, so they cannot be tested. See the fit's "
        "warnings, and centre the predictors or simplify the model."
    )


def t_table(
    estimate: np.ndarray, se: np.ndarray, df: np.ndarray, level: float, null: np.ndarray | float = 0.0
) -> pd.DataFrame:
    margin = t_quantile(1 - require_level(level), df) * se
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = (estimate - null) / se
    columns = {"estimate": estimate, "se": se, "df": df, "statistic": statistic}
    limits = {"lower": estimate - margin, "upper": estimate + margin}
    return pd.DataFrame({**columns, "p": two_sided_p(statistic, df), **limits})


def coefficient_tests(fit: "MixedFit", ddf: str | None, level: float = 0.95) -> pd.DataFrame:
    precision, estimates = precision_of(fit, ddf), fit._estimates
    each = np.eye(len(estimates.fixef))
    se = fit.se.to_numpy() if precision.adjusted is None else precision.standard_errors(each)
    table = t_table(estimates.fixef, se, precision.degrees_of_freedom(each), level)
    return table.set_axis(fit._coefficient_names.rename("term"))


def joint_test(precision: Precision, L: np.ndarray, departures: np.ndarray) -> JointTest:
    """Of the hypothesis that the rows of L are all as supposed. ``departures`` is Lβ less those values."""
    rows = L @ precision.root
    lengths = np.linalg.norm(rows, axis=1)
    if not lengths.any():
        return JointTest(0, *[math.nan] * 4)
    # The rank is judged with rows of equal length, so that it does not depend on the predictors' units.
    lengths[lengths == 0] = 1
    left, values, right = np.linalg.svd(rows / lengths[:, None], full_matrices=False)
    rank = int((values > 1e-9 * values[0]).sum())
    left, span, departures = left[:, :rank], right[:rank], departures / lengths
    scores = left.T @ departures / values[:rank]
    if np.linalg.norm(departures - left @ (left.T @ departures)) > 1e-5 * (1 + np.linalg.norm(departures)):
        raise InputError("The hypotheses contradict each other. Remove one, or change its value.")

    df, factor, wald = math.inf, 1.0, scores @ scores
    if precision.adjusted is not None:
        from fitboth.mixed.inference._kenward_roger import scaled_f

        df, factor = scaled_f(precision, span)
        wald = scores @ np.linalg.solve(span @ precision.adjusted @ span.T, scores)
    elif len(precision.slopes):
        from fitboth.mixed.inference._satterthwaite import pooled_freedom

        # Like lmerTest's, these axes depend on how the hypothesis is written, and so slightly does df.
        axes = np.linalg.svd(rows @ span.T, full_matrices=False)[2]
        df = pooled_freedom(precision.standard_freedom(axes @ span))
    unscaled = float(wald) / rank
    if not (df > 0 and factor > 0):
        warn("Kenward-Roger's approximation breaks down for a test with so few groups. Use Satterthwaite's.")
        return JointTest(rank, math.nan, unscaled, math.nan, math.nan)
    return JointTest(rank, df, unscaled, unscaled * factor, float(f_tail(unscaled * factor, rank, df)))


def joint_table(fit: "MixedFit", precision: Precision, tests: dict[str, JointTest]) -> pd.DataFrame:
    """With the columns of lmerTest for F tests, and those of car for chi-square tests."""
    rank, df, unscaled, statistic, p = np.array(list(tests.values()), float).reshape(-1, 5).T
    columns: dict[str, np.ndarray] = {}
    if precision.method == "asymptotic":
        columns = {"Chisq": statistic * rank, "Df": rank.astype(int), "Pr(>Chisq)": p}
    else:
        if fit.spec.variance_by is None and fit.spec.known_variance is None:
            columns = {"Sum Sq": unscaled * rank * fit.sigma**2, "Mean Sq": unscaled * fit.sigma**2}
        columns |= {"NumDF": rank.astype(int), "DenDF": df, "F value": statistic, "Pr(>F)": p}
    return pd.DataFrame(columns, pd.Index(list(tests), name="term", dtype=object))
