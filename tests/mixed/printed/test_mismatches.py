"""The check can fail, and says why."""

import re

import numpy as np
import pandas as pd
import pytest

import fitboth as fb
from fitboth.mixed import check_published
from support.printed import data_of, printed

pytestmark = pytest.mark.r

SLEEP = "lmer(Reaction ~ Days + (Days | Subject), d)"
MUTATED = [
    ("lme4", "sleepstudy", SLEEP),
    ("nlme", "RatPupWeight", "lmerTest::lmer(weight ~ sex + Lsize + (1 | Litter), d, REML = FALSE)"),
    (
        "nlme",
        "Orthodont",
        "lme(distance ~ age, d, ~ age | Subject, weights = varIdent(form = ~ 1 | Sex), method = 'ML')",
    ),
]
_DECIMAL = re.compile(r"(?<![\w.<])\d+\.(\d+)")


def _changed(text, number, units):
    decimals = len(number[1])
    moved = float(number[0]) + units / 10**decimals
    return f"{text[: number.start()]}{moved:.{decimals}f}{text[number.end() :]}"


@pytest.mark.parametrize("model", MUTATED, ids=["lme4", "lmerTest", "lme"])
def test_the_last_digit_of_each_estimate_matters(model):
    data, text = data_of(*model[:2]), printed(*model)
    table = text[text.index("Fixed effects:") : text.index("Correlation")]
    rows = list(re.finditer(r"(?m)^(\S+) +-?(?=\d)", table))
    assert len(rows) >= 2
    for row in rows:
        number = _DECIMAL.match(text, text.index(table) + row.end())
        for units in (-1, 1):
            report = check_published(data, _changed(text, number, units))
            assert report.verdict == "differ"
            assert row[1] in report.explanation


@pytest.mark.parametrize("model", MUTATED, ids=["lme4", "lmerTest", "lme"])
def test_no_number_can_change_in_its_next_to_last_digit(model):
    data, text = data_of(*model[:2]), re.sub("Signif.*", "", printed(*model))
    numbers, passed = list(_DECIMAL.finditer(text)), []
    for number in numbers:
        if check_published(data, _changed(text, number, 10)).ok:
            passed.append(float(number[0]))
    table = check_published(data, text).table
    assert len(numbers) > 15
    # Only lmerTest's degrees of freedom have a tolerance wider than their digits.
    assert set(passed) <= set(table.loc[table["quantity"].str.startswith("df("), "reference"])


def test_a_slip_is_named_alone():
    text = printed("lme4", "sleepstudy", SLEEP).replace("10.467", "10.476")
    report = check_published(data_of("lme4", "sleepstudy"), text)
    assert list(report.table.loc[~report.table["ok"], "quantity"]) == ["Days"]
    assert "slip in copying" in report.explanation


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("model", MUTATED, ids=["lme4", "lmerTest", "lme"])
def test_one_changed_response_is_noticed(model, seed):
    data, response = data_of(*model[:2]), re.search(r"(\w+) ~", model[2])[1]
    data.loc[np.random.default_rng(seed).integers(len(data)), response] += 0.05 * data[response].std()
    report = check_published(data, printed(*model))
    assert report.verdict == "differ"
    assert "Cause" not in report.explanation


def test_other_data_with_the_same_estimates_are_not_taken_for_a_short_fit():
    data = data_of("lme4", "sleepstudy")
    means = data.groupby("Subject", observed=True)["Reaction"].transform("mean")
    data["Reaction"] += 0.01 * (means - means.mean())
    assert check_published(data, printed("lme4", "sleepstudy", SLEEP)).verdict == "differ"


def _cause(report):
    assert report.verdict == "differ"
    return report.explanation.partition("Cause: ")[2]


def test_the_wrong_method():
    data, text = data_of("lme4", "sleepstudy"), printed("lme4", "sleepstudy", SLEEP)
    assert "by REML" in _cause(check_published(data, text, reml=False))
    fit = fb.lmer("Reaction ~ Days + (Days | Subject)", data, reml=False, engine="native")
    assert "The reference was fitted by REML, and this fit by maximum likelihood" in _cause(
        fb.check(fit, text)
    )
    ml = printed(*MUTATED[2]).replace("maximum likelihood", "REML")
    assert "by maximum likelihood" in _cause(check_published(data_of("nlme", "Orthodont"), ml))


@pytest.mark.parametrize(
    ("step", "cause", "remedy"),
    [
        ("d$recipe <- relevel(d$recipe, 'B')", "reference level 'B'", {"reference": {"recipe": "B"}}),
        ("contrasts(d$recipe) <- contr.sum(3)", "sum contrasts", {"contrasts": {"recipe": "sum"}}),
        (
            "contrasts(d$recipe) <- contr.helmert(3)",
            "helmert contrasts",
            {"contrasts": {"recipe": "helmert"}},
        ),
        ("d$recipe <- ordered(d$recipe)", "poly contrasts", {"contrasts": {"recipe": "poly"}}),
        (
            "d$temp <- factor(d$temp)",
            "temp is a factor",
            {"formula": "angle ~ recipe + factor(temp) + (1 | replicate)"},
        ),
    ],
)
def test_another_coding_and_its_remedy(step, cause, remedy):
    data, text = (
        data_of("lme4", "cake"),
        printed("lme4", "cake", f"{step}; lmer(angle ~ recipe + temp + (1 | replicate), d)"),
    )
    assert cause in _cause(check_published(data, text))
    report = check_published(data, text, **remedy)
    assert report.ok
    assert "this fit" not in report.explanation


def test_a_factor_used_as_a_number():
    data = data_of("lme4", "sleepstudy").astype({"Days": "category"})
    text = printed("lme4", "sleepstudy", "lmer(Reaction ~ Days + (1 | Subject), d)")
    assert "Days is a number" in _cause(check_published(data, text))


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ("d[d$Subject != 335, ]", "the 10 rows where Subject is 335"),
        ("d[d$Days >= 2, ]", "the 36 rows where Days is 1 or less"),
        ("d[-57, ]", "row 57"),
        ("d[-c(3, 40, 77), ]", "the 3 rows with no mass"),
        ("d[rank(-abs(resid(" + SLEEP + "))) > 4, ]", "the 4 rows with the largest residuals"),
    ],
)
def test_dropped_rows(step, cause):
    data = data_of("lme4", "sleepstudy").assign(mass=1.0)
    data.loc[[2, 39, 76], "mass"] = np.nan
    assert cause in _cause(check_published(data, printed("lme4", "sleepstudy", f"d <- {step}; {SLEEP}")))


def test_rows_that_follow_no_rule_are_counted():
    data, text = data_of("lme4", "sleepstudy"), printed("lme4", "sleepstudy", f"d <- d[-c(5, 91), ]; {SLEEP}")
    report = check_published(data, text)
    assert not _cause(report)
    assert "used 178 rows, and this fit 180" in report.explanation
    doubled = pd.concat([data, data[:3]], ignore_index=True)
    assert "repeat an earlier one" in _cause(check_published(doubled, printed("lme4", "sleepstudy", SLEEP)))


def test_several_causes_together():
    call = "d <- d[d$replicate != 3, ]; d$recipe <- relevel(d$recipe, 'C'); "
    call += "lmer(angle ~ recipe + (1 | replicate), d)"
    cause = _cause(check_published(data_of("lme4", "cake"), printed("lme4", "cake", call), reml=False))
    assert all(part in cause for part in ("level 'C'", "replicate is 3", "by REML"))


def test_the_users_formula_is_used_and_the_conflict_is_said():
    data, text = data_of("lme4", "sleepstudy"), printed("lme4", "sleepstudy", SLEEP)
    for formula in ("Reaction ~ Days + (1 | Subject)", "Reaction ~ Days + w + (Days | Subject)"):
        report = check_published(data, text, formula=formula)
        assert formula in report.subject
        assert "the formula of the reference is used" in _cause(report)
        assert f"and this fit the formula {formula}" in report.explanation


def test_another_spelling_of_the_model_is_no_conflict():
    text = printed("nlme", "Oats", "lme(yield ~ nitro * Variety, d, ~ 1 | Block/Variety)")
    formula = "yield ~ Variety * nitro + (1 | Block:Variety) + (1 | Block)"
    report = check_published(data_of("nlme", "Oats"), text, formula=formula)
    assert report.ok
    assert "this fit" not in report.explanation
