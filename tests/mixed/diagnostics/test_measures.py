import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitboth as fb
from fitboth.mixed.diagnostics._residuals import quantile_residuals
from support.after_fit import assert_close, dense_parts, in_r, native, trial
from support.live_r import r_dataset

FAMILIES = {
    "poisson": "count ~ x + offset(log(effort)) + (1 | g) + (1 | h)",
    "negative_binomial": "count ~ x + (1 | g)",
    "binomial": "cbind(hits, misses) ~ x + (1 | g) + (1 | h)",
    "gamma(log)": "size ~ x + (1 | g)",
}


@pytest.mark.r
@pytest.mark.parametrize("weighted", [False, True])
def test_augment_holds_lme4s_values(weighted):
    data, formula = trial(), "y ~ a + x + offset(x / 2) + (1 | g) + (1 | h)"
    data = data.assign(w=data["effort"]) if weighted else data
    code = """data.frame(.fitted = fitted(fit), .resid = resid(fit), .hat = hatvalues(fit),
                         .cooksd = cooks.distance(fit), .fixed = predict(fit, re.form = NA))"""
    theirs, fit = in_r(code, formula, data), native(formula, data)
    assert_close(fit.augment()[list(theirs)], theirs, atol=1e-6)
    assert_close(fit.leverage(), theirs[".hat"])
    assert_close(fit.cooks_distance(), theirs[".cooksd"])


@pytest.mark.parametrize("options", [{"variance_by": "c"}, {"known_variance": "v"}], ids=str)
def test_leverage_is_the_hat_matrix_under_unequal_variances(options):
    fit = native("y ~ a + x + (x | g)", trial().assign(v=lambda rows: rows["effort"] / 25), **options)
    known, G, theta = dense_parts(fit)
    R, X = known + np.tensordot(theta[3:], G[3:], 1), fit._model.X
    inverse = np.linalg.inv(R + np.tensordot(theta[:3], G[:3], 1))
    to_residuals = R @ (inverse - inverse @ X @ np.linalg.solve(X.T @ inverse @ X, X.T @ inverse))
    assert_close(fit.leverage(), 1 - to_residuals.diagonal(), 1e-9)
    assert_close(fit.augment()[".std.resid"], fit.residuals / np.sqrt((to_residuals @ R).diagonal()), 1e-9)


@pytest.mark.parametrize("family", FAMILIES)
def test_generalised_leverage_uses_the_working_weights(family):
    data = trial()
    fit = native(FAMILIES[family], data, family=family)
    mean, design = fit.fitted.to_numpy(), fit._model.design
    weights = {
        "poisson": mean,
        "negative_binomial": mean / (1 + mean / (fit.theta or 1)),
        "binomial": 8 * mean * (1 - mean),
        "gamma(log)": np.full(len(mean), fit.sigma**-2),
    }[family]
    scaled = [
        np.eye(t.n_levels)[t.codes] * f for t, f in zip(design.random, fit._estimates.factors, strict=True)
    ]
    A = np.hstack([design.X, *scaled]) * np.sqrt(weights)[:, None]
    penalty = np.diag(np.arange(A.shape[1]) >= 2)
    assert_close(fit.leverage(), (A @ np.linalg.solve(A.T @ A + penalty, A.T)).diagonal(), 1e-5)
    assert (fit.cooks_distance() >= 0).all()


def test_a_row_that_is_fitted_exactly_has_no_distance():
    data = trial()
    data.loc[7, "b"] = "alone"
    fit = native("y ~ b + (1 | g)", data)
    assert_close(fit.leverage()[7], 1)
    assert list(fit.cooks_distance().isna().to_numpy().nonzero()[0]) == [7]


@pytest.mark.r
def test_group_distances_come_from_fits_without_each_group():
    formula = "y ~ a + x + (1 | g) + (1 | h)"
    code = """sapply(sort(unique(data$h)), function(level) {
      shift <- lme4::fixef(lme4::lmer(as.formula(formula), data[data$h != level, ],
                                      control = do.call(lme4::lmerControl, control))) - lme4::fixef(fit)
      sum(shift * solve(as.matrix(vcov(fit)), shift)) / 4})"""
    theirs, fit = in_r(code, formula, trial()), native(formula.replace("x", "scale(x)"), trial())
    ours = fit.cooks_distance(group="h", threads=2)
    assert list(ours.index) == list(theirs.index)
    assert_close(ours, theirs.iloc[:, 0])
    assert ours.equals(fit.cooks_distance(group="h", threads=1))


@pytest.mark.parametrize("family", [None, "binomial"])
def test_a_group_that_a_coefficient_needs_has_no_distance(family):
    fit = native('as.numeric(hits > 4) ~ x + I(g == "g03") + (1 | g)', trial(), family=family)
    with pytest.warns(fb.FitbothWarning, match="NaN: g03."):
        assert fit.cooks_distance(group="g").isna().sum() == 1


def test_the_icc_of_a_balanced_design_is_the_anova_estimate():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(12, 5)) + rng.normal(size=(12, 1))
    F = stats.f_oneway(*y).statistic
    fit = native("y ~ (1 | g)", {"y": y.ravel(), "g": np.repeat(np.arange(12), 5)})
    assert_close(fit.icc()[["adjusted", "unadjusted"]], np.full((2, 2), (F - 1) / (F + 4)), 1e-6)
    assert_close(fit.r2(), [0, (F - 1) / (F + 4)], 1e-6)


@pytest.mark.r
@pytest.mark.parametrize(
    ("formula", "family", "residual"),
    [
        ("y ~ a + x + (x | g) + (1 | h)", None, "sigma(fit)^2"),
        (FAMILIES["binomial"], "binomial", "pi^2 / 3"),
        (FAMILIES["poisson"], "poisson", "log(1 + 1 / mean(data$count))"),
    ],
)
def test_r2_and_icc_follow_from_lme4s_matrices(formula, family, residual):
    code = f"""fixed <- var(drop(model.matrix(fit) %*% lme4::fixef(fit)))
      random <- sum((lme4::getME(fit, "Lambdat") %*% lme4::getME(fit, "Zt"))^2) * sigma(fit)^2 / nobs(fit)
      total <- fixed + random + {residual}
      c(fixed / total, (fixed + random) / total, random / (total - fixed), random / total)"""
    theirs, fit = in_r(code, formula, trial(), family=family), native(formula, trial(), family=family)
    assert_close([*fit.r2(), *fit.icc().loc["(all)"].iloc[1:]], theirs.iloc[:, 0], 1e-4)
    assert_close(fit.icc().loc[["g", "h"]].sum(), fit.icc().loc["(all)"])


def test_other_residual_variances():
    data = trial().assign(row=range(150), v=0.05)
    plain = native("y ~ x + (1 | g)", data).r2()
    assert_close(native("y ~ x + (1 | g)", data.assign(w=7.0)).r2(), plain)
    assert_close(native("y ~ x + (1 | g)", data, known_variance="v").r2(), plain)
    for family, formula, residual in [
        (
            "poisson",
            "count ~ (1 | g) + (1 | row)",
            lambda fit: math.log1p(1 / data["count"].mean()) + fit.varcorr["vcov"][0],
        ),
        (
            "negative_binomial",
            "count ~ (1 | g)",
            lambda fit: math.log1p(1 / data["count"].mean() + 1 / fit.theta),
        ),
        ("gamma(log)", "size ~ (1 | g)", lambda fit: math.log1p(fit.sigma**2)),
    ]:
        fit = native(formula, data, family=family)
        variance = fit.varcorr.set_index("grp").at["g", "vcov"]
        assert_close(fit.icc()["adjusted"], [variance / (variance + residual(fit))] * 2)


@pytest.mark.r
def test_tidy_and_glance_have_brooms_layout():
    data, formula = r_dataset("sleepstudy", "lme4"), "Reaction ~ Days + (Days | Subject)"
    fit = native(formula, data)
    table = fit.tidy(conf_int=True)
    assert " ".join(table) == "effect group term estimate std.error statistic df p.value conf.low conf.high"
    assert list(table["term"][2:]) == [
        "sd__(Intercept)",
        "sd__Days",
        "cor__(Intercept).Days",
        "sd__Observation",
    ]
    code = """c(lme4::fixef(fit), as.data.frame(lme4::VarCorr(fit))$sdcor, nobs(fit), sigma(fit), logLik(fit),
                AIC(fit), BIC(fit), lme4::REMLcrit(fit), df.residual(fit), use.names = FALSE)"""
    assert_close([*table["estimate"], *fit.glance().iloc[0]], in_r(code, formula, data).iloc[:, 0])
    theirs, modes = in_r("lme4::ranef(fit)", formula, data), fit.tidy(effects="ran_vals")
    assert list(modes["level"]) == list(theirs["grp"]) and list(modes["term"]) == list(theirs["term"])
    assert_close(modes[["estimate", "std.error"]], theirs[["condval", "condsd"]], atol=1e-4)


@pytest.mark.r
def test_generalised_tables():
    formula = FAMILIES["poisson"]
    fit = native(formula, trial(), family="poisson")
    theirs = in_r(
        "c(deviance(fit), predict(fit), fitted(fit), use.names = FALSE)", formula, trial(), family="poisson"
    )
    assert_close(
        [fit.glance()["deviance"][0], *fit.augment()[".fitted"], *fit.augment()[".mu"]],
        theirs.iloc[:, 0],
        1e-4,
        1e-5,
    )
    ratios = fit.tidy(effects="fixed", conf_int=True, level=0.9, exponentiate=True)
    assert "df" not in ratios
    assert_close(ratios["conf.low"], np.exp(fit.fixef - stats.norm.ppf(0.95) * fit.se))


def test_augment_keeps_row_labels_and_refuses_other_rows(tmp_path):
    data = trial().set_axis([f"r{i}" for i in range(150)]).assign(flag=lambda rows: rows["c"] == "yes")
    data.loc["r3", "x"] = np.nan
    native("y ~ a + flag + x + (1 | g)", data).save(tmp_path / "fit.json")
    fit, used = fb.load(tmp_path / "fit.json"), data.drop(index="r3")
    pd.testing.assert_frame_equal(fit.augment(data)[list(data)], used)
    assert (fit.augment()[["a", "flag", "x"]].astype(object) == used[["a", "flag", "x"]]).all(axis=None)
    for other in (data[::-1], used):
        with pytest.raises(fb.InputError, match="same rows in the same order"):
            fit.augment(other)


@pytest.mark.parametrize("family", FAMILIES)
def test_quantile_residuals_are_normal_under_the_model(family):
    rng, g = np.random.default_rng(0), np.repeat(np.arange(10), 200)
    mean = np.exp(rng.normal(0, 0.5, 10))[g]
    y = {
        "poisson": rng.poisson(mean),
        "negative_binomial": rng.negative_binomial(1.5, 1.5 / (1.5 + mean)),
        "binomial": rng.binomial(1, mean / (1 + mean)),
        "gamma(log)": rng.gamma(2, mean / 2),
    }[family]
    residuals = quantile_residuals(native("y ~ (1 | g)", {"y": y, "g": g}, family=family))
    assert stats.kstest(residuals, "norm").pvalue > 0.05


@pytest.mark.jags
def test_a_posterior_is_refused_but_can_be_drawn():
    import matplotlib.pyplot as plt

    fit = fb.lmer("y ~ x + (1 | g)", trial(), engine="jags", seed=1, chains=2)
    calls = "coefficients anova drop1 marginal_means r2 icc leverage cooks_distance tidy glance augment"
    for call in [
        *(getattr(fit, name) for name in calls.split()),
        lambda: fit.summary(ddf="satterthwaite"),
        lambda: fit.hypothesis("x"),
        lambda: fit.marginal_trends("x"),
        lambda: fit.cooks_distance(group="g"),
        lambda: fb.mixed.model_table([fit]),
    ]:
        with pytest.raises(fb.InputError, match="A JAGS fit"):
            call()
    figure = fit.plot()
    limits = figure.axes[3].collections[0].get_segments()[0][:, 0]
    assert_close(limits, np.quantile(fit.posterior.draws["x"], [0.025, 0.975]))
    plt.close(figure)
