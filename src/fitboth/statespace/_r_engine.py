"""The R engine: r/statespace.R gives the estimates, the log-likelihood and the smoothed states."""

import numpy as np

from fitboth.bridges._r import call_r
from fitboth.statespace._native import CONDITIONAL_VARIANCE, ESTIMATE, Solution
from fitboth.statespace._series import Series
from fitboth.statespace._spec import TrendSpec
from fitboth.statespace._tables import PARAMETERS

#: R's side factorises a dense matrix, at a cost that grows as the cube of the series' length.
MOST_YEARS_BY_DEFAULT = 300


def overwrite_from_r(
    solution: Solution, series: Series, spec: TrendSpec, timeout: float | None
) -> tuple[dict[str, str], tuple[str, ...]]:
    """Put R's numbers in a native solution, whose intervals stay. Returns R's versions and warnings."""
    arguments = {
        "y": series.y,
        "initial": spec.initial,
        "reml": spec.reml,
        "b_range": np.array(spec.b_range),
        "observation_sd": None if np.isnan(series.sd[0]) else series.sd,
    }
    reply = call_r(["statespace.R", "statespace_states.R"], "statespace_fit", arguments, timeout=timeout)
    found = reply.value
    solution.loglik[0], solution.x0[0] = found["loglik"][0], found["x0"][0]
    solution.parameters[0, :, ESTIMATE] = [found[name][0] for name in PARAMETERS]
    for rows, name in ((solution.states, "state"), (solution.growth[1:], "growth")):
        rows[:, ESTIMATE], rows[:, CONDITIONAL_VARIANCE] = found[name], found[f"{name}_variance"]
    return reply.versions, reply.warnings
