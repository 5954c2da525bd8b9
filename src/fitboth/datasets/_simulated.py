"""Simulated data, for examples that need no download."""

import numpy as np
import pandas as pd

from fitboth._arguments import require_count

_ISLANDS = {"North": (0.30, -0.02, 0.35), "South": (0.40, -0.09, 0.45)}
_YEAR_SD, _ISLAND_YEAR_SD = 0.06, 0.05
_YEARS_IN_A_BLOCK = 3


def island_experiment(*, years: int = 12, seed: int = 0) -> pd.DataFrame:
    """Simulated chick condition on two islands that take turns, three years at a time, to close to fishing.

    The columns are Year, Month, Island, Closure ("C" closed, "O" open) and Condition. Fishing changes
    condition by -0.02 on North and -0.09 on South, where the residual SDs are 0.35 and 0.45. Years have an SD
    of 0.06, and each island's years one of 0.05.
    """
    rng = np.random.default_rng(require_count("seed", seed, least=0))
    seasons = []
    for year in range(require_count("years", years)):
        shared = rng.normal(0, _YEAR_SD)
        for position, (island, (closed_mean, fishing, sd)) in enumerate(_ISLANDS.items()):
            is_open, chicks = (year // _YEARS_IN_A_BLOCK + position) % 2, rng.integers(40, 160)
            mean = closed_mean + fishing * is_open + shared + rng.normal(0, _ISLAND_YEAR_SD)
            season = {
                "Year": 2008 + year,
                "Month": np.sort(rng.integers(3, 10, chicks)),
                "Island": island,
                "Closure": "CO"[is_open],
                "Condition": rng.normal(mean, sd, chicks).round(3),
            }
            seasons.append(pd.DataFrame(season))
    return pd.concat(seasons, ignore_index=True)
