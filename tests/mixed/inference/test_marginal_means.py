import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitboth as fb
from fitboth.mixed.inference._studentized_range import range_quantile, range_tail
from support.after_fit import assert_close, in_r, native, trial

MAIN = "y ~ a * b + c * x + (1 | g) + (1 | h)"
COUNTS = "count ~ a + c + x + offset(log(effort)) + (1 | g)"
HITS = "cbind(hits, misses) ~ a + c + (1 | g)"
RESPONSE = {"scale": "response"}
R_NAMES = {
    "estimate": "emmean estimate response rate prob ratio odds.ratio x.trend",
    "se": "SE",
    "df": "df",
    "lower": "lower.CL asymp.LCL",
    "upper": "upper.CL asymp.UCL",
    "statistic": "t.ratio z.ratio",
    "p": "p.value",
}


def data():
    rows = trial()
    return rows.assign(dose=rows["x"].round(), flag=rows["c"] == "yes", dummy=(rows["c"] == "yes") * 1.0)


def assert_as_emmeans(ours, code, formula, rows, family=None, rtol=2e-5):
    code = f"library(emmeans); as.data.frame(summary({code}, infer = TRUE))"
    theirs, table = in_r(code, formula, rows, family=family), ours.table
    for name, column in table.items():
        if name in R_NAMES:
            (other,) = (other for other in R_NAMES[name].split() if other in theirs)
            assert_close(column, theirs[other], rtol, rtol / 10)
        elif name in theirs and not isinstance(column.iloc[0], float):
            assert list(column) == [
                str(label).replace("True", "TRUE").replace("False", "FALSE") for label in theirs[name]
            ]
        elif name in theirs:
            assert_close(column, theirs[name])


LINEAR = [
    (MAIN, lambda f: f.marginal_means("a"), "emmeans(fit, ~ a)"),
    (MAIN, lambda f: f.marginal_means(), "emmeans(fit, ~ 1)"),
    (
        MAIN,
        lambda f: f.marginal_means(["b", "a"], by="c", level=0.9),
        "emmeans(fit, ~ b * a | c, level = 0.9)",
    ),
    (MAIN, lambda f: f.marginal_means("a", by="b").pairs(), "pairs(emmeans(fit, ~ a | b))"),
    (
        MAIN,
        lambda f: f.marginal_means(
            ["c", "x"], at={"x": [1, 2.5], "b": ["p", "r"]}, ddf="satterthwaite"
        ).pairs(),
        'pairs(emmeans(fit, ~ c * x, at = list(x = c(1, 2.5), b = c("p", "r")), lmer.df = "satterthwaite"))',
    ),
    (
        MAIN,
        lambda f: f.marginal_means("a", weights="proportional"),
        'emmeans(fit, ~ a, weights = "proportional")',
    ),
    (MAIN, lambda f: f.marginal_means("a", weights="cells"), 'emmeans(fit, ~ a, weights = "cells")'),
    (MAIN, lambda f: f.marginal_trends("x", "c"), 'emtrends(fit, ~ c, var = "x")'),
    (MAIN, lambda f: f.marginal_trends("x", "c").pairs(), 'pairs(emtrends(fit, ~ c, var = "x"))'),
    (
        MAIN,
        lambda f: f.marginal_means("a", by="b").pairs().pairs(by="contrast"),
        'pairs(pairs(emmeans(fit, ~ a | b)), by = "contrast", name = "contrast_")',
    ),
    (
        MAIN,
        lambda f: f.marginal_means("b").contrast({"u": [1, -0.5, -0.5], "v": {"r": 2}}, adjust="holm"),
        'contrast(emmeans(fit, ~ b), list(u = c(1, -0.5, -0.5), v = c(0, 0, 2)), adjust = "holm")',
    ),
    (
        "y ~ c * poly(x, 2) + log(x) + (1 | g)",
        lambda f: f.marginal_trends("x", "x", by="c", at={"x": [1.5, 4]}),
        'emtrends(fit, ~ x | c, var = "x", at = list(x = c(1.5, 4)), delta.var = 1e-7)',
    ),
    ("y ~ a + flag * b + scale(x) + (1 | g)", lambda f: f.marginal_means("flag"), "emmeans(fit, ~ flag)"),
    ("y ~ a * dummy + (1 | g)", lambda f: f.marginal_means("a"), "emmeans(fit, ~ a)"),
    (
        "y ~ a * dummy + b + (1 | g)",
        lambda f: f.marginal_means("a", weights="proportional"),
        'emmeans(fit, ~ a, weights = "proportional")',
    ),
    (
        "y ~ factor(dose) + a + (1 | g)",
        lambda f: f.marginal_means("dose").pairs(),
        "pairs(emmeans(fit, ~ dose))",
    ),
    *[
        (
            f"{y} ~ a + b + (1 | g)",
            lambda f: f.marginal_means("a", **RESPONSE),
            'emmeans(fit, ~ a, type = "response")',
        )
        for y in ("log(y)", "log10(y)", "sqrt(y)", "log(count + 1)")
    ],
    *[
        (
            f"{y} ~ a + b + (1 | g)",
            lambda f: f.marginal_means("b", **RESPONSE).pairs(),
            'pairs(emmeans(fit, ~ b, type = "response"))',
        )
        for y in ("log(y)", "log2(y)", "sqrt(y)")
    ],
]
GENERALISED = [
    (COUNTS, "poisson", lambda f: f.marginal_means("a"), "emmeans(fit, ~ a)"),
    (
        COUNTS,
        "poisson",
        lambda f: f.marginal_means("a", at={"effort": 1}, **RESPONSE),
        'emmeans(fit, ~ a, offset = 0, type = "response")',
    ),
    (
        COUNTS,
        "poisson",
        lambda f: f.marginal_means("a", **RESPONSE).pairs(),
        'pairs(emmeans(fit, ~ a, type = "response"))',
    ),
    (
        HITS,
        "binomial",
        lambda f: f.marginal_means("a", **RESPONSE).pairs(),
        'pairs(emmeans(fit, ~ a, type = "response"))',
    ),
    (HITS, "binomial", lambda f: f.marginal_means("a").regrid().pairs(), "pairs(regrid(emmeans(fit, ~ a)))"),
    (
        HITS,
        'binomial("cloglog")',
        lambda f: f.marginal_means("a", **RESPONSE),
        'emmeans(fit, ~ a, type = "response")',
    ),
]


@pytest.mark.r
@pytest.mark.parametrize(("formula", "call", "code"), LINEAR, ids=[f"{f}: {code}" for f, _, code in LINEAR])
def test_linear_margins_are_emmeans(formula, call, code):
    assert_as_emmeans(call(native(formula, data())), code, formula, data())


@pytest.mark.r
@pytest.mark.parametrize(
    ("formula", "family", "call", "code"), GENERALISED, ids=[case[3] for case in GENERALISED]
)
def test_generalised_margins_are_emmeans(formula, family, call, code):
    """lme4's standard errors come from second differences of its deviance, good to about four digits."""
    assert_as_emmeans(call(native(formula, data(), family=family)), code, formula, data(), family, 1e-3)


@pytest.mark.r
@pytest.mark.parametrize(
    ("family", "adjust"),
    [
        *[("pairwise", adjust) for adjust in ("holm", "bonferroni", "sidak", "scheffe", "none")],
        ("revpairwise", "tukey"),
        ("trt.vs.ctrl", "holm"),
        ("consec", "holm"),
        ("poly", "none"),
        ("eff", "fdr"),
    ],
)
def test_contrast_families_and_adjustments_are_emmeans(family, adjust):
    formula = "y ~ h + c + (1 | g)"
    ours = native(formula, data()).marginal_means("h", by="c", ddf="satterthwaite")
    code = f'contrast(emmeans(fit, ~ h | c, lmer.df = "satterthwaite"), "{family}", adjust = "{adjust}")'
    assert_as_emmeans(
        ours.contrast(family, adjust=adjust if family == "pairwise" else None), code, formula, data()
    )


@pytest.mark.r
@pytest.mark.parametrize("adjust", ["tukey", "holm"])
def test_what_needs_an_empty_cell_is_not_estimated(adjust):
    rows, formula = data().query("not (a == 'low' and b == 'q')"), "y ~ a * b + (1 | g)"
    fit = native(formula, rows)
    with pytest.warns(fb.FitbothWarning, match="cannot be estimated"):
        means, pairs = (
            fit.marginal_means("a"),
            fit.marginal_means("a", by="b").pairs(adjust=adjust),
        )
    assert list(means.table["estimate"].isna()) == [False, False, True]
    assert "1 of the 3 means cannot be estimated" in means.summary()
    assert_as_emmeans(means, "emmeans(fit, ~ a)", formula, rows)
    theirs = f'pairs(emmeans(fit, ~ a | b), adjust = "{adjust}")'
    if adjust == "holm":
        assert_as_emmeans(pairs, theirs, formula, rows)
    else:
        # When a row is not estimable, emmeans 1.8.4 rounds the others' df before it calls ptukey.
        code = f"library(emmeans); with(summary({theirs}), 1 - ptukey(sqrt(2) * abs(t.ratio), 3, df))"
        assert_close(pairs.table["p"], in_r(code, formula, rows).iloc[:, 0])
    assert fit.marginal_means("a", weights="cells").table.notna().all(axis=None)


def test_a_contrast_can_be_estimable_where_its_means_are_not():
    rows = data().query("not (a == 'low' and b == 'q')")
    fit = native("y ~ a * b + c + (1 | g)", rows)
    with pytest.warns(fb.FitbothWarning, match="2 of the 2 means"):
        means = fit.marginal_means("c")
    assert_close(means.pairs().table["estimate"], [-fit.fixef["cyes"]], 1e-12)


def test_a_contrast_that_the_model_fixes_at_zero_has_no_test():
    means = native("y ~ a + b + x + (1 | g)", data()).marginal_means("a", by="b")
    table = means.pairs().pairs(by="contrast").table
    assert (table[["estimate", "se", "lower", "upper"]] == 0).all(axis=None) and table["p"].isna().all()
    slopes = native("y ~ scale(x) + (1 | g)", data()).marginal_trends("x", "x", at={"x": [1.1, 2.3, 3.9]})
    assert slopes.pairs().table["p"].isna().all()


def test_means_are_averages_of_predictions_in_any_coding():
    rows = data()
    rows.loc[:4, "y"] = np.nan
    fit = native(
        "y ~ a * b + x + (1 | g)", rows, contrasts={"b": "sum"}, reference={"a": "low"}, offset="effort"
    )
    grid = pd.MultiIndex.from_product([["low", "ctrl", "high"], list("pqr")], names=["a", "b"]).to_frame()
    predicted = fit.predict(grid.assign(**rows[["x", "effort"]][5:].mean()), random=False)
    table = fit.marginal_means("a").table
    assert list(table["a"]) == ["low", "ctrl", "high"]
    assert_close(table["estimate"], predicted.to_numpy().reshape(3, 3).mean(axis=1), 1e-12)
    control = fit.marginal_means("a").contrast("trt.vs.ctrl", control="high").table
    assert list(control["contrast"]) == ["low - high", "ctrl - high"]


def test_a_falling_link_keeps_its_limits_in_order():
    fit = native("size ~ c + (1 | g)", data(), family="gamma")
    link, response = (fit.marginal_means("c", scale=scale).table for scale in ("link", "response"))
    assert_close(response[["estimate", "lower", "upper"]], 1 / link[["estimate", "upper", "lower"]], 1e-12)
    assert_close(response["se"], link["se"] / link["estimate"] ** 2, 1e-12)


def test_a_factor_may_share_a_name_with_a_column_of_the_table():
    fit = native("y ~ p + contrast + (1 | g)", data().rename(columns={"a": "p", "b": "contrast"}))
    assert list(fit.marginal_means("contrast", by="p").pairs().table)[:3] == ["contrast", "p_", "estimate"]
    assert list(fit.marginal_means("p", by="contrast").pairs().table)[:2] == ["contrast_", "contrast"]


def test_the_summary_says_what_was_done():
    fit = native("log(y) ~ a * b + x + (1 | g)", data())
    text = fit.marginal_means("a", scale="response").pairs().summary()
    for phrase in (
        "ctrl / high",
        "Averaged over b",
        "Held at x = ",
        "interaction a:b",
        "Tukey",
        "Kenward",
        "are ratios",
    ):
        assert phrase in text
    assert "on the log(y) scale, not" in fit.marginal_means("a").summary()
    assert native(MAIN, data(), reml=False).marginal_means("a").ddf == "satterthwaite"


def test_saved_means_can_still_be_contrasted(tmp_path):
    means = native("log(y) ~ a * factor(dose) + (1 | g)", data()).marginal_means(
        "a", by="dose", at={"dose": [2, 3]}, **RESPONSE
    )
    means.save(tmp_path / "means.json")
    for copy in (fb.load(tmp_path / "means.json"), pickle.loads(pickle.dumps(means))):
        pd.testing.assert_frame_equal(copy.pairs().table, means.pairs().table)
        assert copy.summary() == means.summary()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.marginal_means("g"), "not a column among the fixed effects"),
        (lambda fit: fit.marginal_means("a", at={"X": 1}), "Did you mean 'x'"),
        (lambda fit: fit.marginal_means("a", at={"a": "lo"}), "Did you mean 'low'"),
        (lambda fit: fit.marginal_means("a", at={"x": "big"}), "finite numbers"),
        (lambda fit: fit.marginal_means("a", at={"x": -1}), "cannot be evaluated"),
        (lambda fit: fit.marginal_means("a", at={"x": []}), "no value"),
        (lambda fit: fit.marginal_means("a", scale="response"), "cannot be undone"),
        (lambda fit: fit.marginal_means("a", weights="flat"), "weights cannot be"),
        (lambda fit: fit.marginal_means("x").pairs(), "only one mean"),
        (lambda fit: fit.marginal_means("a").pairs(by="b"), "no label 'b'"),
        (lambda fit: fit.marginal_means("a").contrast("consec", adjust="tukey"), "only for all pairwise"),
        (lambda fit: fit.marginal_means("a").contrast("trt.vs.ctrl", control="none"), "not among the means"),
        (lambda fit: fit.marginal_means("a").contrast({"u": [1, -1]}), "needs 3 weights"),
        (lambda fit: fit.marginal_means("a").pairs().regrid(), "Only means"),
        (lambda fit: fit.marginal_trends("a"), "has no slope"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(fb.InputError, match=message):
        call(native("I(y^2) ~ a + log(x) + (1 | g)", data()))


@pytest.mark.parametrize("df", [0.7, 1, 2.5, 17, 400, 1e7, math.inf])
def test_the_range_of_two_means_is_students_t_far_into_the_tail(df):
    for q in (0, 0.3, 4, 30):
        assert range_tail(q, 2, df) == pytest.approx(2 * stats.t.sf(q / math.sqrt(2), df), rel=1e-8)


@pytest.mark.parametrize(("means", "df"), [(3, 1.5), (4, 12), (10, 3), (25, 300), (100, 40), (6, math.inf)])
def test_the_studentized_range_is_scipys(means, df):
    for tail in (0.5, 0.05, 0.001):
        assert stats.studentized_range.sf(range_quantile(tail, means, df), means, df) == pytest.approx(
            tail, rel=1e-7
        )
