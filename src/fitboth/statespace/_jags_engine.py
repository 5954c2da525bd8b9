"""The JAGS engine: jags/statespace.jags, under the priors that the native engine averages with."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fitboth.posterior._diagnostics import convergence_warnings, summary_table
from fitboth.posterior._sampling import Draws, jags_model, sample_jags
from fitboth.statespace._averaging import prior_unit
from fitboth.statespace._filter import ABSENT, KNOWN
from fitboth.statespace._native import AVERAGED, ESTIMATE, LOWER, UPPER, VARIANCE, Solution, problem_of
from fitboth.statespace._series import Series
from fitboth.statespace._spec import TrendSpec
from fitboth.statespace._tables import PARAMETERS


def sample_posterior(
    series: Series, spec: TrendSpec, options: Mapping[str, Any]
) -> tuple[pd.DataFrame, Draws, tuple[str, ...]]:
    """The summary of u, b, q, r, each state and each growth rate; the run; and its warnings."""
    problem = problem_of(series, spec)
    seen, centre = ~np.isnan(series.y), np.nanmean(series.y)
    low, high = problem.settings.b_low, problem.settings.b_high
    unit = prior_unit(problem)
    data: dict[str, Any] = {
        "y": series.y[seen] - centre,
        "year": np.flatnonzero(seen) + 1,
        "filled": np.where(seen, series.y - centre, 0),
        "seen": seen,
        "known": problem.errors == KNOWN,
        "known_variance": np.nan_to_num(series.sd**2),
        "unit": unit,
        "stationary": spec.initial == "stationary",
        "b_low": low,
        "b_high": high,
    }
    # Giving a node as data fixes it.
    fixed = {"place": (0.5, low == high), "angle": (np.pi / 2, problem.errors == ABSENT)}
    fixed |= {"log_total": (0.0, problem.errors == KNOWN), "first": (0.0, spec.initial == "stationary")}
    data |= {name: value for name, (value, applies) in fixed.items() if applies}

    def inits(rng: np.random.Generator) -> dict[str, float]:
        starts = {"place": rng.uniform(0.1, 0.9), "angle": rng.uniform(0.2, 1.4)}
        starts["log_total"] = np.log(unit) + rng.normal() - 2
        return {name: value for name, value in starts.items() if name not in data}

    settings = {"draws": 2500, "adapt": 300, "burn_in": 300, **options}
    run = sample_jags(
        jags_model("statespace.jags"), data, monitor=[*PARAMETERS, "x"], inits=inits, **settings
    )
    states = run["x"] + centre
    draws = {"u": run["u"] + (1 - run["b"]) * centre, "b": run["b"], "q": run["q"], "r": run["r"]}
    if problem.errors in (KNOWN, ABSENT):
        del draws["r"]
    if low == high:
        del draws["b"]
    for t, year in enumerate(series.years):
        draws[f"log abundance in {year}"] = states[:, :, t]
    for t, year in enumerate(series.years[1:]):
        draws[f"growth in {year}"] = states[:, :, t + 1] - states[:, :, t]
    table = summary_table(draws, level=spec.level)
    return table, run, (*run.warnings, *convergence_warnings(table))


def overwrite_from_posterior(solution: Solution, table: pd.DataFrame) -> None:
    """Parameters become medians with central intervals; states and growth rates become means."""
    solution.loglik[0] = solution.x0[0] = np.nan
    for name, row in zip(PARAMETERS, solution.parameters[0], strict=True):
        if name in table.index:
            found = table.loc[name]
            row[[ESTIMATE, LOWER, UPPER]] = found[["median", "lower", "upper"]]
            if name in ("u", "b"):
                row[AVERAGED], row[VARIANCE] = found["mean"], found["sd"] ** 2
    for rows, prefix in ((solution.states, "log abundance"), (solution.growth[1:], "growth")):
        found = table[table.index.str.startswith(prefix)]
        rows[:] = np.nan
        rows[:, ESTIMATE] = rows[:, AVERAGED] = found["mean"]
        rows[:, VARIANCE] = found["sd"] ** 2
