import numpy as np
import pytest
from scipy import optimize, stats

import fitboth as fb
from support.live_r import r_dataset, r_eval
from support.mixed_data import grouped
from support.random_designs import random_design


@pytest.mark.r
@pytest.mark.parametrize(
    ("dataset", "formula", "family"),
    [
        ("sleepstudy", "Reaction ~ Days + (Days | Subject)", None),
        ("Dyestuff2", "Yield ~ 1 + (1 | Batch)", None),
        ("Pastes", "strength ~ 1 + (1 | batch/cask)", None),
        ("Penicillin", "diameter ~ 1 + (1 | plate) + (1 | sample)", None),
        ("cbpp", "cbind(incidence, size - incidence) ~ 1 + (1 | herd)", "binomial"),
    ],
)
def test_limits_are_lme4s(dataset, formula, family):
    data = r_dataset(dataset, "lme4")
    theirs = r_eval(
        """
        fit <- if (is.null(family)) lme4::lmer(as.formula(formula), data) else
          lme4::glmer(as.formula(formula), data, family, control = lme4::glmerControl(tolPwrss = 1e-13))
        limits <- confint(fit, oldNames = FALSE, quiet = TRUE, alphamax = 0.04, delta = 0.5)
        list(names = rownames(limits), limits = limits)
        """,
        formula=formula,
        data=data,
        family=family,
    )
    fit = (
        fb.glmer(formula, data, family=family, engine="native")
        if family
        else fb.lmer(formula, data, engine="r")
    )
    ours = fit.confint().rename(
        index=lambda name: {
            "sd(Residual)": "sigma",
            "cor((Intercept), Days | Subject)": "cor_Days.(Intercept)|Subject",
        }.get(name, "sd_" + name[3:-1].replace(" ", "") if name.startswith("sd(") else name)
    )
    assert sorted(ours.index) == sorted(theirs["names"])
    # lme4 reads its limits off a spline, which is good to about this share of their distance apart.
    widths = np.ptp(theirs["limits"], axis=1, keepdims=True)
    assert (np.abs(ours.loc[theirs["names"]] - theirs["limits"]) < 5e-4 * widths).all(axis=None)


def dense_deviance(data, beta, group_sd, residual_variance):
    covariance = np.diag(residual_variance) + group_sd**2 * np.equal.outer(*[data.c.to_numpy()] * 2)
    return -2 * stats.multivariate_normal(np.full(len(data), beta), covariance).logpdf(data.y)


@pytest.mark.parametrize("known", [False, True])
def test_the_deviance_at_each_limit_is_the_cutoff(known):
    data = grouped()[:40].assign(k=lambda frame: frame.x > 0, v=np.linspace(0.2, 1, 40))
    options = {"known_variance": "v"} if known else {}
    fit = fb.lmer("y ~ (1 | c)", data, reml=False, variance_by="k", engine="native", **options)
    limits = fit.profile(level=0.9, threads=1).limits

    def deviance(free, position, held):
        group_sd, first, second, beta = np.insert(free, position, held)
        return dense_deviance(data, beta, group_sd, np.where(data.k, second, first) ** 2 + known * data.v)

    for position, row in enumerate(limits.itertuples()):
        for limit in (row.lower, row.upper):
            start = np.delete(limits["estimate"].to_numpy(), position) + 0.2
            rise = optimize.minimize(deviance, start, (position, limit)).fun + 2 * fit.loglik
            cutoff = stats.chi2.ppf(0.9, 1)
            assert rise < cutoff if limit == 0 else rise == pytest.approx(cutoff, abs=1e-3)


def test_theta_has_the_limits_of_a_plain_negative_binomial_when_groups_do_not_vary():
    counts = np.random.default_rng(2).negative_binomial(3, 0.3, 25)
    data = {"y": np.tile(counts, 6), "g": np.repeat(range(6), 25)}
    fit = fb.glmer("y ~ (1 | g)", data, family="negative_binomial", engine="native")
    for theta in fit.confint("theta").iloc[0]:
        loglik = stats.nbinom.logpmf(data["y"], theta, theta / (theta + counts.mean())).sum()
        assert 2 * (fit.loglik - loglik) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)


def test_a_correlation_is_unbounded_when_an_sd_may_be_zero():
    fit = fb.lmer("y ~ x + (x | c)", grouped(), engine="native")
    limits = fit.confint()
    assert limits.at["sd(x | c)", "lower"] == 0
    assert list(limits.loc["cor((Intercept), x | c)"]) == [-1, 1]


def test_a_profile_saves_and_plots(tmp_path):
    profile = fb.lmer("y ~ x + (1 | g)", grouped(), engine="native").profile(["x", "sd(Residual)"])
    profile.save(tmp_path / "profile.json")
    loaded = fb.load(tmp_path / "profile.json")
    assert loaded.summary() == profile.summary()
    assert [ax.get_xlabel() for ax in loaded.plot().axes] == ["x", "sd(Residual)"]


def test_wald_limits_and_bad_names():
    fit = fb.lmer("y ~ x + (1 | g)", grouped(), engine="native")
    np.testing.assert_allclose(
        fit.confint(method="Wald", level=0.8)["upper"], fit.fixef + 1.2815515655 * fit.se
    )
    with pytest.raises(fb.InputError, match=r"Did you mean 'sd\(Residual\)'"):
        fit.confint("sd(residual)")


@pytest.mark.filterwarnings("ignore::fitboth.FitbothWarning")
@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(6, 120))]
)
def test_limits_on_awkward_designs_hold_the_estimate_and_lie_on_the_cutoff(seed):
    formula, data, options = random_design(seed)
    profile = fb.lmer(formula, data, engine="native", **options).profile(threads=1)
    for name, row in profile.limits.iterrows():
        assert row.lower <= np.nan_to_num(row.estimate) <= row.upper
        zetas = profile.table.query("parameter == @name")["zeta"]
        for limit, side in ((row.lower, -1), (row.upper, 1)):
            assert limit in (0, -1, 1) or (zetas - side * 1.959964).abs().min() < 1e-3, name
