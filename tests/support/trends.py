"""Simulated counts, and the state-space model as a dense normal distribution, for the trend tests."""

import warnings

import numpy as np
import pandas as pd
from scipy import optimize, stats

import fitboth as fb

MODELS = [
    ("drift", "estimated"),
    ("drift", "diffuse"),
    ("gompertz", "estimated"),
    ("gompertz", "diffuse"),
    ("gompertz", "stationary"),
]


def simulate(seed, series=1, years=25, b=1.0, q=0.04, r=0.03, missing=0.2):
    """The true log abundance and the counts, a column a series."""
    rng = np.random.default_rng(seed)
    states = rng.normal(0, np.sqrt(q), (years, series))
    states[0] /= np.sqrt(1 - b * b) if b < 1 else 1
    for t in range(1, years):
        states[t] += b * states[t - 1] - 0.02 * (b == 1)
    logs = 5 + states + rng.normal(0, np.sqrt(r), states.shape)
    logs[1:-1][rng.random((years - 2, series)) < missing] = np.nan
    index = pd.Index(range(1990, 1990 + years), name="year")
    return pd.DataFrame(5 + states, index), pd.DataFrame(np.exp(logs), index)


def counts(seed, **options):
    return simulate(seed, **options)[1][0].rename("Åland")


def fit(data, **options):
    """A native fit, its warnings left on the result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fb.FitbothWarning)
        return fb.statespace.fit(data, **{"engine": "native", **options})


def dense_moments(years, u, b, q, x0):
    """The mean and covariance of the states, from the shocks that build them."""
    lags = np.subtract.outer(np.arange(years), np.arange(years))
    effect = np.tril(b ** np.abs(lags))
    return b ** np.arange(1, years + 1) * x0 + u * effect.sum(axis=1), q * effect @ effect.T


def dense_loglik(y, u, b, q, r, x0):
    seen = ~np.isnan(y)
    mean, covariance = dense_moments(len(y), u, b, q, x0)
    return stats.multivariate_normal.logpdf(
        y[seen], mean[seen], (covariance + r * np.eye(len(y)))[seen][:, seen]
    )


def difference_loglik(y, q, r, u=None):
    """The drift model's restricted log-likelihood, from the differences of the log counts. A given ``u``
    takes the place of the best one in the sum of squares."""
    times = np.flatnonzero(~np.isnan(y))
    gaps, steps = np.diff(times).astype(float), np.diff(y[times])
    covariance = np.diag(q * gaps + 2 * r) - r * (np.eye(len(gaps), k=1) + np.eye(len(gaps), k=-1))
    weighted = np.linalg.solve(covariance, gaps)
    residuals = steps - gaps * (weighted @ steps / (weighted @ gaps) if u is None else u)
    determinants = np.linalg.slogdet(covariance)[1] + np.log(weighted @ gaps)
    squares = residuals @ np.linalg.solve(covariance, residuals)
    return -0.5 * ((len(gaps) - 1) * np.log(2 * np.pi) + determinants + squares)


def highest(function, *starts):
    options = {"xatol": 1e-7, "fatol": 1e-10}
    found = [
        optimize.minimize(lambda x: -function(x), x, method="Nelder-Mead", options=options) for x in starts
    ]
    return -min(each.fun for each in found)
