import numpy as np
import pandas as pd
import pytest

import fitboth as fb


@pytest.fixture(scope="session")
def plots():
    """Eight sites of unequal size, with something for each option of a model."""
    rng = np.random.default_rng(3)
    site = np.repeat(np.arange(8), [4, 5, 6, 7, 8, 9, 10, 11])
    n = len(site)
    data = pd.DataFrame({"site": site, "visit": np.arange(n) % 5, "x": rng.normal(size=n)})
    data["side"], data["w"] = np.where(site % 2, "east", "west"), rng.uniform(0.5, 3, n)
    data["y"] = 5 + 2 * data["x"] + rng.normal(0, 2, 8)[site] + rng.normal(0, 1, 5)[data["visit"]]
    data["y"] += rng.normal(0, 1 + site % 2, n)
    return data


@pytest.fixture(scope="session")
def sampled(plots):
    return fb.lmer("y ~ x + (1 | site)", plots, engine="jags", seed=1)
