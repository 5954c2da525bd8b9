"""Whether a posterior agrees with another, or with a likelihood fit. Tables come from ``summary_table``.

Pass the comparisons to ``comparison_table``; the verdict is ``consistent`` if all are ``ok``.
"""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from fitboth.parity._report import Comparison
from fitboth.parity._tolerances import Tolerances

_ERROR_OF = {"mean": "mcse", "sd": "mcse_sd", "median": "mcse_median"}
#: Chains that disagree have so wide a Monte Carlo error that anything would pass, so they fail outright.
_MOST_RHAT_COMPARED = 1.1


def compare_posteriors(
    table: pd.DataFrame,
    reference: pd.DataFrame,
    tolerances: Tolerances,
    *,
    statistics: Sequence[str] = ("mean", "sd"),
) -> list[Comparison]:
    """Two samples of one posterior, within ``tolerances.monte_carlo`` errors of their difference.

    ``statistics`` may hold "mean", "sd" and "median"; use the median alone where a tail is heavy.
    A quantity that only one table has fails, and so does one with an R-hat above 1.1.
    """
    names = list(dict.fromkeys([*table.index, *reference.index]))
    ours, theirs = (side.reindex(names).to_dict("index") for side in (table, reference))
    comparisons = []
    for name in names:
        for statistic in statistics:
            value, other = ours[name][statistic], theirs[name][statistic]
            error = math.hypot(ours[name][_ERROR_OF[statistic]], theirs[name][_ERROR_OF[statistic]])
            # A constant has no Monte Carlo error, but two engines round it differently.
            allowed = tolerances.monte_carlo * error + tolerances.criterion * abs(ours[name]["mean"])
            comparisons.append(Comparison(f"{statistic} of {name}", value, other, allowed))
    return comparisons + _unmixed(table, "R-hat") + _unmixed(reference, "reference's R-hat")


def compare_with_estimates(
    table: pd.DataFrame,
    estimates: Mapping[str, float] | pd.Series,
    standard_errors: Mapping[str, float] | pd.Series,
    tolerances: Tolerances,
    *,
    statistic: str = "mean",
    posterior_is_reference: bool = False,
) -> list[Comparison]:
    """The posterior "mean" or "median" of each quantity in ``estimates``, against that estimate.

    The gap allowed is ``tolerances.posterior`` standard errors plus ``tolerances.monte_carlo`` Monte Carlo
    errors. The posterior goes in the ``value`` column unless ``posterior_is_reference``. A quantity that
    the table lacks fails, and so does one with an R-hat above 1.1.
    """
    rows = table.reindex(list(estimates.keys()))
    comparisons = []
    for name, row in rows.to_dict("index").items():
        allowed = tolerances.posterior * float(standard_errors[name])
        allowed += tolerances.monte_carlo * row[_ERROR_OF[statistic]]
        sides = row[statistic], float(estimates[name])
        first, second = sides[::-1] if posterior_is_reference else sides
        comparisons.append(Comparison(name, first, second, allowed))
    return comparisons + _unmixed(rows, "R-hat")


def _unmixed(table: pd.DataFrame, label: str) -> list[Comparison]:
    high = table["rhat"][table["rhat"] > _MOST_RHAT_COMPARED]
    return [
        Comparison(f"{label} of {name}", rhat, 1.0, _MOST_RHAT_COMPARED - 1) for name, rhat in high.items()
    ]
