"""The report of a check against published numbers."""

import math
from collections.abc import Sequence

import pandas as pd

from fitboth._arguments import suggestion
from fitboth.errors import InputError
from fitboth.mixed._fit import MixedFit
from fitboth.mixed.checking._optima import _listed, side_name, subject_of
from fitboth.mixed.checking._quantities import ROWS
from fitboth.mixed.printed._causes import find_cause
from fitboth.mixed.printed._comparison import FROM_THE_HESSIAN, THERE, Outcome, compare
from fitboth.mixed.printed._conflicts import conflicts
from fitboth.mixed.printed._statement import Key, Statement
from fitboth.mixed.printed._values import variance_keys
from fitboth.parity import Report, Tolerances
from fitboth.parity._report import comparison_table, joint_provenance
from fitboth.results import Provenance

_SIDES = {"printed": "printed", "table": "published", "exported": "exported from R"}
_GAMMA = (
    "lme4 does not maximise the Gamma likelihood, so its Gamma fits cannot be reproduced. Refit with glmmTMB."
)


def check_statement(
    fit: MixedFit,
    statement: Statement,
    tolerances: Tolerances,
    data: pd.DataFrame | None = None,
    notes: Sequence[str] = (),
) -> Report:
    if fit.posterior is not None:
        raise InputError(
            "A JAGS fit cannot reproduce published digits. Check a native fit of the same model."
        )
    outcome, conflicting = compare(fit, statement, tolerances), conflicts(fit.spec, statement)
    if all(math.isnan(row.reference) for row in outcome.rows):
        raise InputError("None of the reference's numbers can be compared. Give estimates or variances.")
    if outcome.verdict == "differ":
        explanation = _difference(fit, statement, outcome, tolerances, data, conflicting)
    else:
        explanation = _agreement(fit, statement, outcome, tolerances)
    skipped = [*statement.not_compared, *outcome.not_compared]
    side = _SIDES[statement.form]
    return Report(
        outcome.verdict,
        " ".join([explanation, *conflicting.values()]),
        comparison_table(outcome.rows),
        subject_of(fit),
        (side_name(fit), side),
        joint_provenance(fit.provenance, Provenance(side, {})),
        (
            *notes,
            *(text for text in fit.warnings if "(subset)" not in text),
            *(note for note in fit.notes if "(subset)" not in note),
            *statement.notes,
            *outcome.notes,
            *[f"Not compared: {'; '.join(skipped)}."] * bool(skipped),
        ),
    )


def _agreement(fit: MixedFit, statement: Statement, outcome: Outcome, tolerances: Tolerances) -> str:
    count = len({row.quantity.removesuffix(THERE) for row in outcome.rows})
    closely = "to their last digit" if fit.spec.linear else "to their last digit, or within lme4's accuracy"
    closely = "within tolerance" if statement.form == "exported" else closely
    agreed = f"The refit gives all {count} of the reference's numbers {closely}."
    if outcome.verdict == "match":
        return agreed
    if outcome.gap is None:
        return f"{agreed} Its standard errors are not the exact ones, though: see the notes."
    limit = tolerances.loglik if fit.spec.linear else tolerances.glmm_loglik
    return (
        f"It is the same model and data: one set of parameters gives all {count} of the reference's numbers "
        f"{closely}. The reference stopped short of the optimum, by about {outcome.gap:.1g} in "
        f"log-likelihood. That moves {_listed([row.quantity for row in outcome.failed])}"
        + (", by too little to matter." if outcome.gap <= limit else ". Prefer the refit's estimates.")
    )


def _difference(
    fit: MixedFit,
    statement: Statement,
    outcome: Outcome,
    tolerances: Tolerances,
    data: pd.DataFrame | None,
    conflicting: dict[str, str],
) -> str:
    failed = _listed([row.quantity for row in outcome.failed])
    if outcome.gap is not None:
        return (
            f"It is the same model, but this fit stopped at a worse optimum: its log-likelihood is lower by "
            f"{-outcome.gap:.2g}. That moves {failed}. Prefer the reference's estimates."
        )
    opening = f"The fit and the reference differ in {failed}."
    if changes := find_cause(fit, statement, tolerances, data, list(conflicting)):
        said = ", and ".join(change.said for change in changes)
        remedy = "; ".join(change.remedy for change in changes)
        return f"{opening} Cause: every number agrees once {said}. To reproduce the reference, {remedy}."
    return f"{opening} {_hint(fit, statement, outcome, bool(conflicting))}".strip()


def _hint(fit: MixedFit, statement: Statement, outcome: Outcome, conflicting: bool) -> str:
    """What the pattern of failures suggests, where no refit accounts for them."""
    rows, failed = statement.numbers.get(Key(ROWS)), outcome.failed
    if rows and rows.value != fit.nobs:
        tried = "No simple rule for dropping rows accounts for it." if rows.value < fit.nobs else ""
        return f"The reference used {rows.value:.0f} rows, and this fit {fit.nobs}. {tried}"
    if conflicting:
        return ""
    if unknown := [row.quantity for row in failed if math.isnan(row.value)]:
        ours = [row.quantity for row in failed if math.isnan(row.reference)]
        ours = ours or [*fit.fixef.index, *(key.label for key in variance_keys(fit))]
        return f"The fit has no {unknown[0]}. {suggestion(unknown[0], ours)}"
    if fit.spec.family == "gamma" and statement.package == "lme4":
        return _GAMMA
    if (
        not fit.spec.linear
        and all(row.quantity.startswith(FROM_THE_HESSIAN) and "source" not in row.quantity for row in failed)
        and len(failed) > 1
    ):
        return (
            "The estimates and the likelihood agree. lme4's standard errors come from a numerical Hessian, "
            "which is often the side at fault."
        )
    if len(failed) <= 2 and len(outcome.rows) >= 4 * len(failed):
        return "All else agrees, so look for a slip in copying."
    return (
        "The method, the coding of factors and dropped rows do not account for it. The data's values "
        "probably differ: check their units and version, and any transformation made before the fit."
    )
