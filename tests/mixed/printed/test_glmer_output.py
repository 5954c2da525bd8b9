"""Printed glmer summaries."""

import pytest

import fitboth as fb
from fitboth.mixed import check_published
from fitboth.mixed.printed._early_stop import glmer_covariance
from support.printed import EXPORT, PASTED, SUMMARY, data_of, printed

pytestmark = pytest.mark.r

HERDS = "cbind(incidence, size - incidence) ~ period + (1 | herd)"
CBPP = ("lme4", "cbpp", f"glmer({HERDS}, d, binomial)")
QUICK = [
    CBPP,
    *(
        ("lme4", "cbpp", f"glmer({HERDS}, d, {rest})")
        for rest in ("binomial, nAGQ = 9", "binomial, nAGQ = 0", "binomial('probit')", "binomial('cloglog')")
    ),
    ("lme4", "cbpp", "glmer(incidence/size ~ period + (1 | herd), d, binomial, weights = size)"),
    ("lme4", "cbpp", "glmer(incidence ~ period + (1 | herd), d, poisson, offset = log(size), nAGQ = 5)"),
    ("lme4", "cbpp", "glmer(incidence ~ period + offset(log(size)) + (1 | herd), d, poisson)"),
]
SLOW = [
    ("lme4", "cbpp", "glmer.nb(incidence ~ period + offset(log(size)) + (1 | herd), d)"),
    ("lme4", "grouseticks", "glmer(TICKS ~ YEAR + cHEIGHT + (1 | BROOD) + (1 | LOCATION), d, poisson)"),
    ("lme4", "grouseticks", "glmer.nb(TICKS ~ YEAR + (1 | LOCATION), d)"),
    ("mlmRev", "Contraception", "glmer(use ~ urban + (urban | district), d, binomial)"),
]


@pytest.mark.parametrize("show", [SUMMARY, EXPORT])
@pytest.mark.parametrize(
    "model", [*QUICK, *(pytest.param(one, marks=pytest.mark.long) for one in SLOW)], ids=lambda one: one[2]
)
def test_genuine_output(model, show, tmp_path):
    text = printed(*model, show)
    (tmp_path / "reference").write_text(PASTED["knitr"](text) if show == SUMMARY else text, encoding="utf-8")
    report = check_published(data_of(*model[:2]), tmp_path / "reference")
    assert report.ok, report
    assert "this fit" not in report.explanation


def test_lme4s_early_stop_is_reproduced_and_said():
    fit = fb.glmer(HERDS, data_of(*CBPP[:2]), family="binomial", engine="native")
    theirs = [float(word) for word in printed(*CBPP, "cat(sqrt(diag(as.matrix(vcov(fit)))))").split()]
    assert fit.se.to_numpy() != pytest.approx(theirs, rel=0.01)
    assert glmer_covariance(fit).diagonal() ** 0.5 == pytest.approx(theirs, rel=1e-3)
    report = fb.check(fit, printed(*CBPP))
    assert report.verdict == "reference-short"
    assert any("inner iteration" in note for note in report.notes)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("-0.9919", "-0.9929"),
        ("0.3032", "0.3042"),
        ("0.4123", "0.4223"),
        ("-92.0", "-92.2"),
        ("0.001068", "0.001168"),
    ],
)
def test_a_changed_digit_fails(old, new):
    assert old in printed(*CBPP)
    assert not check_published(data_of(*CBPP[:2]), printed(*CBPP).replace(old, new)).ok


def test_other_data_and_other_options_fail():
    data, text = data_of(*CBPP[:2]), printed(*CBPP)
    assert not check_published(data.assign(size=data["size"] + (data.index == 7)), text).ok
    assert "The reference has the link logit" in check_published(data, text, link="probit").explanation
    assert not check_published(data, text, nagq=0).ok
    assert "period is a factor" in check_published(data.astype({"period": int}), text).explanation


def test_lme4s_gamma_fit_is_not_passed():
    text = printed("lme4", "sleepstudy", "glmer(Reaction ~ Days + (1 | Subject), d, Gamma('log'))")
    report = check_published(data_of("lme4", "sleepstudy"), text)
    assert not report.ok
    assert "does not maximise the Gamma likelihood" in report.explanation
