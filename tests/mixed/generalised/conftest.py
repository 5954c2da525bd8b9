import numpy as np
import pandas as pd
import pytest

from fitboth.mixed.generalised._families import draw_responses, inverse_link


def _simulated(family, link="log", *, seed=1, rows=150, groups=15, sd=0.6, theta=2.0, trials=4):
    """y is a proportion of n trials if binomial. g and h are crossed, and top holds the groups of g."""
    rng = np.random.default_rng(seed)
    g, h, x = np.arange(rows) % groups, rng.integers(5, size=rows), rng.normal(size=rows)
    effects = rng.normal(size=(3, groups))
    eta = 0.4 * x + sd * (effects[0, g] + 0.6 * effects[1, g] * x + 0.6 * effects[2, h])
    eta = 2 + eta / 5 if link == "inverse" else eta + (family != "binomial")
    n = np.full(rows, float(trials))
    y = draw_responses(family, inverse_link(link, eta), rng, trials=n, theta=theta, sigma=0.15)
    extras = {"w": rng.uniform(0.6, 2, rows), "o": rng.uniform(0, 0.1, rows), "s": np.rint(y * n)}
    return pd.DataFrame({"y": y, "x": x, "g": g, "h": h, "top": g // 3, "n": n, **extras})


@pytest.fixture
def simulated():
    return _simulated
