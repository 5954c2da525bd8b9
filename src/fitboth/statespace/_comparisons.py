"""Which quantities of two trend fits are compared, and what their agreement means."""

import dataclasses
import math

import numpy as np
import pandas as pd
from scipy import special

from fitboth.parity import Tolerances
from fitboth.parity._report import Comparison, Verdict, compare_by_name
from fitboth.statespace._native import loglik_at
from fitboth.statespace._result import TrendFit
from fitboth.statespace._tables import stored_series

Finding = tuple[Verdict, str, list[Comparison]]
#: A state without error, such as an exact count, still has rounding in its standard error.
_ROUNDING = 1e-7
_MOST_NAMED = 5


def _quantities(fit: TrendFit) -> pd.DataFrame:
    """u, a free b, each state and each growth rate, with columns estimate, se, conditional_se, averaged."""
    parts = [fit.parameters.loc[["u", "b"]].dropna(subset="se")]
    for table, column in ((fit.states, "log_abundance"), (fit.growth, "growth")):
        labels = [f"{column.replace('_', ' ')} in {year}" for year in table.index]
        parts.append(table.assign(estimate=table[column]).set_axis(labels))
    return pd.concat(parts)[["estimate", "se", "conditional_se", "averaged"]]


def _numbers(fit: TrendFit) -> dict[str, float]:
    table = _quantities(fit)
    errors = {f"conditional SE of {name}": se for name, se in table["conditional_se"].dropna().items()}
    return {"log-likelihood": fit.loglik, **fit.estimates.dropna(), **table["estimate"], **errors}


def compare_likelihoods(fit: TrendFit, reference: TrendFit, tolerances: Tolerances) -> Finding:
    """First whether the two sides mean one model, and then whether they found one optimum."""
    _, b, q, r = reference.estimates
    ours = loglik_at(stored_series(fit.name, fit.states, fit.spec), fit.spec, b, q, r)
    allowed = tolerances.criterion * max(1, abs(reference.loglik))
    same = Comparison("log-likelihood at the reference's estimates", ours, reference.loglik, allowed)

    se = _quantities(fit)["se"]
    limits = {"log-likelihood": tolerances.loglik, "b": 0.0, **(tolerances.estimate * se + _ROUNDING)}
    limits |= {f"conditional SE of {name}": tolerances.se * value + _ROUNDING for name, value in se.items()}
    width = (fit.parameters["upper"] - fit.parameters["lower"]).fillna(0)
    limits |= dict(tolerances.variance * width[["q", "r"]] / (2 * special.ndtri((1 + fit.spec.level) / 2)))
    rows = [same, *compare_by_name(_numbers(fit), _numbers(reference), limits)]
    gain = fit.loglik - reference.loglik
    if all(row.ok for row in rows):
        return "match", "Both sides fit the same model and reach the same optimum.", rows
    if cause := _different_question(fit, reference):
        return "differ", f"{cause} {_named(rows)}", rows
    if not same.ok:
        return "differ", f"The likelihoods differ at equal parameters. {_named(rows)}", rows
    _, b, q, r = fit.estimates
    truthful = abs(loglik_at(stored_series("", fit.states, fit.spec), fit.spec, b, q, r) - fit.loglik)
    if gain > tolerances.loglik and truthful <= tolerances.loglik:
        return "reference-short", f"The same model; the reference's log-likelihood is {gain:.3g} lower.", rows
    if -gain > tolerances.loglik:
        return "differ", f"The same model, but the reference's log-likelihood is {-gain:.3g} higher.", rows
    return "differ", f"{_named(rows)} The likelihood may be flat between the two sets of estimates.", rows


def compare_with_posterior(fit: TrendFit, reference: TrendFit, tolerances: Tolerances) -> Finding:
    """A likelihood fit averages over the posterior that JAGS samples, so the two agree exactly."""
    from fitboth.posterior._agreement import compare_posteriors

    rows = compare_posteriors(_posterior(fit), _posterior(reference), tolerances)
    rows = [row._replace(tolerance=row.tolerance + _ROUNDING) for row in rows]
    if all(row.ok for row in rows):
        explanation = (
            "Averaged over b and the variances, the two sides give the same means and SDs within Monte Carlo "
            "error. This tests the model and its uncertainty; a check against R tests the optimum."
        )
        return "consistent", explanation, rows
    cause = _different_question(fit, reference) or "If the gaps are narrow, try more `draws`."
    return "differ", f"{_named(rows)} {cause}", rows


def _posterior(fit: TrendFit) -> pd.DataFrame:
    if fit.diagnostics is not None:
        return fit.diagnostics.drop(["q", "r"], errors="ignore")
    table = _quantities(fit)
    sd = np.sqrt((table["se"] ** 2 - (table["averaged"] - table["estimate"]) ** 2).clip(lower=0))
    return pd.DataFrame({"mean": table["averaged"], "sd": sd, "mcse": 0.0, "mcse_sd": 0.0, "rhat": math.nan})


def _different_question(fit: TrendFit, reference: TrendFit) -> str | None:
    if fit.provenance.data_hash != reference.provenance.data_hash:
        return "The two sides were fitted to different data."
    ours, theirs = dataclasses.asdict(fit.spec), dataclasses.asdict(reference.spec)
    changed = [name for name in ("model", "initial", "reml", "b_range") if ours[name] != theirs[name]]
    return f"The two sides were given different values of {', '.join(changed)}." if changed else None


def _named(rows: list[Comparison]) -> str:
    failed = [row.quantity for row in rows if not row.ok]
    more = f" and {len(failed) - _MOST_NAMED} more" if len(failed) > _MOST_NAMED else ""
    return f"These differ: {'; '.join(failed[:_MOST_NAMED])}{more}."
