"""The recursions against dense linear algebra, and the chick update against a sum over every outcome."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

from fitboth.statespace.colonies._chicks import Observations, _log_likelihood
from fitboth.statespace.colonies._collapsed import cross_products, draw_seasons, integrate_seasons
from fitboth.statespace.colonies._layout import lay_out
from fitboth.statespace.colonies._normal_chain import Evidence
from fitboth.statespace.colonies._overlap import overlap, prior_probability
from fitboth.statespace.colonies._paths import draw_nodes, drift_evidence, fill_seasons
from fitboth.statespace.colonies._spec import Priors, Spec

STEPS = 9


def random_nodes(rng):
    """Five sites, some with one count, and some counts without error."""
    times = [np.sort(rng.choice(STEPS + 1, size, replace=False)) for size in (4, *rng.integers(1, 9, 4))]
    time, start = np.concatenate(times), np.cumsum([0, *map(len, times)])
    variance = rng.uniform(0, 0.2, len(time)) * (rng.random(len(time)) < 0.8)
    gap = np.concatenate([np.diff(each, prepend=each[0]) for each in times]).astype(float)
    return start, time, gap, rng.normal(5, 1, len(time)), variance


@pytest.mark.parametrize("seed", range(12))
def test_collapsed_likelihood_and_season_draws_equal_the_dense_ones(seed):
    rng = np.random.default_rng(seed)
    start, time, gap, value, variance = random_nodes(rng)
    sigma, site_sd, season_sd, growth_sd = rng.uniform(0.01, 0.6, 4) * [1, seed % 3 > 0, seed % 4 > 0, 1]
    ends = np.flatnonzero(gap)
    difference = np.eye(len(time))[ends] - np.eye(len(time))[ends - 1]
    spans = ((time[ends - 1, None] <= np.arange(STEPS)) & (np.arange(STEPS) < time[ends, None])) * 1.0
    site, g = np.searchsorted(start, ends, side="right"), gap[ends]
    within = np.diag(sigma**2 * g) + (difference * variance) @ difference.T
    within += site_sd**2 * np.outer(g, g) * (site[:, None] == site)
    d = difference @ value + sigma**2 / 2 * g
    whole = within + season_sd**2 * spans @ spans.T + growth_sd**2 * np.outer(g, g)
    expected = stats.multivariate_normal(cov=whole).logpdf(d) + len(d) / 2 * np.log(2 * np.pi)

    products, factor = np.empty((2, STEPS + 2, STEPS + 2))
    log_det = cross_products(start, time, value, variance, sigma, sigma**2 / 2, site_sd, products)
    found = Evidence(products, log_det, factor, *integrate_seasons(products, season_sd, factor))
    assert found.log_likelihood(growth_sd) == pytest.approx(expected, rel=1e-10)

    design = season_sd * spans
    covariance = np.linalg.inv(np.eye(STEPS) + design.T @ np.linalg.solve(within, design))
    mean = draw_seasons(factor, 0.1, np.zeros(STEPS))
    np.testing.assert_allclose(mean, covariance @ design.T @ np.linalg.solve(within, d - 0.1 * g), atol=1e-10)
    root = np.array([draw_seasons(factor, 0.1, unit) - mean for unit in np.eye(STEPS)])
    np.testing.assert_allclose(root.T @ root, covariance, atol=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_node_draws_and_drift_evidence_equal_the_dense_ones(seed):
    rng = np.random.default_rng(seed)
    _, time, gap, value, variance = random_nodes(rng)
    step_mean, step_variance = rng.normal(size=len(time)), rng.uniform(0.01, 1, len(time))
    ends, walk = np.flatnonzero(gap), (gap, value, variance, step_mean, step_variance)
    difference = np.eye(len(time))[ends] - np.eye(len(time))[ends - 1]
    covariance = np.diag(step_variance[ends]) + (difference * variance) @ difference.T
    d, g, inverse = difference @ value - step_mean[ends], gap[ends], np.linalg.inv(covariance)
    expected = [np.linalg.slogdet(covariance)[1] + d @ inverse @ d, g @ inverse @ g, g @ inverse @ d]
    np.testing.assert_allclose(drift_evidence(np.array([0, len(time)]), *walk)[:, 0], expected, rtol=1e-10)

    gain = (difference * variance).T @ inverse
    mean = draw_nodes(*walk, np.zeros(len(time)))
    np.testing.assert_allclose(mean, value - gain @ d, atol=1e-10)
    root = np.array([draw_nodes(*walk, unit) - mean for unit in np.eye(len(time))])
    np.testing.assert_allclose(root.T @ root, np.diag(variance) - gain @ (difference * variance), atol=1e-10)


def test_hindcast_bridge_and_forecast_have_the_models_moments():
    def path(noise):
        rate, sd = np.full((1, 7), 0.1), np.array([[1.0, 1, 1, 2, 2, 1, 3]])
        nodes = np.array([0, 2]), np.array([2, 5]), np.array([4.0, 13.24])
        return fill_seasons(*nodes, rate, np.array([0.02]), sd, noise[None])[0]

    mean = path(np.zeros(7))
    # The mean adjustment lowers the log in both directions; the miss of 9 is shared 1:4:4.
    np.testing.assert_allclose(mean, [3.76, 3.88, 4, 5.08, 9.16, 13.24, 13.32, 13.4])
    root = np.array([path(unit) - mean for unit in np.eye(7)])
    bridge = np.array([[8, 4], [4, 20]]) / 9
    expected = linalg.block_diag([[2, 1], [1, 1]], 0, bridge, 0, [[1, 1], [1, 10]])
    np.testing.assert_allclose(root.T @ root, expected, atol=1e-12)


def test_chick_likelihood_is_beta_binomial_at_every_size():
    breeding, gaps = np.array([2, 1.875, 1.125]), []
    for nests, chicks in [(1, 1), (1, 2), (7, 3), (400, 799), (6000, 500), (30000, 25000), (200000, 399990)]:
        found = _log_likelihood(
            np.log(nests + 0.3), np.log(chicks - 0.2), np.log(chicks) + 0.1, 0.2, breeding
        )
        width = np.log((chicks + 0.5) / (chicks - 0.5))
        gaps.append(found + np.log(width) - stats.betabinom.logpmf(chicks, 2 * nests, 1.875, 1.125))
    assert np.ptp(gaps) < 1e-8
    assert _log_likelihood(np.log(3.4), np.log(7.0), 2.0, 0.2, breeding) == -np.inf


@pytest.mark.parametrize(("chicks", "sd", "nests"), [(3, 0.2213, None), (40, 0.0249, None), (45, 0.05, 20)])
def test_chick_update_keeps_the_exact_posterior(chicks, sd, nests):
    """Small colonies are where rounding matters, and 45 chicks in 20 nests presses on the bound."""
    rows = [(0, "nests", 10, 0.1), (1, "chicks", chicks, sd)] + [(1, "nests", nests, 0.05)] * bool(nests)
    records = pd.DataFrame([(f"s{i}", *row, 1) for i in range(2000) for row in rows])
    records.columns = ["site", "season", "type", "count", "sd", "presence"]
    spec, rng = Spec("normal", False, Priors(), 0, 1), np.random.default_rng(5)
    layout = lay_out(records, spec)
    seen = Observations(layout, spec, rng)
    state = seen.value.copy()
    for _ in range(150):
        seen.update(state, np.zeros(len(state)), np.full(len(state), 0.64), rng)

    x, true = np.linspace(-1, 6.5, 15001), np.arange(1, 120)
    eggs, place = np.unique(2 * np.rint(np.exp(x)), return_inverse=True)
    likelihood = stats.betabinom.pmf(true, eggs[:, None], 1.875, 1.125) @ stats.norm.pdf(
        np.log(chicks / true) / sd
    )
    density = likelihood[place] * stats.norm.pdf(x, np.log(10), 0.8)
    density *= stats.norm.pdf(x, np.log(nests), 0.05) if nests else 1
    assert (
        stats.kstest(state[1::2], lambda at: np.interp(at, x, density.cumsum() / density.sum())).pvalue
        > 0.001
    )


@pytest.mark.parametrize(("mean", "sd"), [(0, 1), (0, 0.3), (1.5, 0.5), (0.2, 0.02)])
def test_overlap_is_the_shared_area(mean, sd):
    grid = np.linspace(-6, 6, 100001)
    shared = np.minimum(stats.norm.pdf(grid), stats.norm.pdf(grid, mean, sd)).sum() * (grid[1] - grid[0])
    draws = np.random.default_rng(1).normal(mean, sd, 4000)
    assert overlap(stats.norm.cdf(draws)) == pytest.approx(shared, abs=0.045)


def test_prior_probabilities_make_prior_draws_uniform():
    rng, priors = np.random.default_rng(2), Priors(sd_max=2, student_sigma_scale=1, nu_min=10)
    cases = [
        ("normal", "growth", True, rng.normal(0, rng.uniform(0, 2, 5000))),
        ("normal", "growth", False, rng.normal(0, 2.75, 5000)),
        ("normal", "sigma_site", False, rng.uniform(0, 2, 5000)),
        ("student", "sigma", False, stats.truncnorm.rvs(0, 2, size=5000, random_state=rng)),
        ("student", "nu", False, 35 * stats.truncnorm.rvs(10 / 35, np.inf, size=5000, random_state=rng)),
    ]
    for model, name, pooled, draws in cases:
        probabilities = prior_probability(name, draws, Spec(model, False, priors, 0, 1), pooled)
        assert stats.kstest(probabilities, "uniform").pvalue > 0.001, name
