import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitboth as fb
from fitboth.mixed.resampling._parameters import point_estimates
from support.live_r import r_dataset, r_eval
from support.mixed_data import dense_covariance, grouped

pytestmark = pytest.mark.filterwarnings("ignore::fitboth.FitbothWarning")


def fitted(formula, family=None, **options):
    data = grouped().assign(w=np.resize([0.3, 0.5, 0.8, 0.4], 108), n=np.resize([5, 9], 108))
    rng = np.random.default_rng(0)
    data = data.assign(
        s=rng.binomial(data.n, 1 / (1 + np.exp(1 - data.y / 2))), k=rng.poisson(np.exp(data.y / 3))
    )
    if family is None:
        return fb.lmer(formula, data, engine="native", **options)
    return fb.glmer(formula, data, family=family, engine="native", **options)


MODELS = [
    ("y ~ x + (x | g)", {}),
    (
        "log(y + 20) ~ x + (1 | g) + (1 | c)",
        {"weights": "w", "variance_by": "f", "offset": "w", "reml": False},
    ),
    ("y ~ f + (1 | g)", {"known_variance": "w"}),
    ("cbind(s, n - s) ~ x + (1 | g)", {"family": "binomial"}),
    ("k ~ x + (1 | g)", {"family": "poisson"}),
    ("exp(y/4) ~ x + (1 | g)", {"family": "gamma", "link": "log"}),
]


@pytest.mark.parametrize(("formula", "options"), MODELS)
def test_quick_refits_are_full_fits_to_the_same_responses(formula, options):
    fit = fitted(formula, **options)
    quick, full = fit.bootstrap(8, seed=3), fit.bootstrap(8, seed=3, statistic=point_estimates)
    assert len(quick.draws) == 8 and (quick.draws.std() > 0).all()
    pd.testing.assert_frame_equal(quick.draws, full.draws, atol=2e-4, rtol=0)


@pytest.mark.parametrize(("formula", "options"), MODELS[:3])
def test_simulations_have_the_models_mean_and_covariance(formula, options):
    fit = fitted(formula, **options)
    errors = fit.simulate(3000, seed=1).sub(fit.predict(random=False), axis=0).to_numpy()
    white = np.linalg.solve(np.linalg.cholesky(dense_covariance(fit)), errors)
    assert np.abs(white @ white.T / 3000 - np.eye(108)).max() < 5 * np.sqrt(2 / 3000)
    kept = fit.simulate(3000, seed=1, new_groups=False)
    assert (np.abs(kept.mean(axis=1) - fit.fitted) < 4.5 * kept.sem(axis=1)).all()


def test_residual_variances_are_chi_square_in_a_balanced_design():
    fit = fitted("y ~ (1 | g)")
    draws = fit.bootstrap(2000, seed=1).draws
    assert stats.kstest(96 * (draws["sd(Residual)"] / fit.sigma) ** 2, stats.chi2(96).cdf).pvalue > 0.01
    assert stats.kstest(draws["(Intercept)"], stats.norm(fit.fixef.iloc[0], fit.se.iloc[0]).cdf).pvalue > 0.01


@pytest.mark.parametrize(("formula", "options"), [MODELS[0], MODELS[4]])
def test_a_seed_gives_one_result_for_any_threads(formula, options, tmp_path):
    fit = fitted(formula, **options)
    nsim = 60 if options else 600
    one, three = (fit.bootstrap(nsim, seed=7, threads=threads) for threads in (1, 3))
    one.save(tmp_path / "boot.json")
    pd.testing.assert_frame_equal(fb.load(tmp_path / "boot.json").draws, three.draws, check_exact=True)
    assert one.draws.iloc[:, -1].is_unique
    pd.testing.assert_frame_equal(fit.confint(method="boot", nsim=nsim, seed=7), one.confint())


@pytest.mark.r
def test_refits_and_intervals_are_lme4s_and_boots():
    data = r_dataset("sleepstudy", "lme4")
    fit = fb.lmer("Reaction ~ Days + (Days | Subject)", data, engine="native")
    response, result = fit.simulate(seed=1), fit.bootstrap(9999, seed=1)
    theirs = r_eval(
        """
        data$Reaction <- y
        parts <- list(t0 = t0, t = matrix(t), R = length(t), sim = "parametric", call = quote(boot()))
        made <- structure(parts, class = "boot", boot_type = "boot")
        limits <- boot::boot.ci(made, type = c("perc", "basic", "norm"))
        list(loglik = as.numeric(logLik(lme4::lmer(Reaction ~ Days + (Days | Subject), data))),
             percentile = limits$percent[4:5], basic = limits$basic[4:5], normal = limits$normal[2:3])
        """,
        data=data,
        y=response["sim_1"],
        t0=fit.sigma,
        t=result.draws["sd(Residual)"],
    )
    assert fit.refit(response).loglik == pytest.approx(theirs["loglik"][0], abs=1e-5)
    for kind in ("percentile", "basic", "normal"):
        np.testing.assert_allclose(result.confint(kind=kind).loc["sd(Residual)"], theirs[kind], rtol=5e-4)


def test_a_refit_to_the_same_response_is_the_same_fit_and_saves(tmp_path):
    data = grouped()
    data.loc[5, "x"] = np.nan
    fit = fb.lmer("sqrt(y + 20) ~ x + (1 | g)", data, engine="native")
    fit.refit(fit.fitted + fit.residuals).save(tmp_path / "refit.json")
    assert fb.check(fb.load(tmp_path / "refit.json"), fit).verdict == "match"
    with pytest.raises(fb.InputError, match="each of the 107 rows"):
        fit.refit(data.y.to_numpy())


def test_failed_refits_are_counted():
    data = {"y": [1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0], "g": [0, 1, 2] * 4}
    result = fb.glmer("y ~ (1 | g)", data, family="binomial", engine="native").bootstrap(40, seed=0)
    assert 0 < len(result.draws) < 40
    assert result.warnings[0].startswith(f"{40 - len(result.draws)} of 40")


def test_the_bootstrap_test_is_the_exact_f_test_in_a_balanced_design(tmp_path):
    rng = np.random.default_rng(11)
    g = np.repeat(range(8), 5)
    data = pd.DataFrame(
        {"g": g, "treated": g % 2, "y": 3 * rng.normal(size=8)[g] + rng.normal(size=40) + 2 * (g % 2)}
    )
    fits = [fb.lmer(formula, data, engine="native") for formula in ("y ~ treated + (1 | g)", "y ~ (1 | g)")]
    means = data.groupby("g").y.mean()
    exact = stats.ttest_ind(means[::2], means[1::2]).pvalue
    test = fb.mixed.bootstrap_test(*fits, nsim=3000, seed=1)
    error = np.sqrt(exact * (1 - exact) / 3000)
    assert abs(test.p - exact) < 3 * error < abs(test.p_chisq - exact)
    test.save(tmp_path / "test.json")
    assert fb.load(tmp_path / "test.json").summary() == test.summary()


def test_a_zero_variance_puts_over_half_the_null_statistics_at_zero():
    fits = fitted("y ~ x + (1 | g)", reml=False), fitted("y ~ x + (1 | g) + (1 | c)", reml=False)
    assert 0.5 < (fb.mixed.bootstrap_test(*fits, nsim=300, seed=1).null < 1e-5).mean() < 0.8


def test_models_that_are_not_nested_are_refused():
    with pytest.raises(fb.InputError, match="not nested"):
        fb.mixed.bootstrap_test(
            fitted("y ~ f + (1 | c)"), fitted("y ~ x + I(x^2) + I(x^3) + (1 | g)"), nsim=50
        )
