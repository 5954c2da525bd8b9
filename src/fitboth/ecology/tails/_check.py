"""Maximum likelihood fits against R's, and posteriors against maximum likelihood."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from fitboth.bridges._r import DEFAULT_TIMEOUT
from fitboth.ecology.tails._families import FAMILIES
from fitboth.ecology.tails._fit import TailFits, fit
from fitboth.errors import InputError
from fitboth.parity import Report, Tolerances
from fitboth.parity._report import Comparison, Verdict, comparison_table, joint_provenance
from fitboth.results import load

if TYPE_CHECKING:
    from fitboth.ecology.tails._jags import TailPosterior


def _reference(against: Any, growth: np.ndarray, names: list[str], timeout: float | None) -> TailFits:
    if isinstance(against, str) and against in ("native", "r"):
        return fit(growth, distributions=names, engine=against, timeout=timeout)
    reference = load(against) if isinstance(against, str | os.PathLike) else against
    if not isinstance(reference, TailFits):
        raise InputError(
            f"The reference must be 'r', 'native' or a TailFits, not a {type(reference).__name__}."
        )
    if not np.array_equal(np.sort(reference.growth), np.sort(growth)):
        raise InputError("The two results are fits to different growth rates. Fit both to the same data.")
    if missing := [name for name in names if name not in reference.table.index]:
        raise InputError(f"The reference has no fit of {', '.join(missing)}. Fit the same distributions.")
    return reference


def check_fits(
    result: TailFits, against: Any, *, tolerances: Tolerances, timeout: float | None = DEFAULT_TIMEOUT
) -> Report:
    other = "native" if result.provenance.engine == "r" else "r"
    names = list(result.table.index)
    reference = _reference(other if against is None else against, result.growth, names, timeout)
    rows, notes, short, differing = [], [], [], []
    for name in names:
        ours, theirs = result.table.loc[name], reference.table.loc[name]
        densities = [
            _density_agreement(name, side, tolerances)
            for side in (result, reference)
            if _evaluated(side, name)
        ]
        regular = ours["status"] == "ok"
        optimum = _optimum_agreement(name, result, reference, tolerances) if regular else []
        rows += densities + optimum
        if theirs["status"] != "ok":
            notes.append(f"{name}: the reference's status is {theirs['status']!r}.")
        if not regular:
            notes.append(f"{name}: the status is {ours['status']!r}, so only the densities are compared.")
        if not densities or not all(row.ok for row in densities):
            differing.append(name)
        elif not all(row.ok for row in optimum):
            gap = ours["loglik"] - theirs["loglik"]
            moved = any(not row.ok for row in optimum if not row.quantity.endswith(" se"))
            if gap > 0 and moved:
                short.append(f"{name} by {gap:.2g}")
            else:
                differing.append(name)
            if not moved:
                notes.append(f"{name}: only standard errors differ, as they may on a flat ridge.")
    verdict: Verdict = "differ" if differing else "reference-short" if short else "match"
    explanation = {
        "differ": f"The fits of {', '.join(differing)} disagree in the rows marked below.",
        "reference-short": f"The densities agree, and the reference stopped short for {', '.join(short)}.",
        "match": "Every quantity is within tolerance.",
    }[verdict]
    subject = f"{len(names)} distributions fitted to {len(result.growth)} log growth rates"
    return _report(verdict, explanation, rows, subject, result, reference, notes)


def _evaluated(fits: TailFits, name: str) -> bool:
    return bool(np.isfinite(fits.table["loglik"][name]))


def _density_agreement(name: str, fits: TailFits, tolerances: Tolerances) -> Comparison:
    """scipy's likelihood at a side's estimates, against the likelihood that the side reports."""
    terms = FAMILIES[name].log_density(fits.growth, fits.estimates(name).to_numpy())
    label = f"{name}: loglik at {fits.provenance.engine} estimates"
    return Comparison(
        label, terms.sum(), fits.table["loglik"][name], tolerances.criterion * np.abs(terms).sum()
    )


def _optimum_agreement(
    name: str, result: TailFits, reference: TailFits, limits: Tolerances
) -> list[Comparison]:
    ours, theirs = result.table.loc[name], reference.table.loc[name]
    rows = [Comparison(f"{name}: loglik", ours["loglik"], theirs["loglik"], limits.loglik)]
    # The statistic moves with the estimates: by at most about its own size for a shift of one standard error.
    distances = float(ours["anderson_darling"]), float(theirs["anderson_darling"])
    allowed = limits.estimate * max(1, min(*distances, 1e6))
    rows.append(Comparison(f"{name}: Anderson-Darling", *distances, allowed))
    for parameter, row in result._rows(name).iterrows():
        other, label = reference._rows(name).loc[parameter], f"{name}: {parameter}"
        rows.append(Comparison(label, row["estimate"], other["estimate"], limits.estimate * row["se"]))
        rows.append(Comparison(f"{label} se", row["se"], other["se"], limits.se * row["se"]))
    return rows


def check_posterior(
    result: "TailPosterior", against: Any, *, tolerances: Tolerances, timeout: float | None = DEFAULT_TIMEOUT
) -> Report:
    name = result.distribution
    reference = _reference("native" if against is None else against, result.growth, [name], timeout)
    rows = []
    for parameter, row in result.table.iterrows():
        other = reference._rows(name).loc[parameter]
        allowed = tolerances.posterior * other["se"] + tolerances.monte_carlo * row["mcse"]
        rows.append(Comparison(str(parameter), row["mean"], other["estimate"], allowed))
    apart = [row.quantity for row in rows if not row.ok]
    explanation = (
        f"The posterior mean of {', '.join(apart)} is far from the maximum likelihood estimate. With few "
        "data, or a shape that they hardly constrain, the prior can do this."
        if apart
        else "The posterior means lie within a share of a standard error of the maximum likelihood estimates."
    )
    subject = f"{name}, {result.method}"
    notes = [*result.warnings, *reference.warnings]
    return _report("differ" if apart else "consistent", explanation, rows, subject, result, reference, notes)


def _report(
    verdict: Verdict, explanation: str, rows: Any, subject: str, result: Any, reference: Any, notes: list[str]
) -> Report:
    sides = (result.provenance.engine, reference.provenance.engine)
    provenance = joint_provenance(result.provenance, reference.provenance)
    return Report(verdict, explanation, comparison_table(rows), subject, sides, provenance, tuple(notes))
