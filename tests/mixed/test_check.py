"""The check can fail, and says why."""

import dataclasses

import numpy as np
import pytest

import fitboth as fb
from fitboth.mixed._likelihood import likelihood_of
from support.mixed_data import grouped

FORMULA = "y ~ x + f + (x | g)"


@pytest.fixture(scope="module")
def fit():
    return fb.lmer(FORMULA, grouped(), engine="native")


def altered(fit, **changes):
    return dataclasses.replace(fit, _estimates=dataclasses.replace(fit._estimates, **changes))


def stopped_early(fit):
    """A fit of the same model that is right in all but its optimum."""
    problem = likelihood_of(fit._model)
    parameters = problem.parameters_of(fit._estimates) * [1.2, 1, 1, 1]
    return dataclasses.replace(fit, _estimates=problem.estimates(parameters, fit.reml))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda e: {"fixef": e.fixef + [0, 0.003, 0, 0] * np.sqrt(e.vcov.diagonal())}, "x"),
        (lambda e: {"vcov": e.vcov * 1.005}, "se(x)"),
        (lambda e: {"loglik": e.loglik - 1e-5}, "log-likelihood at"),
        (lambda e: {"loglik": e.loglik + 1}, "log-likelihood"),
        (lambda e: {"loglik": np.nan}, "log-likelihood"),
        (lambda e: {"factors": (e.factors[0] * 1.02,)}, "sd(x | g)"),
        (lambda e: {"residual_sd": e.residual_sd * 1.01}, "sd(Residual)"),
        (lambda e: {"modes": (e.modes[0][::-1],)}, "of g s"),
        (lambda e: {"nobs": e.nobs - 1}, "rows used"),
        (lambda e: {"names": ("(Intercept)", "x", "fc", "fb")}, "fb"),
    ],
)
def test_any_wrong_number_differs_on_either_side(fit, change, named):
    wrong = altered(fit, **change(fit._estimates))
    for report in (fb.check(fit, wrong), fb.check(wrong, fit)):
        assert report.verdict == "differ" and not report.ok and not report
        assert any(named in quantity for quantity in report.table.query("not ok")["quantity"])


def test_a_short_reference_is_accepted_and_a_short_fit_is_not(fit):
    short = stopped_early(fit)
    report = fb.check(fit, short)
    assert report.verdict == "reference-short" and report.ok
    assert f"{fit.loglik - short.loglik:.2g}" in report.explanation
    assert fb.check(short, fit).verdict == "differ"


def test_a_short_reference_with_a_wrong_coefficient_differs(fit):
    short = stopped_early(fit)
    assert fb.check(fit, altered(short, fixef=short._estimates.fixef + 0.01)).verdict == "differ"


@pytest.mark.parametrize(
    ("formula", "data", "options", "cause"),
    [
        (FORMULA, grouped(), {"reml": False}, "REML"),
        (FORMULA, grouped()[1:], {}, "different rows"),
        (FORMULA, grouped(1), {}, "different data"),
        (FORMULA, grouped(), {"reference": {"f": "b"}}, "reference"),
        ("y ~ x + f + (1 | g)", grouped(), {}, "formula"),
    ],
)
def test_the_likely_cause_is_named(fit, formula, data, options, cause):
    report = fb.check(fit, fb.lmer(formula, data, engine="native", **options))
    assert report.verdict == "differ" and cause in report.explanation


def test_quantities_are_paired_by_name_and_not_by_position():
    data = grouped()
    first = fb.lmer("y ~ x + f + (1 | c) + (1 | g)", data, engine="native")
    shuffled = data.sample(frac=1, random_state=0).astype({"g": "category"})
    shuffled["g"] = shuffled.g.cat.reorder_categories(shuffled.g.cat.categories[::-1])
    assert (
        fb.check(first, fb.lmer("y ~ f + x + (1 | g) + (1 | c)", shuffled, engine="native")).verdict
        == "match"
    )


def test_tolerances_can_be_overridden(fit):
    wrong = altered(fit, vcov=fit._estimates.vcov * 1.005)
    assert fb.check(fit, wrong, tolerances={"se": 0.01}).verdict == "match"
    with pytest.raises(fb.InputError, match="Did you mean 'loglik'"):
        fb.check(fit, wrong, tolerances={"logLik": 1})


def test_a_saved_fit_is_a_reference_and_a_report_saves(fit, tmp_path):
    stopped_early(fit).save(tmp_path / "fit.json")
    report = fb.check(fit, tmp_path / "fit.json")
    report.save(tmp_path / "report.json")
    assert report.verdict == "reference-short"
    assert fb.load(tmp_path / "report.json").summary() == report.summary()


def test_a_fit_cannot_be_checked_against_its_own_engine(fit):
    with pytest.raises(fb.InputError, match="proves nothing"):
        fb.check(fit, "native")


@pytest.mark.r
def test_lme4s_gradient_warning_is_kept_and_its_side_named():
    data = grouped().assign(x=lambda frame: 1000 * frame.x)
    with pytest.warns(fb.FitbothWarning):
        in_r = fb.lmer(FORMULA, data, engine="r")
    assert not in_r.converged and any("lme4:" in text and "converge" in text for text in in_r.warnings)
    report = fb.check(in_r)
    assert report.ok and "Only R (lme4) doubts its own convergence" in report.summary()
