"""Small seeded data for tests of mixed models, and a dense likelihood to hold them against."""

import numpy as np
import pandas as pd
import pytest

ENGINES = ["native", pytest.param("r", marks=pytest.mark.r)]


def grouped(seed=0, groups=12, size=9):
    """Balanced: y, a slope x, a three-level factor f, groups g nested in h, and a crossed factor c."""
    rng = np.random.default_rng(seed)
    rows = groups * size
    g, x, f = np.arange(rows) // size, rng.normal(size=rows), np.arange(rows) % 3
    c = rng.permutation(np.arange(rows) % 6)
    y = 2 + x + f / 2 + rng.normal(size=rows) + 0.7 * rng.normal(size=6)[c]
    y += 1.5 * rng.normal(size=groups)[g] + rng.normal(size=groups)[g] * x
    labels = np.array([f"s{level}" for level in range(groups)])
    return pd.DataFrame({"y": y, "x": x, "f": np.array(list("abc"))[f], "g": labels[g], "h": g % 4, "c": c})


def dense_covariance(fit):
    """The covariance of all the rows, from the textbook formula. It shares nothing with the engine."""
    model, estimates = fit._model, fit._estimates
    residual = estimates.residual_sd[0 if model.strata is None else model.strata] ** 2 * np.ones(fit.nobs)
    residual += 0 if model.known_variance is None else model.known_variance
    covariance = np.diag(residual / (1 if model.weights is None else model.weights))
    for term, root in zip(model.design.random, estimates.factors, strict=True):
        covariance += (term.Z @ root) @ (term.Z @ root).T * (term.codes[:, None] == term.codes)
    return covariance
