"""The native engine against closed forms and dense algebra. No R is needed."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitboth as fb
from fitboth.mixed._likelihood import likelihood_of
from support.mixed_data import dense_covariance, grouped
from support.random_designs import random_design

pytestmark = pytest.mark.filterwarnings("ignore::fitboth.FitbothWarning")

MODELS = [
    ("y ~ x + (1 | g)", {}),
    ("y ~ x + f + (x | g) + (x | h)", {"weights": "w"}),
    ("y ~ x + (f | g) + (1 | c)", {}),
    ("y ~ x + (1 | g) + (x | c) + (x || many)", {"variance_by": "f"}),
    ("y ~ x + (x | many) + (f | g) + (1 | c)", {}),
    ("y ~ x + (1 | h/g/f) + (1 | c)", {"known_variance": "w", "variance_by": "f"}),
    ("y ~ 0 + (x | g)", {"variance_by": "many", "offset": "x"}),
]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(5)
    frame = grouped(size=15).sample(frac=0.9, random_state=1)
    return frame.assign(w=rng.uniform(0.2, 0.8, len(frame)), many=np.arange(len(frame)) % 20)


@pytest.mark.parametrize("reml", [True, False])
@pytest.mark.parametrize(("formula", "options"), MODELS)
def test_estimates_follow_from_the_dense_likelihood(data, formula, options, reml):
    fit = fb.lmer(formula, data, reml=reml, engine="native", **options)
    X, covariance = fit._model.X, dense_covariance(fit)
    y = data["y"].to_numpy() - (data["x"].to_numpy() if "offset" in options else 0)
    precision = np.linalg.inv(covariance)
    vcov = np.linalg.inv(X.T @ precision @ X)
    beta = vcov @ X.T @ precision @ y
    loglik = stats.multivariate_normal(X @ beta, covariance).logpdf(y)
    loglik += reml * np.linalg.slogdet(2 * np.pi * vcov)[1] / 2
    assert fit.converged
    assert fit.loglik == pytest.approx(loglik, abs=1e-8)
    np.testing.assert_allclose(fit.fixef, beta, atol=1e-9)
    np.testing.assert_allclose(fit.vcov, vcov, atol=1e-9)
    for i, (term, root) in enumerate(zip(fit._model.design.random, fit._estimates.factors, strict=True)):
        with_rows = root @ root.T @ (term.Z * (term.codes == 1)[:, None]).T
        np.testing.assert_allclose(
            fit._estimates.modes[i][1], with_rows @ precision @ (y - X @ beta), atol=1e-8
        )
        variance = root @ root.T - with_rows @ precision @ with_rows.T
        np.testing.assert_allclose(fit._conditional_sd[i][1] ** 2, variance.diagonal(), atol=1e-8)


@pytest.mark.parametrize("reml", [True, False])
@pytest.mark.parametrize(("formula", "options"), MODELS)
def test_the_gradient_matches_differences(data, formula, options, reml):
    fit = fb.lmer(formula, data, engine="native", **options)
    problem = likelihood_of(fit._model)
    point = np.random.default_rng(1).uniform(0.3, 1, len(problem.parameters_of(fit._estimates)))
    gradient = np.empty(len(point))
    problem.deviance(point, reml, gradient=gradient)
    steps = 1e-5 * np.eye(len(point))
    differences = [
        (problem.deviance(point + h, reml) - problem.deviance(point - h, reml)) / 2e-5 for h in steps
    ]
    np.testing.assert_allclose(gradient, differences, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_balanced_reml_is_the_analysis_of_variance(seed):
    rng = np.random.default_rng(seed)
    groups, size = rng.integers(3, 30), rng.integers(2, 10)
    y = rng.choice([0, 0.3, 3, 300]) * rng.normal(size=(groups, 1)) + rng.normal(size=(groups, size))
    within, between = y.var(axis=1, ddof=1).mean(), size * y.mean(axis=1).var(ddof=1)
    fit = fb.lmer("y ~ (1 | g)", {"y": y.ravel(), "g": np.repeat(range(groups), size)}, engine="native")
    expected = [(between - within) / size, within] if between > within else [0, y.var(ddof=1)]
    np.testing.assert_allclose(fit.varcorr["vcov"], expected, rtol=1e-5, atol=1e-9)
    assert fit.singular == (between <= within) and fit.converged


def test_a_small_outer_variance_is_found_beside_a_huge_inner_one():
    rng = np.random.default_rng(3)
    y = 600 * rng.normal(size=(30, 1, 1)) + 1000 * rng.normal(size=(30, 6, 1)) + rng.normal(size=(30, 6, 4))
    a, b, _ = np.indices(y.shape).reshape(3, -1)
    fit = fb.lmer("y ~ (1 | a/b)", {"y": y.ravel(), "a": a, "b": b}, engine="native")
    outer = y.mean(axis=(1, 2)).var(ddof=1) - y.mean(axis=2).var(axis=1, ddof=1).mean() / 6
    assert fit.varcorr.set_index("grp").at["a", "vcov"] == pytest.approx(outer, rel=1e-4)


def test_a_response_without_noise_within_groups_is_not_called_converged():
    g = np.repeat(range(8), 5)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = fb.lmer("y ~ (1 | g)", pd.DataFrame({"y": np.sin(g), "g": g}), engine="native")
    assert not fit.converged
    assert "almost zero" in str(caught[0].message)


def compare_with_lme4(seed):
    formula, data, options = random_design(seed)
    native, in_r = (fb.lmer(formula, data, engine=engine, **options) for engine in ("native", "r"))
    assert native.converged, seed
    assert native.loglik >= in_r.loglik - 1e-4, seed
    report = fb.check(native, in_r)
    assert report.ok, (seed, report)
    return report.verdict, native.loglik - in_r.loglik


@pytest.mark.r
@pytest.mark.parametrize("seed", range(60))
def test_random_designs_against_lme4(seed):
    compare_with_lme4(seed)


@pytest.mark.r
@pytest.mark.long
def test_the_optimum_is_never_worse_than_lme4s():
    verdicts, gains = zip(*map(compare_with_lme4, range(2000)), strict=True)
    print(pd.Series(verdicts).value_counts().to_dict(), f"least gain {min(gains):.2g}")
    print(f"lme4 short by over 1e-4 in {sum(gain > 1e-4 for gain in gains)}")
    assert min(gains) > -1e-4
