"""Fitting one prepared series on a named engine."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fitboth.bridges._r import DEFAULT_TIMEOUT
from fitboth.parity import Tolerances
from fitboth.results._provenance import record
from fitboth.statespace._native import ESTIMATE, solve
from fitboth.statespace._r_engine import overwrite_from_r
from fitboth.statespace._result import TrendFit
from fitboth.statespace._series import Series
from fitboth.statespace._spec import TrendSpec
from fitboth.statespace._tables import PARAMETERS, optimum_warnings, parameter_columns, year_tables


def fit_series(
    series: Series,
    spec: TrendSpec,
    engine: str,
    *,
    timeout: float | None = DEFAULT_TIMEOUT,
    sampling: Mapping[str, Any] | None = None,
) -> TrendFit:
    """``sampling`` holds options for JAGS. Warnings are kept on the result, and not raised."""
    solution = solve([series], spec)
    notes, versions, seed, diagnostics = list(series.warnings), None, None, None
    if engine == "r":
        best = solution.loglik[0]
        versions, raised = overwrite_from_r(solution, series, spec, timeout)
        notes += raised
        if best - solution.loglik[0] > Tolerances().loglik:
            notes.append(f"R stopped {best - solution.loglik[0]:.2g} short of the native log-likelihood.")
    if engine == "jags":
        from fitboth.statespace._jags_engine import overwrite_from_posterior, sample_posterior

        diagnostics, run, raised = sample_posterior(series, spec, {"timeout": timeout, **(sampling or {})})
        overwrite_from_posterior(solution, diagnostics)
        versions, seed = run.versions, run.seed
        notes += raised
    else:
        notes += optimum_warnings(series, spec, solution.parameters[0, :, ESTIMATE].tolist())
    columns = {name: values[0] for name, values in parameter_columns(solution).items()}
    states, growth = year_tables([series], solution, spec, pd.Index(series.years, name="year"))
    return TrendFit(
        name=series.name,
        spec=spec,
        parameters=pd.DataFrame(columns, index=pd.Index(PARAMETERS, name="parameter")),
        x0=float(solution.x0[0]),
        loglik=float(solution.loglik[0]),
        states=states,
        growth=growth,
        provenance=record(engine, data=[series.years, series.y, series.sd], seed=seed, versions=versions),
        warnings=tuple(notes),
        diagnostics=diagnostics,
    )
