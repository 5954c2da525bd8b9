"""Comparing two maximum-likelihood fits: is it one model, and did both reach its optimum?"""

from collections.abc import Sequence
from typing import Any

from fitboth.mixed._fit import MixedFit
from fitboth.mixed._likelihood import likelihood_of
from fitboth.mixed._summary import describe_model
from fitboth.mixed.checking._audit import audit, same_parameters
from fitboth.mixed.checking._quantities import (
    LOGLIK,
    ROWS,
    quantities,
    se_label,
    undefined_correlations,
    variance_allowances,
)
from fitboth.parity import Report, Tolerances
from fitboth.parity._report import Comparison, Verdict, compare_by_name, comparison_table, joint_provenance

_MOST_NAMED = 4
_R_PACKAGES = ("nlme", "metafor", "glmmTMB", "lme4")


def side_name(fit: MixedFit) -> str:
    if fit.engine != "r":
        return {"jags": "JAGS"}.get(fit.engine, fit.engine)
    return next((f"R ({package})" for package in _R_PACKAGES if package in fit.versions), "R")


def subject_of(fit: MixedFit) -> str:
    return f"{describe_model(fit)}\nMethod: {fit.spec.method}"


def compare_optima(fit: MixedFit, reference: MixedFit, tolerances: Tolerances) -> Report:
    if fit.spec.linear:
        return _compare(fit, reference, tolerances)
    from fitboth.mixed.generalised._check import check_generalised

    return check_generalised(fit, reference, tolerances, _compare)


def _compare(fit: MixedFit, reference: MixedFit, tolerances: Tolerances) -> Report:
    problem = likelihood_of(fit._model)
    sides = (side_name(fit), side_name(reference))
    sides = ("checked", "reference") if sides[0] == sides[1] else sides
    optima = _optimum_comparisons(fit, reference, problem, tolerances)
    own = [row for row in audit(fit, fit, problem, tolerances, "its own") if not row.ok]
    comparable = same_parameters(fit, reference)
    theirs = audit(fit, reference, problem, tolerances, "the reference's") if comparable else []
    audits = theirs[:1] + [row for row in theirs[1:] if not row.ok] + own

    gain = fit.loglik - reference.loglik
    same_model = comparable and fit.nobs == reference.nobs and all(row.ok for row in audits)
    failed = [row.quantity for row in optima if not row.ok]
    verdict: Verdict = "differ"
    if same_model and not failed:
        verdict, explanation = (
            "match",
            f"{sides[0]} and {sides[1]} agree: every quantity is within tolerance.",
        )
    elif same_model and gain > 0:
        verdict = "reference-short"
        explanation = (
            f"It is the same model, but {sides[1]} stopped at a worse optimum: its log-likelihood is lower "
            f"by {gain:.2g}. That moves {_listed(failed)}. Prefer the {sides[0]} estimates."
        )
    elif same_model:
        explanation = (
            f"It is the same model, but {sides[0]} stopped at a worse optimum: its log-likelihood is lower "
            f"by {-gain:.2g}. That moves {_listed(failed)}. Prefer the {sides[1]} estimates."
        )
    else:
        differing = failed + [row.quantity for row in audits if not row.ok]
        explanation = (
            f"{sides[0]} and {sides[1]} differ in {_listed(differing)}. {likely_cause(fit, reference)}"
        )
    return Report(
        verdict,
        explanation,
        comparison_table(optima + audits),
        subject_of(fit),
        sides,
        joint_provenance(fit.provenance, reference.provenance),
        side_notes(fit, reference, sides),
    )


def _optimum_comparisons(
    fit: MixedFit, reference: MixedFit, problem: Any, tolerances: Tolerances
) -> list[Comparison]:
    allowed = variance_allowances(fit, problem, tolerances.variance)
    undefined = undefined_correlations(fit, allowed) | undefined_correlations(reference, allowed)
    allowed |= {ROWS: 0.0, LOGLIK: tolerances.loglik}
    for name, se in fit.se.items():
        allowed |= {name: tolerances.estimate * se, se_label(name): tolerances.se * se}
    ours, theirs = quantities(fit), quantities(reference)
    for label in undefined & ours.keys() & theirs.keys():
        del ours[label], theirs[label]
    return compare_by_name(ours, theirs, allowed)


def likely_cause(fit: MixedFit, reference: MixedFit) -> str:
    ours, theirs = fit.spec, reference.spec
    if ours.reml != theirs.reml:
        return "One fit is by REML and the other by ML."
    if fit.nobs != reference.nobs:
        return f"They used different rows: {fit.nobs} and {reference.nobs}."
    for option, value in vars(ours).items():
        if value != getattr(theirs, option):
            return f"They were given a different {option}: {value!r} and {getattr(theirs, option)!r}."
    if fit.provenance.data_hash != reference.provenance.data_hash:
        return "They were fitted to different data."
    return (
        "At equal parameters they give different numbers, so one of them has lost accuracy, or has been "
        "altered. Centre and scale the variables, and check again."
    )


def side_notes(fit: MixedFit, reference: MixedFit, sides: tuple[str, str]) -> tuple[str, ...]:
    notes = [text for text in fit.warnings if text in reference.warnings]
    for one, name in zip((fit, reference), sides, strict=True):
        notes += [f"From {name}: {text}" for text in one.warnings if text not in notes]
    if fit.singular or reference.singular:
        notes.append("The fit is singular: a variance is zero, or a correlation is perfect.")
    if fit.converged != reference.converged:
        doubted = sides[0] if reference.converged else sides[1]
        gap = abs(fit.loglik - reference.loglik)
        notes.append(f"Only {doubted} doubts its own convergence. The log-likelihoods differ by {gap:.2g}.")
    return tuple(notes)


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
