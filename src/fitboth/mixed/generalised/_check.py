"""Checking a generalised fit. Where lme4 disagrees, a third opinion says which side is suspect."""

import dataclasses
from collections.abc import Callable, Iterator

from fitboth.errors import EngineError
from fitboth.mixed._engines import DEFAULT_TIMEOUT
from fitboth.mixed._fit import MixedFit
from fitboth.mixed._r_engine import Route, fit_in_r
from fitboth.mixed.checking._quantities import LOGLIK, quantities
from fitboth.mixed.generalised._diagnosis import SEPARATION
from fitboth.mixed.generalised._in_r import CAREFUL_LME4, GLMMTMB, LME4, TIME_LIMITS
from fitboth.mixed.generalised._losses import EXPECTED_CURVATURE, KINDS
from fitboth.parity import Report, Tolerances

Compare = Callable[[MixedFit, MixedFit, Tolerances], Report]
_MOST_NAMED = 4
_AT_THEIRS, _AT_OURS = " at the reference's parameters", " at its own parameters"


def check_generalised(fit: MixedFit, reference: MixedFit, tolerances: Tolerances, compare: Compare) -> Report:
    """``compare`` is the comparison of two optima that linear models use."""
    wider = dataclasses.replace(
        tolerances,
        # lme4 takes its determinant from the last step but one, so its value is no exact function of the
        # parameters.
        criterion=max(tolerances.criterion, tolerances.glmm_loglik / max(abs(fit.loglik), fit.nobs)),
        loglik=tolerances.glmm_loglik,
        estimate=tolerances.glmm_estimate,
        se=tolerances.glmm_se,
    )
    report = compare(fit, reference, wider)
    report = _noted(report, *dict.fromkeys(fit._estimates.notes + reference._estimates.notes))
    if report.verdict == "match":
        if fit.converged and not reference.converged:
            return _noted(report, f"The two agree, so the warning from {report.sides[1]} is a false alarm.")
        return report
    if fit.spec != reference.spec or fit.provenance.data_hash != reference.provenance.data_hash:
        return report
    if any(text.startswith(SEPARATION) for text in fit.warnings):
        explanation = (
            "The data show separation, so the likelihood has no maximum. Each engine stopped at an arbitrary "
            "point, and neither is right. Change the model as the notes say."
        )
        return dataclasses.replace(report, verdict="differ", explanation=explanation)
    if report.ok or (fit.engine, reference.engine) != ("native", "r"):
        return report
    if "glmmTMB" not in reference.versions:
        report = _arbitrated(report, fit, reference, lambda one, other: compare(one, other, wider))
    return report if report.ok else _unsettled(report, fit, reference, wider)


def _unsettled(report: Report, fit: MixedFit, reference: MixedFit, tolerances: Tolerances) -> Report:
    """No third opinion confirms the native fit, but R may have doubted itself."""
    rows, side = report.table.set_index("quantity").ok, report.sides[1]
    doubted = any(text.startswith(("lme4:", "glmmTMB:")) for text in reference.warnings)
    same_model = rows.get(LOGLIK + _AT_THEIRS, False) and not rows.index.str.endswith(_AT_OURS).any()
    gain = fit.loglik - reference.loglik
    if not (doubted and same_model and fit.converged and gain > -tolerances.loglik):
        return report
    if gain > tolerances.loglik and reference._estimates in TIME_LIMITS:
        explanation = (
            f"It is the same model, but {side} warns of its own fit, and stopped at a worse optimum: its "
            f"log-likelihood is lower by {gain:.2g}. Prefer the native estimates."
        )
        return dataclasses.replace(report, verdict="reference-short", explanation=explanation)
    explanation = (
        f"It is the same likelihood, but the two differ in {_failures(report)}. {side} is the suspect side, "
        "since it warns of its own fit. No third opinion settles it: simplify the model, or try JAGS."
    )
    return dataclasses.replace(report, explanation=explanation)


def _arbitrated(
    report: Report, fit: MixedFit, reference: MixedFit, compare: Callable[[MixedFit, MixedFit], Report]
) -> Report:
    timeout = TIME_LIMITS.get(reference._estimates, DEFAULT_TIMEOUT)
    if reference._estimates not in TIME_LIMITS:
        # A saved result may have been altered, and lme4 is to blame only for what it really gives.
        try:
            if not _same_numbers(_fitted_by(LME4, reference, timeout), reference):
                return _noted(report, "lme4 does not give the reference's numbers when it is run again.")
        except EngineError as error:
            return _noted(report, f"R gave no further opinion: {error}")
    for name, route in _arbiters(fit):
        try:
            opinion = _fitted_by(route, reference, timeout)
        except EngineError as error:
            report = _noted(report, f"{name} gave no opinion: {str(error).splitlines()[0]}")
            continue
        second = compare(fit, opinion)
        if second.ok:
            return _overruled(report, name, second, _gaps(fit, opinion))
        if opinion.loglik > fit.loglik and "stopped at a worse optimum" in second.explanation:
            gain = opinion.loglik - fit.loglik
            return _noted(
                report, f"The native fit is suspect: {name} finds a log-likelihood {gain:.2g} higher."
            )
        report = _noted(report, f"{name} does not confirm the native fit either: {_gaps(fit, opinion)}.")
    return report


def _arbiters(fit: MixedFit) -> Iterator[tuple[str, Route]]:
    """glmmTMB is independent of lme4, but makes the same approximation only under a canonical link."""
    spec = fit.spec
    if spec.nagq == 1 and KINDS[spec.family, spec.link] not in EXPECTED_CURVATURE:
        yield "glmmTMB", GLMMTMB
    yield "lme4 with tight tolerances", CAREFUL_LME4


def _fitted_by(route: Route, like: MixedFit, timeout: float | None) -> MixedFit:
    estimates, versions = fit_in_r(like._model, timeout, route)
    return dataclasses.replace(like, _estimates=estimates, versions=versions, warnings=estimates.warnings)


def _same_numbers(first: MixedFit, second: MixedFit) -> bool:
    ours, theirs = quantities(first), quantities(second)
    return ours.keys() == theirs.keys() and not any(
        abs(value - theirs[name]) > 1e-6 * abs(value) for name, value in ours.items()
    )


def _failures(report: Report) -> str:
    rows = report.table.quantity[~report.table.ok]
    failed = list(dict.fromkeys(row.removesuffix(_AT_THEIRS) for row in rows))
    more = len(failed) - _MOST_NAMED
    return ", ".join(failed[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _overruled(report: Report, name: str, second: Report, gaps: str) -> Report:
    listed = _failures(report)
    support = (
        f"agrees with the native fit: {gaps}"
        if second.verdict == "match"
        else "agrees with the native engine at equal parameters, and finds no better fit"
    )
    explanation = (
        f"lme4 is the suspect side. It differs from the native fit in {listed}. As a third opinion, {name} "
        f"{support}. By default lme4 stops its inner iteration early and takes a numerical Hessian of the "
        "result, which can move its numbers this far. Prefer the native estimates."
    )
    versions = {**second.provenance.versions, **report.provenance.versions}
    provenance = dataclasses.replace(report.provenance, versions=versions)
    return dataclasses.replace(
        report, verdict="reference-short", explanation=explanation, provenance=provenance
    )


def _gaps(fit: MixedFit, other: MixedFit) -> str:
    text = f"the log-likelihoods differ by {abs(fit.loglik - other.loglik):.2g}"
    if fit.fixef.empty:
        return text
    shift = ((fit.fixef - other.fixef) / fit.se).abs().max(skipna=False)
    ratio = (other.se / fit.se - 1).abs().max(skipna=False)
    return (
        f"{text}, the estimates by {shift:.2g} standard errors, and the standard errors by {100 * ratio:.2g}%"
    )


def _noted(report: Report, *notes: str) -> Report:
    return dataclasses.replace(report, notes=report.notes + notes)
