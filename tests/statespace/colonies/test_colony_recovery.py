"""Calibration: with the truth drawn from the prior, its rank in a correct posterior is uniform."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statespace.colonies.simulation import simulate

PRIORS = {"sd_max": 0.3, "growth_sd": 0.05, "nu_scale": 8.0, "nu_min": 1.5}


def draw_truth(model, rng):
    def spread(size=None):
        return rng.uniform(0, PRIORS["sd_max"], size)

    if model == "student":
        nu = PRIORS["nu_scale"] * stats.truncnorm.rvs(1.5 / 8, np.inf, size=2, random_state=rng)
        sigma = 35 * stats.truncnorm.rvs(0, 0.3 / 35, size=2, random_state=rng)
        return {"growth": rng.normal(0, PRIORS["growth_sd"], 2), "sigma": sigma, "nu": nu}, {}
    regional = spread()
    truth = {"growth": rng.normal(0, regional, 2), "sigma": spread(2), "sigma_season": spread(2)}
    return truth | {"sigma_site": spread()}, {"sigma_region": regional}


def ranks(model, replicates, quick_fit, **sampling):
    """The share of draws below the truth, for each parameter and for the nests in three seasons."""
    rows = []
    for replicate in range(replicates):
        rng = np.random.default_rng([replicate, model == "student"])
        truth, more = draw_truth(model, rng)
        made = simulate(rng, sites=6, **truth)
        counts = made.counts[made.counts["count"] < 1e15]
        fit = quick_fit(
            counts, model=model, priors=PRIORS, chains=1, seed=replicate, **made.seasons, **sampling
        )
        for name, values in (truth | more).items():
            for r, value in enumerate(np.atleast_1d(values)):
                draws = fit.parameter_draws[f"{name}[r{r}]" if np.ndim(values) else name]
                rows.append((name, np.mean(draws < value)))
        nests = fit.log_nests()
        for name, t in {"first season": 0, "middle season": 7, "last season": 13}.items():
            for site in (0, 6):
                rows.append((name, np.mean(nests[:, site, t] < made.paths[fit.sites.index[site]][t])))
    return pd.DataFrame(rows, columns=["quantity", "rank"])


def assert_calibrated(found):
    for quantity, rank in [*found.groupby("quantity")["rank"], ("all", found["rank"])]:
        covered = (rank - 0.5).abs() <= 0.475
        print(f"{quantity}: {covered.mean():.1%} of {len(rank)} 95% intervals cover")
        assert stats.binomtest(covered.sum(), len(rank), 0.95).pvalue > 0.001, quantity
        assert stats.kstest(rank, "uniform").pvalue > 0.001, quantity


@pytest.mark.parametrize(("model", "thin"), [("normal", 1), ("student", 2)])
def test_simulated_parameters_are_recovered(model, thin, quick_fit):
    assert_calibrated(ranks(model, 25, quick_fit, draws=200, thin=thin, burn_in=60 * thin))


@pytest.mark.long
@pytest.mark.parametrize(("model", "thin"), [("normal", 1), ("student", 3)])
def test_coverage_over_many_data_sets(model, thin, quick_fit):
    assert_calibrated(ranks(model, 150, quick_fit, draws=400, thin=thin, burn_in=100 * thin))
