"""A fit as lme4 users know it from ``summary``."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fitboth.mixed._components import components, term_order
from fitboth.report._document import Document, Table, bullet_list, format_column

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit

_SINGULAR = (
    "The fit is singular: a variance is zero, or a correlation is perfect. The fixed effects are still "
    "valid, and a simpler random part may fit as well."
)


def summarise(fit: "MixedFit", ddf: str | None = None) -> Document:
    tests, method, doubts = _tests(fit, ddf)
    if fit.posterior is not None:
        from fitboth.mixed.bayes._summary import summarise_posterior

        return summarise_posterior(fit)
    kind = "Linear" if fit.spec.linear else "Generalised linear"
    return Document(
        f"{kind} mixed model fit by {fit.spec.method}{method}",
        describe_model(fit),
        _criteria(fit),
        _random_effects(fit),
        describe_groups(fit),
        _overdispersion(fit),
        _fixed_effects(coefficient_table(fit) if tests is None else tests),
        bullet_list("Warnings:", fit.warnings + doubts),
        bullet_list("Notes:", (_SINGULAR,) * fit.singular + fit.notes),
    )


def _tests(fit: "MixedFit", ddf: str | None) -> tuple[pd.DataFrame | None, str, tuple[str, ...]]:
    """The coefficients' tests, the title's words for them, and their warnings."""
    if ddf is None:
        return None, "", ()
    from fitboth.mixed.inference._wald import METHOD_NAMES, coefficient_tests, quiet_precision

    table, precision = coefficient_tests(fit, ddf), quiet_precision(fit, ddf)
    if precision.method == "asymptotic":
        return table.drop(columns="df"), "", precision.warnings
    return table, f". t-tests use {METHOD_NAMES[precision.method]}", precision.warnings


def describe_model(fit: "MixedFit") -> str:
    spec = fit.spec
    shape = "" if fit.theta is None else f", theta {fit.theta:.5g}"
    lines = {
        "Family": None if spec.linear else f"{spec.family} ({spec.link}){shape}",
        "Formula": spec.formula,
        "Weights": spec.weights,
        "Offset": spec.offset,
        "Variance by": spec.variance_by,
        "Known variance": spec.known_variance,
        "Contrasts": ", ".join(f"{column}: {name}" for column, name in spec.contrasts.items()),
        "Reference": ", ".join(f"{column}: {level}" for column, level in spec.reference.items()),
    }
    return "\n".join(f"{title}: {text}" for title, text in lines.items() if text)


def describe_groups(fit: "MixedFit") -> str:
    sizes = {fit._terms[i].group: len(fit._terms[i].levels) for i in term_order(fit)}
    return f"Number of obs: {fit.nobs}, groups: " + "; ".join(
        f"{name}, {size}" for name, size in sizes.items()
    )


def _overdispersion(fit: "MixedFit") -> str | None:
    if fit.spec.linear:
        return None
    from fitboth.mixed.generalised._residuals import describe_overdispersion

    return describe_overdispersion(fit)


def _criteria(fit: "MixedFit") -> Table:
    header = ("AIC", "BIC", "logLik", "REML criterion" if fit.reml else "deviance", "df.resid")
    values = [f"{value:.2f}" for value in (fit.aic, fit.bic, fit.loglik, -2 * fit.loglik)]
    return Table(header, [[*values, str(fit.nobs - fit.n_parameters)]], left=())


def _random_effects(fit: "MixedFit") -> Table:
    every = components(fit)
    sds = [row for row in every if row.var2 is None]
    variances, deviations = (
        format_column([row.vcov for row in sds]),
        format_column([row.sdcor for row in sds]),
    )
    rows, previous = [], None
    for row, variance, deviation in zip(sds, variances, deviations, strict=True):
        paired = [
            other.sdcor for other in every if other.grp == row.grp and other.var2 == row.var1 is not None
        ]
        correlations = " ".join(f"{value:5.2f}" for value in paired)
        rows.append(
            [row.grp if row.grp != previous else "", row.var1 or "", variance, deviation, correlations]
        )
        previous = row.grp
    header = ("Groups", "Name", "Variance", "Std.Dev.", " Corr" if len(sds) < len(every) else "")
    return Table(header, rows, "Random effects:", left=(0, 1, 4))


def coefficient_table(fit: "MixedFit") -> pd.DataFrame:
    table = pd.DataFrame({"estimate": fit.fixef, "se": fit.se, "statistic": fit.fixef / fit.se})
    if not fit.spec.linear:
        from scipy.special import ndtr

        table["p"] = 2 * ndtr(-np.abs(table["statistic"]))
    return table.rename_axis("term")


def _fixed_effects(table: pd.DataFrame) -> Table | str:
    if table.empty:
        return "No fixed effects."
    both = format_column([*table["estimate"], *table["se"]])
    columns = [
        list(table.index),
        both[: len(table)],
        both[len(table) :],
        [f"{t:.3f}" for t in table["statistic"]],
    ]
    header = ["", "Estimate", "Std. Error", "t value"]
    if "p" in table:
        header[3:] = ["z value", "Pr(>|z|)"]
        columns.append(["<2e-16" if p < 2e-16 else f"{p:.3g}" for p in table["p"]])
    if "df" in table:
        header[3:] = ["df", "t value", "Pr(>|t|)"]
        columns.insert(3, [f"{df:.2f}" for df in table["df"]])
    return Table(header, list(zip(*columns, strict=True)), "Fixed effects:")


def headline_record(fit: "MixedFit") -> dict[str, Any]:
    names = (
        "formula engine reml nobs n_dropped loglik aic bic sigma theta converged singular fixef se varcorr"
    )
    record = {name: getattr(fit, name) for name in [*names.split(), "spec", "warnings", "notes"]}
    if not fit.spec.linear:
        record["overdispersion"] = fit.overdispersion
    return record if fit.posterior is None else {**record, "posterior": fit.posterior.table}
