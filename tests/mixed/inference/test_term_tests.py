import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitboth as fb
from support.after_fit import assert_close, in_r, native, trial

FORMULAS = [
    "y ~ a * b * c + (1 | g)",
    "y ~ a * b + c * x + (x | g) + (1 | h)",
    "y ~ a * b * x + (1 | g)",
    "y ~ 0 + a * b + (1 | g)",
    "y ~ ordered(b) * poly(x, 2) + a * scale(effort) + (1 | g)",
    "y ~ a + (1 | g)",
]


def with_empty_cell():
    return trial().query("not (a == 'low' and b == 'q')").reset_index(drop=True)


def assert_same_table(ours, theirs, rtol=2e-5):
    assert list(ours.index) == list(theirs.index) and list(ours) == list(theirs)
    assert_close(ours, theirs, rtol, 1e-6)


@pytest.mark.r
@pytest.mark.parametrize(
    ("formula", "ddf"), [(f, "Satterthwaite") for f in FORMULAS] + [("y ~ a * b + (1 | g)", "Kenward-Roger")]
)
def test_anova_and_drop1_are_lmertests(formula, ddf):
    code = f"""tables <- lapply(1:3, function(k) anova(fit, type = k, ddf = "{ddf}"))
               rbind(do.call(rbind, tables), drop1(fit, ddf = "{ddf}"))"""
    theirs, fit = in_r(code, formula, trial()), native(formula, trial())
    tables = [fit.anova(type=kind, ddf=ddf) for kind in ("I", 2, "3")] + [fit.drop1(ddf=ddf)]
    assert list(tables[0].index) == list(theirs.index[: len(tables[0])])
    assert_same_table(pd.concat(tables).set_axis(theirs.index), theirs)


@pytest.mark.r
def test_an_empty_cell_is_tested_as_in_lmertest():
    data, formula = with_empty_cell(), "y ~ a * b + x + (1 | g)"
    fit = native(formula, data)
    with pytest.warns(fb.FitbothWarning, match="empty cells"):
        tables = [fit.anova(type=kind) for kind in (1, 2, 3)]
    theirs = in_r("do.call(rbind, lapply(1:3, function(k) anova(fit, type = k)))", formula, data)
    assert_same_table(pd.concat(tables).set_axis(theirs.index), theirs)
    assert_close(fit.drop1()["F value"], tables[1].loc[["x", "a:b"], "F value"], 1e-9)


@pytest.mark.r
def test_a_nested_term_contains_its_parent():
    """lmerTest 3.1 overlooks that, and tests a at the first level of b. Its a * b is the same model."""
    theirs = in_r('rbind(anova(fit, type = 1)["a", ], anova(fit)["a", ])', "y ~ a * b + (1 | g)", trial())
    fit = native("y ~ a / b + (1 | g)", trial(), reference={"b": "q"})
    assert_close([fit.anova(type=kind).loc["a"] for kind in (2, 3)], theirs)


def test_a_redundant_term_has_no_test():
    fit = native("y ~ x + b + I(2 * x) + (1 | g)", trial())
    assert list(fit.anova(type=1)["NumDF"]) == [1, 2, 0]
    assert list(fit.drop1()["NumDF"]) == [0, 2, 0]
    assert list(fit.drop1()["Pr(>F)"].isna()) == [True, False, True]


@pytest.mark.parametrize("kind", [1, 2, 3])
@pytest.mark.parametrize("family", [None, "poisson"])
def test_statistics_depend_on_no_coding_or_unit(kind, family):
    data, formula = trial(), "count ~ a * b + b * x + (1 | g)"
    plain = native(formula, data, family=family).anova(type=kind, ddf="asymptotic")
    options = {"contrasts": {"a": "helmert"}, "reference": {"b": "r"}}
    other = native(formula, data.assign(x=data["x"] * 1e7), family=family, **options)
    assert_close(other.anova(type=kind, ddf="asymptotic"), plain, 1e-4, 1e-6)


@pytest.mark.parametrize("ddf", ["satterthwaite", "kenward-roger"])
@pytest.mark.parametrize("plots", [5, 12])
def test_a_balanced_design_gives_the_exact_f_test(ddf, plots):
    rng = np.random.default_rng(plots)
    plot, dose = np.repeat(np.arange(plots), 4), np.arange(plots) % 3
    y = rng.normal(0, 3, plots)[plot] + rng.normal(size=len(plot))
    fit = native("y ~ factor(dose) + (1 | plot)", {"y": y, "plot": plot, "dose": dose[plot]})
    means = y.reshape(plots, 4).mean(axis=1)
    exact = stats.f_oneway(*(means[dose == level] for level in range(3)))
    assert_close(fit.anova(ddf=ddf).iloc[0, 2:], [2, plots - 3, *exact], 1e-6)


def wald(fit, pattern):
    names = fit.fixef.index[fit.fixef.index.str.fullmatch(pattern)]
    return fit.fixef[names] @ np.linalg.solve(fit.vcov.loc[names, names], fit.fixef[names])


def test_generalised_tests_are_differences_of_wald_statistics():
    fit = native("count ~ a * b + (1 | g)", trial(), family="poisson", contrasts={"a": "sum", "b": "sum"})
    a, b, both = r"a\d", r"b\d", r"a\d:b\d"
    after = {term: wald(fit, f"{term}|{both}") - wald(fit, both) for term in (a, b)}
    first = wald(fit, f"{a}|{b}|{both}") - wald(fit, f"{b}|{both}")
    assert_close(fit.anova(type=1)["Chisq"], [first, after[b], wald(fit, both)], 1e-9)
    assert_close(fit.anova(type=2)["Chisq"], [after[a], after[b], wald(fit, both)], 1e-9)
    table = fit.anova()
    assert_close(table["Chisq"], [wald(fit, a), wald(fit, b), wald(fit, both)], 1e-9)
    assert_close(table["Pr(>Chisq)"], stats.chi2.sf(table["Chisq"], [2, 2, 4]), 1e-9)


@pytest.mark.r
def test_generalised_type_three_is_emmeans_joint_test():
    formula = "cbind(hits, misses) ~ a * c + (1 | g)"
    theirs = in_r("emmeans::joint_tests(fit)", formula, trial(), family="binomial")
    ours = native(formula, trial(), family="binomial").anova()
    assert_close(ours["Chisq"] / ours["Df"], theirs["F.ratio"], 0, 1e-3)


@pytest.mark.r
@pytest.mark.parametrize("family", [None, "poisson"])
def test_likelihood_ratio_deletions_are_lme4s(family):
    data, formula = trial(), "count ~ c * x + b + offset(log(effort)) + (1 | g)"
    data.loc[:9, "b"] = None
    code = 'lme4:::drop1.merMod(fit, test = "Chisq")'
    theirs = in_r(code, formula, data.dropna(), reml=False, family=family)
    fit = native(formula, data, reml=False, family=family, contrasts={"b": "sum"})
    assert_same_table(fit.drop1() if family else fit.drop1(test="lrt"), theirs, 1e-4)


def test_likelihood_ratios_of_a_reml_fit_are_by_ml():
    formula = "y ~ a + x + (1 | g)"
    with pytest.warns(fb.FitbothWarning, match="Refitting by ML"):
        table = native(formula, trial(), variance_by="c").drop1(test="lrt")
    fits = [native(text, trial(), False, variance_by="c") for text in (formula, "y ~ a + (1 | g)")]
    assert_close(table.at["x", "LRT"], 2 * (fits[0].loglik - fits[1].loglik))


@pytest.mark.parametrize("fixed", ["0", "1"])
def test_a_model_without_terms_has_empty_tables(fixed):
    fit = native(f"y ~ {fixed} + (1 | g)", trial())
    assert fit.anova().empty and fit.drop1(ddf="kenward-roger").empty
    assert len(fit.coefficients()) == int(fixed)


@pytest.mark.r
@pytest.mark.parametrize("ddf", ["Satterthwaite", "Kenward-Roger"])
def test_hypotheses_are_lmertests_contest(ddf):
    formula, L = "y ~ a + x + (x | g)", "rbind(c(0, 1, -1, 0), c(0, 0, 0.5, 2))"
    fit, rows = native(formula, trial()), [{"ahigh": 1, "alow": -1}, [0, 0, 0.5, 2]]
    theirs = in_r(
        f'lmerTest::contest(fit, {L}, rhs = 0.2, joint = FALSE, ddf = "{ddf}", level = 0.9)', formula, trial()
    )
    ours = fit.hypothesis(rows, value=0.2, ddf=ddf, level=0.9)
    assert list(ours.index) == ["ahigh - alow", "0.5 * alow + 2 * x"]
    assert_close(ours[["estimate", "se", "df", "statistic", "lower", "upper", "p"]], theirs, atol=1e-6)
    theirs = in_r(f'lmerTest::contestMD(fit, {L}, rhs = c(0.2, 1), ddf = "{ddf}")', formula, trial())
    assert_close(fit.hypothesis(rows, value=[0.2, 1], joint=True, ddf=ddf), theirs)


def test_every_way_to_write_a_hypothesis_agrees():
    fit = native("y ~ a + x + (1 | g)", trial())
    ways = ["x", ["x"], {"x": 1}, [0, 0, 0, 1], np.eye(4)[3:], pd.Series({"x": 1}), {"slope": {"x": 1}}]
    for way in [*ways, pd.DataFrame({"x": [1]})]:
        assert_close(fit.hypothesis(way), fit.coefficients().loc[["x"]], 1e-9)
    repeated = fit.hypothesis(["ahigh", "alow", {"ahigh": 1, "alow": -1}], joint=True, ddf="kenward-roger")
    assert_close(repeated, fit.anova(ddf="kenward-roger").loc[["a"]], 1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.anova(type=4), "type cannot be 4"),
        (lambda fit: fit.drop1(test="F"), "test cannot be 'F'"),
        (lambda fit: fit.drop1(test="lrt", ddf="satterthwaite"), "has no ddf"),
        (lambda fit: fit.hypothesis("alo"), "Did you mean 'alow'"),
        (lambda fit: fit.hypothesis([1, 0]), "needs 3 weights"),
        (lambda fit: fit.hypothesis([0, 0, 0]), "not all zero"),
        (lambda fit: fit.hypothesis([[0, "one", 0]]), "must be numbers"),
        (lambda fit: fit.hypothesis("alow", value=[1, 2]), "one finite number"),
        (lambda fit: fit.hypothesis(["alow", "alow"], value=[0, 1], joint=True), "contradict"),
        (lambda fit: fit.coefficients(level=95), "level must lie"),
        (lambda fit: fb.mixed.model_table(fit), "a list of fits"),
        (lambda fit: fb.mixed.model_table([fit], by="DIC"), "by cannot be"),
        (lambda fit: fb.mixed.model_table([fit, native("y ~ (1 | g)", trial()[1:])]), "different rows"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(fb.InputError, match=message):
        call(native("y ~ a + (1 | g)", trial()))


@pytest.mark.r
def test_the_model_table_ranks_ml_fits():
    formulas = {"slopes": "y ~ x + (x | g)", "null": "y ~ (1 | g)", "both": "y ~ x + (x | g) + (1 | h)"}
    fits = {name: native(formula, trial()) for name, formula in formulas.items()}
    fits["null"] = fb.lmer(formulas["null"], trial(), engine="r")
    with pytest.warns(fb.FitbothWarning, match="Refitting by ML"):
        table = fb.mixed.model_table(fits)
    assert list(table.index) == ["both", "null", "slopes"]
    for name, formula in formulas.items():
        count, aic, bic = in_r(
            'c(attr(logLik(fit), "df"), AIC(fit), BIC(fit))', formula, trial(), False
        ).iloc[:, 0]
        corrected = aic - 2 * count + 2 * count * 150 / (150 - count - 1)
        assert_close(table.loc[name, ["npar", "AIC", "AICc", "BIC"]], [count, aic, corrected, bic], 1e-9)
    assert_close(table["weight"].sum(), 1)
    assert_close(-2 * np.log(table["weight"] / table["weight"].max()), table["AICc"] - table["AICc"].min())
