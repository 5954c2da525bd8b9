"""Comparing a posterior with a likelihood fit, or with another posterior."""

import math

import pandas as pd

from fitboth.mixed._fit import MixedFit
from fitboth.mixed._likelihood import likelihood_of
from fitboth.mixed._summary import describe_model
from fitboth.mixed.bayes._averaging import averaged_coefficients
from fitboth.mixed.bayes._names import names_of
from fitboth.mixed.bayes._posterior import Posterior
from fitboth.mixed.bayes._program import CHOSEN
from fitboth.mixed.checking._audit import audit, same_parameters
from fitboth.mixed.checking._optima import _listed, side_name
from fitboth.mixed.checking._quantities import ROWS, variance_quantities
from fitboth.parity import Report, Tolerances
from fitboth.parity._report import Comparison, comparison_table, joint_provenance
from fitboth.posterior._agreement import _unmixed, compare_posteriors

_AVERAGED = ", averaged over the variances"
#: They say how a likelihood is maximised, and mean nothing to a posterior.
_METHOD_OPTIONS = ("reml", "nagq")


def compare_with_posterior(fit: MixedFit, reference: MixedFit, tolerances: Tolerances) -> Report:
    sides = (side_name(fit), side_name(reference))
    sides = ("checked", "reference") if sides[0] == sides[1] else sides
    if fit.posterior is not None and reference.posterior is not None:
        rows = compare_posteriors(
            fit.posterior.table, reference.posterior.table, tolerances, statistics=["median"]
        )
        shared = [side.posterior.table.iloc[: len(side.fixef)] for side in (fit, reference) if side.posterior]
        rows = [*compare_posteriors(shared[0], shared[1], tolerances, statistics=["sd"]), *rows]
        rows, agreement = list({row.quantity: row for row in rows}.values()), "within Monte Carlo error"
    else:
        sampled, maximised = (reference, fit) if fit.posterior is None else (fit, reference)
        rows = _against_likelihood(sampled, maximised, tolerances)
        if sampled is reference:
            rows = [row._replace(value=row.reference, reference=row.value) for row in rows]
        agreement = "as closely as a posterior and a likelihood fit can"
    rows.insert(0, Comparison(ROWS, fit.nobs, reference.nobs, 0.0))
    failed = [row.quantity for row in rows if not row.ok]
    # Wide allowances could hide a small change of model or data, which is still a difference.
    mismatch = _mismatch(fit, reference)
    if failed:
        cause = mismatch or _likely_cause(fit, reference)
        explanation = f"{sides[0]} and {sides[1]} differ in {_listed(failed)}. {cause}"
    elif mismatch:
        explanation = f"The numbers of {sides[0]} and {sides[1]} are close, but not of one model. {mismatch}"
    else:
        explanation = f"{sides[0]} and {sides[1]} agree {agreement}."
    pairs = zip((fit, reference), sides, strict=True)
    return Report(
        "differ" if failed or mismatch else "consistent",
        explanation,
        comparison_table(rows),
        describe_model(fit),
        sides,
        joint_provenance(fit.provenance, reference.provenance),
        tuple(f"From {side}: {text}" for one, side in pairs for text in one.warnings),
    )


def _against_likelihood(sampled: MixedFit, fit: MixedFit, tolerances: Tolerances) -> list[Comparison]:
    """The posterior is in the ``value`` column."""
    posterior, names = sampled.posterior, names_of(fit._model)
    assert posterior is not None
    table = posterior.table.reindex(names.every)
    rows = [Comparison(name, value, math.nan, 0.0) for name, value in posterior.table["mean"].items()]
    rows = [row for row in rows if row.quantity not in names.every]
    estimates, se = (side.set_axis(names.coefficients) for side in (fit.fixef, fit.se))
    found = table.loc[names.coefficients]
    noise = tolerances.monte_carlo * found["mcse"]
    exact: list[Comparison] = []
    bias: dict[str, float] = {}
    if fit.spec.linear and not rows and table["mean"].notna().all() and same_parameters(fit, sampled):
        problem = likelihood_of(fit._model)
        averaged = averaged_coefficients(fit, problem, posterior)
        exact = _exact_rows(found, averaged, tolerances)
        own = audit(fit, fit, problem, tolerances, "its own")
        exact += [row._replace(value=row.reference, reference=row.value) for row in own if not row.ok]
        at_optimum = problem.fixed_effects(problem.parameters_of(fit._estimates))[0]
        allowed = tolerances.posterior * se + (averaged["mean"] - at_optimum).abs()
        bias = _reml_shifts(fit, problem)
    else:
        # Skewness, and the error of Laplace's approximation, each take a share of their own.
        allowed = 2 * tolerances.posterior * found["sd"].combine(se, max)
        exact = _spread_rows(found, se, tolerances)
    rows += [
        Comparison(name, found["mean"][name], estimates[name], allowed[name] + noise[name])
        for name in names.coefficients
    ]
    return rows + _variance_rows(fit, table, bias, tolerances) + exact + _unmixed(posterior.table, "R-hat")


def _exact_rows(found: pd.DataFrame, averaged: pd.DataFrame, tolerances: Tolerances) -> list[Comparison]:
    return [
        Comparison(
            f"{statistic} of {name}{_AVERAGED}",
            found[statistic][name],
            averaged[statistic][name],
            tolerances.monte_carlo * math.hypot(found[error][name], averaged[error][name]),
        )
        for name in found.index
        for statistic, error in (("mean", "mcse"), ("sd", "mcse_sd"))
    ]


def _spread_rows(found: pd.DataFrame, se: pd.Series, tolerances: Tolerances) -> list[Comparison]:
    """Uncertain variances widen a posterior, so only one narrower than the standard error is suspect."""
    return [
        Comparison(
            f"sd of {name}, where below its se",
            min(row["sd"], se[name]),
            se[name],
            tolerances.posterior * se[name] + tolerances.monte_carlo * row["mcse_sd"],
        )
        for name, row in found.iterrows()
    ]


def _reml_shifts(fit: MixedFit, problem: object) -> dict[str, float]:
    """A posterior integrates over β as REML does, so ML's variances lie lower by about this much."""
    from fitboth.mixed.native._linear_fit import fit_linear

    if fit.reml:
        return {}
    restricted = fit_linear(problem, True)  # type: ignore[arg-type]
    ours, theirs = (
        variance_quantities(fit),
        variance_quantities(fit, restricted.factors, restricted.residual_sd),
    )
    return {name: abs(gap) for name in ours if math.isfinite(gap := ours[name] - theirs[name])}


def _variance_rows(
    fit: MixedFit, table: pd.DataFrame, bias: dict[str, float], tolerances: Tolerances
) -> list[Comparison]:
    """A mode and a median of a skewed density lie apart, most of all when the mode is at zero."""
    values = variance_quantities(fit)
    if fit.theta is not None:
        # Counts that are as good as Poisson put theta near infinity, where only its inverse can be compared.
        shape, values["1 / theta"] = table.loc["theta"], 1 / fit.theta
        inverse = {"median": 1 / shape["median"], "lower": 1 / shape["upper"], "upper": 1 / shape["lower"]}
        inverse["mcse_median"] = shape["mcse_median"] / shape["median"] ** 2
        table = pd.concat([table, pd.DataFrame(inverse, ["1 / theta"])])
    rows = []
    for name, value in values.items():
        row = table.loc[name]
        # On the boundary a correlation is undefined or ±1, whatever the posterior.
        if fit.singular and name.startswith("cor(") and math.isfinite(row["median"]):
            continue
        allowed = (row["upper"] - row["lower"]) / 2 + tolerances.monte_carlo * row["mcse_median"]
        rows.append(Comparison(name, row["median"], value, allowed + bias.get(name, 0.0)))
    return rows


def _mismatch(fit: MixedFit, reference: MixedFit) -> str | None:
    if fit.nobs != reference.nobs:
        return f"They used different rows: {fit.nobs} and {reference.nobs}."
    for option, ours in vars(fit.spec).items():
        theirs = getattr(reference.spec, option)
        # Two spellings of one formula are one model.
        same = ours == theirs or (option == "formula" and same_parameters(fit, reference))
        if not same and option not in _METHOD_OPTIONS:
            return f"They were given a different {option}: {ours!r} and {theirs!r}."
    if fit.provenance.data_hash != reference.provenance.data_hash:
        return "They were fitted to different data."
    return None


def _likely_cause(fit: MixedFit, reference: MixedFit) -> str:
    posteriors: list[Posterior] = [side.posterior for side in (fit, reference) if side.posterior is not None]
    if not all(side.converged for side in (fit, reference) if side.posterior is not None):
        return "The chains have not converged. Raise `burn_in` and `draws`."
    chosen = [name for each in posteriors for name in each.priors.index[each.priors["source"] == CHOSEN]]
    if chosen:
        return f"The likely cause is the prior chosen for {_listed(list(dict.fromkeys(chosen)))}."
    if not fit.spec.linear:
        return (
            "With little information in each group, Laplace's approximation is biased and the priors "
            "matter. Raise nagq, and try other priors."
        )
    return "The data may say too little to outweigh the priors, or the likelihood may have a second peak."
