"""Whether two samples of a colony model's posterior agree within Monte Carlo error."""

import dataclasses
import os
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from fitboth._arguments import suggestion
from fitboth._parallel import resolve_seed
from fitboth.errors import InputError
from fitboth.parity._report import Comparison, Report, comparison_table, joint_provenance
from fitboth.parity._tolerances import Tolerances
from fitboth.posterior._agreement import compare_posteriors
from fitboth.posterior._diagnostics import summary_table
from fitboth.results import load
from fitboth.statespace.colonies._engines import Resources
from fitboth.statespace.colonies._fit import fit_records, resolve_engine
from fitboth.statespace.colonies._records import Records
from fitboth.statespace.colonies._result import ColonyFit
from fitboth.statespace.colonies._spec import resolve_sampling

_SAMPLING: dict[str, Any] = {"chains": 4, "draws": 1000, "burn_in": None, "thin": None, "state_draws": 1000}
#: ``Tolerances.monte_carlo`` suits this many comparisons. More get a wider limit, and no more false alarms.
_COMPARISONS_AT_TOLERANCE = 50


def check_fit(fit: ColonyFit, against: Any, *, tolerances: Tolerances, **options: Any) -> Report:
    reference = _reference(fit, against, options)
    student = fit.spec.model == "student"
    levels = [_seasonal_levels(side) for side in (fit, reference)]
    count = 2 * len(fit.parameters) + len(fit.effects) + len(levels[0]) * (2 - student)
    chance = special.log_ndtr(-tolerances.monte_carlo) + np.log(min(1, _COMPARISONS_AT_TOLERANCE / count))
    limits = dataclasses.replace(tolerances, monte_carlo=max(0.0, -float(special.ndtri_exp(chance))))
    # Under Student-t steps the abundances have no moments to compare.
    comparisons = [
        *compare_posteriors(fit.parameters, reference.parameters, limits),
        *compare_posteriors(
            levels[0], levels[1], limits, statistics=("median",) if student else ("mean", "sd")
        ),
        *compare_posteriors(fit.effects, reference.effects, limits, statistics=("mean",)),
    ]
    same = {
        "models": fit.spec == reference.spec,
        "data": fit.provenance.data_hash == reference.provenance.data_hash,
    }
    comparisons += [Comparison(f"same {what}", 0, 1, 0) for what, equal in same.items() if not equal]
    failed = [row.quantity for row in comparisons if not row.ok]
    explanation = (
        f"All {len(comparisons)} quantities agree within {limits.monte_carlo:.2g} Monte Carlo errors."
    )
    if not all(same.values()):
        explanation = f"The two fits have different {' and '.join(k for k, v in same.items() if not v)}."
    elif failed:
        explanation = f"{len(failed)} of {len(comparisons)} quantities disagree, among them {failed[0]}."
        if not (fit.converged and reference.converged):
            explanation += " The likely cause is chains that are too short: raise `thin` and `burn_in`."
    notes = [
        f"The {role} ({side.engine}) has at least {side.parameters['ess_bulk'].min():.0f} effective draws of "
        f"each parameter, and R-hat at most {side.parameters['rhat'].max():.3f}."
        for role, side in (("fit", fit), ("reference", reference))
    ]
    return Report(
        "differ" if failed else "consistent",
        explanation,
        comparison_table(comparisons),
        f"Colony model: {fit._description()}",
        (fit.engine, reference.engine),
        joint_provenance(fit.provenance, reference.provenance),
        tuple(notes),
    )


def _seasonal_levels(fit: ColonyFit) -> pd.DataFrame:
    """The typical site's log nests in each season, which tests the hindcasts, gaps and forecasts too."""
    draws = fit.state_draws.unpacked()
    typical = np.median(draws, axis=2) if fit.spec.model == "student" else draws.mean(axis=2, dtype=float)
    return summary_table({f"log nests[{season}]": typical[:, :, t] for t, season in enumerate(fit.seasons)})


def _reference(fit: ColonyFit, against: Any, options: dict[str, Any]) -> ColonyFit:
    if against is None:
        against = "native" if fit.engine == "jags" else "jags"
    if isinstance(against, str) and against in ("native", "jags"):
        return _refit(fit, against, options)
    if options:
        raise InputError(
            f"{', '.join(options)} can apply only to a new fit. Leave it out, or name an engine."
        )
    if isinstance(against, str | os.PathLike):
        if not os.path.isfile(os.path.expanduser(against)):
            raise InputError(f"{str(against)!r} is neither 'native', 'jags' nor the path of a saved fit.")
        against = load(against)
    if not isinstance(against, ColonyFit):
        raise InputError(
            f"A ColonyFit cannot be checked against a {type(against).__name__}. Give a ColonyFit."
        )
    return against


def _refit(fit: ColonyFit, engine: str, options: dict[str, Any]) -> ColonyFit:
    known = [*_SAMPLING, *Resources._fields, "seed"]
    for name in options:
        if name not in known:
            raise InputError(f"The check of a colony model has no option {name!r}. {suggestion(name, known)}")
    resources = Resources(*(options.get(name) for name in Resources._fields))
    lengths = {name: options.get(name, default) for name, default in _SAMPLING.items()}
    sampling = resolve_sampling(resolve_engine(engine, resources), fit.spec.model, **lengths)
    # Another seed, or a check against the same engine would compare the draws with themselves.
    seed = resolve_seed(options.get("seed", (fit.provenance.seed or 0) + 1))
    records = Records(fit.records, fit.spec.first, fit.spec.last, fit.rejected, [], [])
    return fit_records(records, fit.spec, sampling, engine, seed, resources)
