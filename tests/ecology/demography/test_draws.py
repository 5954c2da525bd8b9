import numpy as np
import pytest
from scipy import optimize, stats

from fitboth.ecology.demography._kernels import draw_rates, project
from fitboth.ecology.demography._statistics import fitted_df, measured


def binomial_draws(n, p, size):
    """Through the projection itself: one year of adults breeding with propensity p."""
    counts = np.zeros((size, 2, 5))
    counts[:, 0, 3] = n
    project(np.random.default_rng(1), np.full((size, 2, 1), p), np.zeros((3, 7), dtype=np.int64), 1, counts)
    return counts[:, 1, 4]


def assert_binomial(n, p, size):
    edges = np.unique(stats.binom.ppf(stats.norm.cdf(np.linspace(-3.8, 3.8, 150)), n, p))
    edges = edges[edges < n]
    seen = np.bincount(np.searchsorted(edges, binomial_draws(n, p, size)), minlength=len(edges) + 1)
    expected = size * np.diff(np.r_[0, stats.binom.cdf(edges, n, p), 1])
    assert stats.chisquare(seen, expected).pvalue > 1e-4


CASES = [
    (1, 0.3),
    (19, 0.5),
    (20, 0.5),
    (60, 0.83),
    (400, 0.3),
    (10**6, 9e-6),
    (10**6, 2e-5),
    (2e5, 0.808),
    (1e12, 0.6),
]


@pytest.mark.parametrize(("n", "p"), CASES)
def test_binomials_are_exact(n, p):
    assert_binomial(n, p, 400_000)


@pytest.mark.long
@pytest.mark.parametrize(("n", "p"), CASES)
def test_binomials_are_exact_in_large_samples(n, p):
    assert_binomial(n, p, 5_000_000)


def test_certain_binomials():
    assert [binomial_draws(n, p, 50).mean() for n, p in ((0, 0.5), (1e9, 0.0), (1e9, 1.0))] == [0, 0, 1e9]


@pytest.mark.parametrize("df", [np.inf, 3.0])
def test_rates_are_truncated_not_clipped(df):
    rates = np.empty((1, 100_000, 1))
    draw_rates(np.random.default_rng(1), np.array([[0.85]]), np.array([[0.2]]), df, rates)
    cdf = stats.t(df, 0.85, 0.2).cdf
    assert stats.kstest(rates.ravel(), lambda x: (cdf(x) - cdf(0)) / (cdf(1) - cdf(0))).pvalue > 0.001


@pytest.mark.parametrize("df", [2, 5, 12])
def test_fitted_df_against_a_general_optimiser(df):
    x = 3 + 2 * np.random.default_rng(df).standard_t(df, 400)
    options = {"xatol": 1e-7, "fatol": 1e-11}
    best = optimize.minimize(lambda p: stats.t.nnlf(p, x), [df, 3, 2], method="Nelder-Mead", options=options)
    assert fitted_df(x, len(x)) == pytest.approx(best.x[0], rel=1e-3)


def test_measures_against_numpy():
    adults, breeders = np.exp(5 + np.random.default_rng(1).normal(0.03, 0.1, (2, 3000, 75)).cumsum(axis=2))
    true, seen = np.diff(np.log(adults[:, 5:])), np.diff(np.log(breeders[:, 5:]))
    expected = [
        seen.mean(axis=1),
        seen.std(axis=1, ddof=1),
        breeders[:, 5:].std(axis=1, ddof=1),
        100 * np.abs((seen - true) / true).mean(axis=1),
        np.abs(seen - true).mean(axis=1),
        [fitted_df(row[5:], 70) < 30 for row in breeders],
        [fitted_df(row, 69) < 30 for row in seen],
    ]
    np.testing.assert_allclose(measured(adults, breeders, 5).T, expected, rtol=1e-7)
