import dataclasses

import numpy as np
import pytest

import fitboth as fb
from support.live_r import r_dataset

pytestmark = [pytest.mark.jags, pytest.mark.filterwarnings("ignore::fitboth.errors.FitbothWarning")]
FORMULA, SD = "y ~ x + (1 | site)", "sd((Intercept) | site)"


def failed(report):
    return set(report.table["quantity"][~report.table["ok"]])


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x + side + (1 | site) + (1 | visit)", {"reml": False}),
        ("y ~ x + (1 | side/site)", {"variance_by": "side", "weights": "w"}),
        ("y ~ x + (x || site)", {"offset": "w"}),
        ("I(y + 1e9) ~ I(x + 2000) + (I(x + 2000) | site)", {}),
        ("y ~ x + (1 | site)", {"known_variance": "w", "variance_by": "side"}),
    ],
)
def test_honest_fits_are_consistent(plots, formula, options):
    report = fb.check(fb.lmer(formula, plots, engine="native", **options), "jags", seed=1, draws=600)
    assert report.verdict == "consistent", report
    assert report.sides == ("native", "JAGS") and report.table["quantity"].str.contains("averaged").any()


@pytest.mark.r
def test_a_posterior_wider_than_rs_standard_error_is_consistent(sampled, plots):
    in_r = fb.lmer(FORMULA, plots, engine="r", reml=False)
    assert sampled.se["(Intercept)"] > 1.2 * in_r.se["(Intercept)"]
    there, back = fb.check(sampled, in_r), fb.check(in_r, sampled)
    assert there.verdict == back.verdict == "consistent"
    assert there.table["value"].equals(back.table["reference"])


def altered(fit, name, change):
    from fitboth.posterior._diagnostics import summary_table

    draws = {**fit.posterior.draws, name: change(fit.posterior.draws[name])}
    return dataclasses.replace(
        fit, posterior=dataclasses.replace(fit.posterior, draws=draws, table=summary_table(draws))
    )


@pytest.mark.parametrize(
    ("name", "change", "quantity"),
    [
        ("x", lambda x: x + 0.15 * x.std(), "mean of x, averaged over the variances"),
        ("x", lambda x: x.mean() + 0.9 * (x - x.mean()), "sd of x, averaged over the variances"),
        (SD, lambda sd: sd * 1.3, "sd of (Intercept), averaged over the variances"),
        ("sd(Residual)", lambda sd: sd * 1.3, "sd(Residual)"),
        (SD, lambda sd: sd + np.arange(4)[:, None], f"R-hat of {SD}"),
    ],
)
def test_wrong_draws_differ(sampled, name, change, quantity):
    report = fb.check(altered(sampled, name, change))
    assert report.verdict == "differ" and quantity in failed(report)


def test_a_wrong_reference_differs(sampled, plots):
    native = fb.lmer(FORMULA, plots, engine="native")
    wrong = dataclasses.replace(native._estimates, vcov=native._estimates.vcov * 1.1)
    assert "se(x) at its own parameters" in failed(
        fb.check(sampled, dataclasses.replace(native, _estimates=wrong))
    )


@pytest.mark.parametrize(
    ("formula", "change", "cause"),
    [
        ("y ~ x + side + (1 | site)", lambda data: data, "different formula"),
        ("y ~ 1 + (1 | visit)", lambda data: data, "different formula"),
        (FORMULA, lambda data: data[1:], "different rows"),
        (FORMULA, lambda data: data.assign(y=data["y"] + 1e-3), "different data"),
    ],
)
def test_another_model_or_other_data_differ(sampled, plots, formula, change, cause):
    report = fb.check(sampled, fb.lmer(formula, change(plots), engine="native"))
    assert report.verdict == "differ" and cause in report.explanation


def test_two_posteriors_agree_unless_their_priors_differ(sampled):
    assert fb.check(sampled, "jags", seed=2).verdict == "consistent"
    report = fb.check(sampled, "jags", seed=2, priors={SD: "half_normal(1)"})
    assert f"median of {SD}" in failed(report) and f"prior chosen for {SD}" in report.explanation


def test_a_generalised_model_is_consistent_and_can_differ(plots):
    data = plots.assign(y=np.random.default_rng(1).poisson(np.exp(1 + plots["y"] / 4)))
    fit = fb.glmer(FORMULA, data, family="poisson", engine="jags", seed=1, draws=1000)
    assert fb.check(fit).verdict == "consistent"
    assert "x" in failed(fb.check(altered(fit, "x", lambda x: x + x.std())))
    narrow = altered(fit, "x", lambda x: (x + x.mean()) / 2)
    assert failed(fb.check(narrow)) == {"sd of x, where below its se"}


def test_a_theta_at_infinity_is_consistent(plots):
    data = plots.assign(y=np.random.default_rng(1).binomial(8, 0.5, len(plots)))
    fit = fb.glmer(FORMULA, data, family="negative_binomial", engine="native")
    assert fit.theta > 1e4 and fb.check(fit, "jags", seed=1, draws=500).verdict == "consistent"


@pytest.mark.r
@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "package", "formula", "options"),
    [
        ("sleepstudy", "lme4", "Reaction ~ Days + (Days | Subject)", {}),
        ("Dyestuff2", "lme4", "Yield ~ 1 + (1 | Batch)", {}),
        ("Penicillin", "lme4", "diameter ~ 1 + (1 | plate) + (1 | sample)", {}),
        ("Pastes", "lme4", "strength ~ 1 + (1 | batch/cask)", {}),
        ("Machines", "nlme", "score ~ Machine + (Machine | Worker)", {}),
        ("Oats", "nlme", "yield ~ nitro + (1 | Block/Variety)", {"variance_by": "Variety"}),
        ("cbpp", "lme4", "cbind(incidence, size - incidence) ~ period + (1 | herd)", {"family": "binomial"}),
    ],
)
def test_rs_data_sets_converge_by_default_and_agree_with_r(name, package, formula, options):
    fitter = fb.glmer if "family" in options else fb.lmer
    fit = fitter(formula, r_dataset(name, package), engine="jags", seed=1, **options)
    assert fit.converged
    assert fb.check(fit, "r").verdict == "consistent"
