"""Checking a trend against R, JAGS, the native engine or another result."""

import math
import os
from typing import Any

import numpy as np
import pandas as pd

from fitboth._arguments import require_count
from fitboth.bridges._r import DEFAULT_TIMEOUT
from fitboth.errors import InputError
from fitboth.parity import Report, Tolerances
from fitboth.parity._report import Comparison, Verdict, comparison_table, joint_provenance
from fitboth.results import load
from fitboth.statespace._comparisons import compare_likelihoods, compare_with_posterior
from fitboth.statespace._many import TrendBatch
from fitboth.statespace._one import fit_series
from fitboth.statespace._result import TrendFit
from fitboth.statespace._tables import stored_series

_ENGINES = ("native", "r", "jags")
_WORST_FIRST: tuple[Verdict, ...] = ("differ", "reference-short", "consistent", "match")


def _resolved(against: Any, kind: type) -> Any:
    """An engine's name, or a result of this kind."""
    if isinstance(against, str) and against in _ENGINES:
        return against
    if isinstance(against, str) and not os.path.exists(os.path.expanduser(against)):
        raise InputError(f"{against!r} is neither a file nor an engine. Choose from 'native', 'r', 'jags'.")
    found = load(against) if isinstance(against, str | os.PathLike) else against
    if not isinstance(found, kind):
        raise InputError(
            f"A {kind.__name__} cannot be checked against a {type(found).__name__}. Give its like."
        )
    return found


def check_fit(
    fit: TrendFit,
    against: Any,
    *,
    tolerances: Tolerances,
    timeout: float | None = DEFAULT_TIMEOUT,
    seed: int | None = None,
    draws: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Report:
    other = "r" if fit.engine == "native" else "native"
    reference = _resolved(other if against is None else against, TrendFit)
    if isinstance(reference, str):
        sampling = {"seed": seed, "threads": threads, "progress": progress}
        sampling |= {} if draws is None else {"draws": draws}
        series = stored_series(fit.name, fit.states, fit.spec)
        reference = fit_series(series, fit.spec, reference, timeout=timeout, sampling=sampling)
    compare = compare_with_posterior if "jags" in (fit.engine, reference.engine) else compare_likelihoods
    verdict, explanation, rows = compare(fit, reference, tolerances)
    return Report(
        verdict,
        explanation,
        comparison_table(rows),
        f"{fit.spec}" + (f": {fit.name}" if fit.name else ""),
        (fit.engine, reference.engine),
        joint_provenance(fit.provenance, reference.provenance),
        tuple(dict.fromkeys([*fit.warnings, *reference.warnings])),
    )


def _as_stored(batch: TrendBatch, name: str) -> TrendFit:
    """One series' fit with the batch's own numbers, so that it is they that are checked."""
    fit, row = batch[name], batch.table.loc[name]
    parameters = fit.parameters.assign(estimate=row[fit.parameters.index].to_numpy(dtype=float))
    states, growth = (table.xs(name, level="series") for table in (batch.states, batch.growth))
    return TrendFit(name, batch.spec, parameters, row["x0"], row["loglik"], states, growth, fit.provenance)


def check_batch(batch: TrendBatch, against: Any, *, most: int = 20, **options: Any) -> Report:
    """Checks up to ``most`` series, spread evenly through the batch."""
    reference = _resolved("r" if against is None else against, TrendBatch)
    places = np.linspace(0, len(batch) - 1, min(require_count("most", most), len(batch))).round().astype(int)
    if isinstance(reference, TrendBatch) and (lone := sorted(set(batch) ^ set(reference))):
        rows = [(f"series {name}", math.nan, math.nan, math.nan) for name in lone]
        table = comparison_table(map(Comparison._make, rows))
        provenance = joint_provenance(batch.provenance, reference.provenance)
        explanation = f"{len(lone)} series are in only one of the batches."
        return Report("differ", explanation, table, str(batch.spec), ("batch", "reference"), provenance)
    reports = {
        name: check_fit(
            _as_stored(batch, name),
            reference if isinstance(reference, str) else _as_stored(reference, name),
            **options,
        )
        for name in batch.table.index[places]
    }
    name, worst = min(reports.items(), key=lambda item: _WORST_FIRST.index(item[1].verdict))
    tables = [
        each.table.assign(quantity=f"{key}: " + each.table["quantity"]) for key, each in reports.items()
    ]
    return Report(
        worst.verdict,
        worst.explanation if worst.verdict in ("match", "consistent") else f"{name}: {worst.explanation}",
        pd.concat(tables, ignore_index=True),
        f"{batch.spec}: {len(reports)} of {len(batch)} series",
        worst.sides,
        worst.provenance,
        ("Raise `most` to check more of the series.",) if len(reports) < len(batch) else (),
    )
