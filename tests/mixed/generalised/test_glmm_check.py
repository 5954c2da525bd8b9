"""The R engine against R itself, and what ``check`` says about generalised fits."""

import dataclasses
import json

import numpy as np
import pytest

import fitboth as fb
from fitboth.mixed.generalised._residuals import pearson_residuals
from support.live_r import r_dataset, r_eval

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::fitboth.FitbothWarning")]
HERDS = "cbind(incidence, size - incidence) ~ period + (1 | herd)"
PLAIN = "y ~ x + (1 | g)"


def herds(engine, **options):
    return fb.glmer(HERDS, r_dataset("cbpp", "lme4"), family="binomial", engine=engine, **options)


def altered(fit, field, change):
    estimates = dataclasses.replace(fit._estimates, **{field: change(getattr(fit._estimates, field))})
    return dataclasses.replace(fit, _estimates=estimates)


def test_the_r_engine_gives_what_glmer_gives():
    code = f"m <- lme4::glmer({HERDS}, lme4::cbpp, binomial); unname(c(logLik(m), coef(summary(m))[, 1:2]))"
    fit = herds("r")
    np.testing.assert_allclose([fit.loglik, *fit.fixef, *fit.se], r_eval(code), rtol=1e-9)


@pytest.mark.parametrize(
    ("family", "link", "in_r"),
    [
        ("binomial", "cloglog", 'binomial("cloglog")'),
        ("poisson", "log", "poisson()"),
        ("negative_binomial", "log", "MASS::negative.binomial(theta)"),
        ("gamma", "log", 'Gamma("log")'),
    ],
)
def test_residuals_are_those_of_r(simulated, family, link, in_r):
    data = simulated(family, link)
    weights = data.n if family == "binomial" else data.w
    fit = fb.glmer(PLAIN, data, family=family, link=link, weights=weights, engine="native")
    columns = {"y": data.y.to_numpy(), "w": weights.to_numpy(), "eta": fit.predict(scale="link").to_numpy()}
    code = f"m <- glm(y ~ 0 + offset(eta), {in_r}, weights = w); unname(c(resid(m), resid(m, 'pearson')))"
    deviance, pearson = r_eval(code, theta=fit.theta, **columns).reshape(2, -1)
    np.testing.assert_allclose(fit.residuals, deviance, atol=1e-7)
    np.testing.assert_allclose(pearson_residuals(fit), pearson, atol=1e-7)


def test_overdispersion_and_conditional_sds_are_those_of_lme4():
    code = f"""m <- lme4::glmer({HERDS}, lme4::cbpp, binomial)
    c(sum(resid(m, "pearson")^2) / df.residual(m), as.data.frame(lme4::ranef(m))$condsd)"""
    fit = herds("native")
    np.testing.assert_allclose(
        [fit.overdispersion, *fit.ranef_sd["herd"].iloc[:, 0]], r_eval(code), rtol=1e-3
    )


def test_the_quadrature_constant_is_allowed_for():
    fit = herds("native", nagq=9)
    assert r_eval(f"c(logLik(lme4::glmer({HERDS}, lme4::cbpp, binomial, nAGQ = 9)))")[0] > fit.loglik + 40
    report = fb.check(fit)
    assert report.verdict == "match"
    assert "less a constant" in str(report)


def test_an_unreliable_hessian_is_blamed_on_lme4():
    formula = "TICKS ~ YEAR + HEIGHT + (1 | BROOD) + (1 | LOCATION)"
    with pytest.warns(fb.FitbothWarning, match="numerical Hessian"):
        fit = fb.glmer(formula, r_dataset("grouseticks", "lme4"), family="poisson", engine="r")
    report = fb.check(fit)
    assert report.verdict == "reference-short"
    assert "lme4 is the suspect side" in report.explanation
    assert "glmmTMB agrees" in report.explanation
    assert any("max|grad|" in note for note in report.notes)


@pytest.mark.parametrize("side", ["native", "r"])
@pytest.mark.parametrize(
    ("field", "change"),
    [
        ("loglik", lambda value: value - 0.01),
        ("fixef", lambda value: value + 0.01),
        ("vcov", lambda value: value * 1.1),
    ],
)
def test_a_third_opinion_excuses_no_altered_fit(side, field, change):
    fits = {engine: herds(engine, link="probit") for engine in ("native", "r")}
    fits[side] = altered(fits[side], field, change)
    assert fb.check(fits["native"], fits["r"]).verdict == "differ"


def test_a_saved_lme4_fit_gets_a_third_opinion_too(tmp_path):
    herds("r").save(tmp_path / "r.json")
    assert "glmmTMB agrees" in fb.check(herds("native"), tmp_path / "r.json").explanation


def test_a_native_fit_that_stopped_short_fails(monkeypatch):
    monkeypatch.setattr("fitboth.mixed.generalised._search._TOLERANCE", 1.0)
    report = fb.check(herds("native"))
    assert report.verdict == "differ"
    assert "native fit is suspect" in str(report)


@pytest.mark.parametrize("options", [{"link": "probit"}, {"nagq": 9}])
def test_another_model_differs_and_the_option_is_named(options):
    report = fb.check(herds("native"), herds("r", **options))
    assert report.verdict == "differ"
    assert f"different {next(iter(options))}" in report.explanation


def test_separation_is_no_match():
    data = r_dataset("cbpp", "lme4")
    data.loc[data.period == "4", "incidence"] = 0
    report = fb.check(fb.glmer(HERDS, data, family="binomial", engine="native"))
    assert report.verdict == "differ"
    assert "separation" in report.explanation


def test_when_lme4_fails_the_cause_is_named(simulated):
    data = simulated("poisson").assign(y=lambda d: d.x > 0.2)
    with pytest.raises(fb.EngineError, match=r"R failed.*\n.*separation"):
        fb.glmer(PLAIN, data, family="binomial", link="cloglog", engine="r")


def test_without_a_third_opinion_a_doubt_is_named_but_excuses_nothing(simulated):
    native, r = (
        fb.glmer(PLAIN, simulated("gamma"), family="gamma", link="log", engine=name)
        for name in ("native", "r")
    )
    wrong = altered(r, "vcov", lambda value: value / 4)
    report = fb.check(native, dataclasses.replace(wrong, warnings=("glmmTMB: Model convergence problem",)))
    assert report.verdict == "differ"
    assert "R (glmmTMB) is the suspect side" in report.explanation


def test_gamma_is_checked_against_glmmtmb_because_lme4_is_far_off():
    formula = "Reaction ~ Days + (1 | Subject)"
    fit = fb.glmer(formula, r_dataset("sleepstudy", "lme4"), family="gamma", link="log", engine="native")
    code = f"""sapply(c(lme4::glmer, glmmTMB::glmmTMB), function(fit) {{
      parts <- lme4::VarCorr(fit({formula}, lme4::sleepstudy, Gamma("log")))
      sqrt(unlist(parts)[[1]]) }})"""
    by_lme4, by_glmmtmb = r_eval(code)
    assert fit.varcorr.sdcor[0] == pytest.approx(by_glmmtmb, rel=1e-4)
    assert by_lme4 < 0.7 * by_glmmtmb
    report = fb.check(fit)
    assert (report.verdict, report.sides[1]) == ("match", "R (glmmTMB)")
    assert "does not maximise the Gamma likelihood" in str(report)


@pytest.mark.parametrize(
    ("family", "options", "reason"),
    [
        ("negative_binomial", {"weights": "w"}, "weights wrongly"),
        ("binomial", {"weights": "o"}, "rounds a binary row's weight"),
        ("gamma", {"nagq": 5}, "only the Laplace"),
    ],
)
def test_what_r_gets_wrong_is_fitted_natively(simulated, family, options, reason):
    data = simulated(family, "logit" if family == "binomial" else "log", trials=1)
    with pytest.raises(fb.InputError, match=reason):
        fb.glmer(PLAIN, data, family=family, engine="r", **options)
    fit = fb.glmer(PLAIN, data, family=family, **options)
    assert fit.engine == "native"
    assert reason in fit.notes[0]


def test_labels_options_and_missing_values_reach_glmmtmb(simulated):
    data = simulated("gamma").rename(columns={"y": "body mass"})
    data["site"] = data.g.map(lambda g: f"Å{15 - g}")
    data.loc[3, "x"], data.loc[5, "w"] = np.nan, 0
    options = {"weights": "w", "offset": "o", "contrasts": {"factor(h)": "sum"}, "link": "log"}
    fit = fb.glmer(
        "`body mass` ~ factor(h) + x + I(2 * x) + (x || site)", data, family="gamma", engine="r", **options
    )
    assert fit.n_dropped == 2
    assert fb.check(fit).verdict == "match"


def test_the_check_command(cli, tmp_path):
    r_dataset("cbpp", "lme4").astype({"period": str}).to_csv(file := tmp_path / "cbpp.csv", index=False)
    run = cli("check", file, HERDS, "--family", "binomial", "--link", "cloglog", "--json")
    assert (run.status, json.loads(run.out)["verdict"]) == (0, "match")
