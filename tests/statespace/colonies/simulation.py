"""Counts drawn from the models as the dissertation writes them, sharing no code with the samplers."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

CLASS_SD = {1: 0.0249, 2: 0.0496, 3: 0.1201, 4: 0.2213, 5: 0.4473}
QUICK = {"chains": 2, "draws": 40, "burn_in": 20, "thin": 1, "seed": 1, "threads": 1}


def simulate(
    rng, *, growth=(0.03,), sigma=(0.15,), sigma_season=(0.08,), sigma_site=0.03, nu=None, sites=8, seasons=14
):
    """``sites`` sites in each region, from 2000 on. With ``nu`` the model is the Student-t one."""
    rows, paths, adjust = [], {}, nu is None
    for r in range(len(growth)):
        season_effect = rng.normal(0, sigma_season[r], seasons) if adjust else np.zeros(seasons)
        shift = adjust * sigma[r] ** 2 / 2
        for i in range(sites):
            rate = growth[r] + season_effect + adjust * rng.normal(0, sigma_site)
            shocks = sigma[r] * (rng.normal(size=seasons) if adjust else rng.standard_t(nu[r], seasons))
            counted = np.sort(rng.choice(seasons, rng.integers(3, seasons - 3), replace=False))
            x = np.full(seasons, rng.uniform(9, 13))
            for t in range(counted[0] + 1, seasons):
                x[t] = x[t - 1] + rate[t] - shift + shocks[t]
            for t in range(counted[0], 0, -1):
                x[t - 1] = x[t] - rate[t] - shift + shocks[t]
            paths[f"r{r}s{i}"] = x
            for t in counted:
                kinds = [["nests"], ["chicks"], ["nests", "chicks"]][rng.choice(3, p=[0.7, 0.15, 0.15])]
                for kind in ["nests"] if t == counted[0] else kinds:
                    true, accuracy = np.exp(x[t]), rng.integers(1, 6)
                    if kind == "chicks":
                        true = rng.binomial(2 * round(min(true, 1e15)), rng.beta(1.875, 1.125))
                    sd = CLASS_SD[accuracy]
                    count = true * np.exp(rng.normal(-adjust * sd**2 / 2, sd))
                    rows.append((f"r{r}s{i}", f"r{r}", 2000 + t, kind, count, accuracy))
    counts = pd.DataFrame(rows, columns=["site", "region", "season", "type", "count", "accuracy"])
    return SimpleNamespace(counts=counts, paths=paths, seasons={"first": 2000, "last": 1999 + seasons})
