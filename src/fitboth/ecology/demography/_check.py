"""A simulation against the same model run by a plain loop in R."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fitboth.bridges._r import DEFAULT_TIMEOUT, call_r
from fitboth.ecology.demography._model import RATES, Model
from fitboth.errors import InputError
from fitboth.parity import Report, Tolerances
from fitboth.parity._report import Comparison, comparison_table, joint_provenance
from fitboth.results._provenance import record

if TYPE_CHECKING:
    from fitboth.ecology.demography._simulate import Simulation

_FEWEST_RUNS, _MOST_RUNS_IN_R, _YEARS_COMPARED = 100, 2000, 6


def r_model(model: Model) -> dict[str, Any]:
    """The model as r/demography.R takes it."""
    rates = {name: np.array(model._by_age(name)) for name in RATES}
    return {
        **rates,
        "sd": model._sds(),
        "df": model.df or np.inf,
        "start": model.start,
        "timing": model.timing,
    }


def check_against_r(
    result: "Simulation", against: Any, *, tolerances: Tolerances, timeout: float | None = DEFAULT_TIMEOUT
) -> Report:
    if against not in (None, "r"):
        raise InputError("A simulation can be checked only against 'r'.")
    if len(result.runs) < _FEWEST_RUNS:
        raise InputError(
            f"Two simulations can be compared only as samples. Make at least {_FEWEST_RUNS} runs."
        )
    ours = result.table["breeders"].to_numpy().reshape(len(result.runs), -1)
    arguments = {
        "model": r_model(result.model),
        "years": ours.shape[1],
        "runs": min(len(ours), _MOST_RUNS_IN_R),
        "events": [dict(zip(("year", "rate", "value"), event, strict=True)) for event in result.events],
        "seed": (result.provenance.seed or 0) % 2**31,
    }
    reply = call_r(["demography.R"], "simulate_breeders", arguments, timeout=timeout)
    rows = []
    for year in np.unique(np.geomspace(2, ours.shape[1], _YEARS_COMPARED).round().astype(int)):
        logs = [np.log1p(side[:, year - 1]) for side in (ours, reply.value)]
        for name, samples in (("mean", logs), ("mean deviation", [np.abs(x - x.mean()) for x in logs])):
            error = np.sqrt(sum(x.var(ddof=1) / len(x) for x in samples))
            label = f"Year {year}: {name} of log breeders"
            allowed = tolerances.monte_carlo * error + 1e-12
            rows.append(Comparison(label, samples[0].mean(), samples[1].mean(), allowed))
    agree = all(row.ok for row in rows)
    return Report(
        "consistent" if agree else "differ",
        f"The two simulations {'agree within' if agree else 'differ beyond'} Monte Carlo error.",
        comparison_table(rows),
        f"{len(ours)} runs against {len(reply.value)} in R",
        ("native", "r"),
        joint_provenance(result.provenance, record("r", versions=reply.versions)),
    )
