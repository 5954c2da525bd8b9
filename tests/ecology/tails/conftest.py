import pytest

from fitboth import datasets
from fitboth.ecology import tails


@pytest.fixture(scope="session")
def adelie(data_dir):
    """Growth between consecutive seasons, from the largest nest count of each site and season."""
    counts = datasets.load("mapppd/penguin_obs.rda").dropna(subset="count")
    nests = counts.query("species_id == 'ADPE' and type == 'nests' and count > 0 and 1970 <= season <= 2019")
    largest = nests.groupby(["site_id", "season"], as_index=False)["count"].max()
    return tails.growth_rates(largest, value="count", time="season", by="site_id")["growth"].to_numpy()


@pytest.fixture
def truths():
    """Parameters in R's terms, none of them 1, so that a wrong translation shows."""
    plain = {"location": 0.1, "scale": 0.3}
    return {
        "normal": {"mean": 0.1, "sd": 0.3},
        "t": {**plain, "df": 4},
        "logistic": plain,
        "cauchy": {"location": 0.1, "scale": 0.002},
        "gumbel": {"alpha": 0.1, "scale": 0.3},
        "laplace": plain,
        "skew-t": {**plain, "a": 2, "b": 3},
        "normal-mixture": {"mean1": 0.1, "sd1": 0.2, "mean2": -0.3, "sd2": 0.7, "weight": 0.8},
        "lognormal": {"meanlog": 0.1, "sdlog": 0.3},
        "gamma": {"shape": 5, "rate": 2},
        "weibull": {"shape": 1.5, "scale": 2},
        "log-logistic": {"shape": 4, "scale": 1.2},
        "burr": {"shape1": 2, "shape2": 5, "scale": 1.2},
    }
