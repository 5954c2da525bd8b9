"""Fits and live-R references for the tests of inference and diagnostics."""

import warnings

import numpy as np
import pandas as pd

import fitboth as fb
from support.live_r import r_dataset, r_eval

_FIT_IN_R = """
control <- list(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))
fit <- if (is.null(family)) {
  do.call(lmerTest::lmer, list(as.formula(formula), data, REML = reml, weights = data[["w"]],
                               control = do.call(lme4::lmerControl, control)))
} else {
  do.call(lme4::glmer, list(as.formula(formula), data, family = eval(parse(text = family)),
                            control = do.call(lme4::glmerControl, c(control, tolPwrss = 1e-13))))
}
result <- as.data.frame({%s})
c(as.list(result), list(.rows = rownames(result)))
"""


def in_r(code, formula, data, reml=True, family=None):
    """The table that R code gives for ``fit``, the same model with a tight optimiser. ``w`` are weights."""
    columns = r_eval(_FIT_IN_R % code, formula=formula, data=data, reml=reml, family=family)
    return pd.DataFrame(columns).set_index(".rows")


def native(formula, data, reml=True, family=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fb.FitbothWarning)
        if family is not None:
            return fb.glmer(formula, data, family=family, engine="native", **options)
        weights = "w" if "w" in data else None
        return fb.lmer(formula, data, reml=reml, weights=weights, engine="native", **options)


def unbalanced(name, package="lme4", share=0.8):
    """An R data set with some rows lost, so that the types of test and the methods all differ."""
    data = r_dataset(name, package)
    return data[np.random.default_rng(1).random(len(data)) < share].reset_index(drop=True)


def trial(seed=0, rows=150):
    """Unbalanced factors a, b and c, a covariate x, crossed groups g and h, and responses of each family."""
    rng = np.random.default_rng(seed)
    g, h = rng.integers(14, size=rows), rng.integers(6, size=rows)
    a, b, c = g % 3, rng.choice(3, rows, p=[0.5, 0.3, 0.2]), rng.integers(2, size=rows)
    x, effort = rng.uniform(1, 5, rows), rng.uniform(1, 3, rows)
    eta = 0.2 * a - 0.2 * b + 0.1 * a * b + 0.1 * x * c + rng.normal(0, 0.5, 14)[g] + rng.normal(0, 0.4, 6)[h]
    hits = rng.binomial(8, 1 / (1 + np.exp(-eta)))
    return pd.DataFrame(
        {
            "a": np.array(["ctrl", "high", "low"])[a],
            "b": np.array(["p", "q", "r"])[b],
            "c": np.array(["no", "yes"])[c],
            "x": x,
            "effort": effort,
            "g": [f"g{i:02}" for i in g],
            "h": [f"h{i}" for i in h],
            "y": 8 + eta + rng.normal(0, 0.25, 14)[g] * (x - 3) + rng.normal(0, 0.4 + 0.2 * c, rows),
            "count": rng.poisson(effort * np.exp(eta)),
            "hits": hits,
            "misses": 8 - hits,
            "size": rng.gamma(8, np.exp(eta / 3) / 8),
        }
    )


def assert_close(ours, theirs, rtol=2e-5, atol=1e-8):
    np.testing.assert_allclose(np.asarray(ours, float), np.asarray(theirs, float), rtol=rtol, atol=atol)


def dense_parts(fit):
    """The response's covariance as K + Σ θ G, in n-by-n matrices: K, every G, and θ."""
    model, estimates, matrices, values = fit._model, fit._estimates, [], []
    for term, root in zip(model.design.random, estimates.factors, strict=True):
        together = term.codes[:, None] == term.codes
        for i, j in zip(*np.tril_indices(len(root)), strict=True):
            product = np.outer(term.Z[:, i], term.Z[:, j])
            matrices.append(together * (product if i == j else product + product.T))
            values.append((root @ root.T)[i, j])
    ones = np.ones(fit.nobs)
    strata = 0 * ones if model.strata is None else model.strata
    weights = ones if model.weights is None else model.weights
    for level, sd in enumerate(estimates.residual_sd):
        matrices.append(np.diag((strata == level) / weights))
        values.append(sd**2)
    known = 0 * ones if model.known_variance is None else model.known_variance
    return np.diag(known), np.array(matrices), np.array(values)
