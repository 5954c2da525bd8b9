"""Faults that users of similar tools report, on each likelihood engine."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fitboth as fb
from support.mixed_data import ENGINES, grouped

pytestmark = pytest.mark.parametrize("engine", ENGINES)
FORMULA = "y ~ x + f + (1 | g)"


def assert_same_fit(fit, other):
    assert fit.loglik == pytest.approx(other.loglik, abs=1e-6)
    np.testing.assert_allclose(fit.fixef, other.fixef, atol=1e-4)


@pytest.mark.parametrize(
    ("column", "dtype"),
    [
        ("c", "Int64"),
        ("c", "float64"),
        ("f", "category"),
        ("g", "string"),
        ("x", "Float64"),
        ("b", "boolean"),
    ],
)
def test_a_missing_value_drops_its_row_and_is_reported(engine, column, dtype):
    formula, data = "y ~ x + f + b + factor(c) + (1 | g)", grouped().assign(b=lambda frame: frame.x > 0.3)
    gappy = data.astype({column: dtype})
    gappy.loc[[3, 40], column] = None
    with pytest.warns(fb.FitbothWarning, match=f"Dropped 2 of 108 rows.*{column}: 2"):
        fit = fb.lmer(formula, gappy, engine=engine)
    assert (fit.nobs, fit.n_dropped) == (106, 2)
    assert list(fit.fitted.index) == list(data.index.drop([3, 40]))
    assert_same_fit(fit, fb.lmer(formula, data.drop([3, 40]), engine="native"))


def test_labels_survive_the_c_locale(engine):
    code = f"""
import fitboth as fb
from support.mixed_data import grouped
names = {{"a": "\\u00c5land", "b": "C\\u00f4te", "c": "\\u5317\\u4eac"}}
data = grouped().replace({{"f": names}})
fit = fb.lmer("y ~ f + (1 | g/f)", data, engine={engine!r})
print(ascii([list(fit.fixef.index), list(fit.ranef["f:g"].index[::12])]))
"""
    environment = {**os.environ, "LC_ALL": "C", "PYTHONPATH": os.pathsep.join(sys.path)}
    run = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    expected = [["(Intercept)", "fCôte", "f北京"], ["Åland:s0", "Côte:s0", "北京:s0"]]
    assert run.stdout.strip() == ascii(expected), run.stderr


@pytest.mark.parametrize("name", ["body mass", 'system("touch pwned")', "x <- q(); v0_", "for (i in 1:N) {"])
def test_any_column_name_is_only_a_name(engine, name):
    data = grouped()
    renamed = data.rename(columns={"x": name, "g": "2nd site"})
    fit = fb.lmer(f"y ~ `{name}` + (`{name}` | `2nd site`)", renamed, engine=engine)
    assert list(fit.fixef.index) == ["(Intercept)", f"`{name}`"]
    assert list(fit.ranef) == ["2nd site"]
    assert_same_fit(fit, fb.lmer("y ~ x + (x | g)", data, engine=engine))


def test_labels_that_look_like_safe_names_or_code_stay_labels(engine):
    data = grouped().replace({"f": {"b": "v0_", "c": 'z"); q(); ("'}})
    assert list(fb.lmer(FORMULA, data, engine=engine).fixef.index[2:]) == ["fv0_", 'fz"); q(); ("']


def test_code_in_a_formula_is_refused(engine):
    with pytest.raises(fb.FormulaError, match="system"):
        fb.lmer('y ~ system("id") + (1 | g)', grouped(), engine=engine)


def test_level_order(engine):
    data = grouped().replace({"f": {"a": "cherry", "b": "Berry", "c": "apple"}})

    def names(column):
        return list(fb.lmer("y ~ f + (1 | g)", data.assign(f=column), engine=engine).fixef.index[1:])

    own_order = ["cherry", "apple", "Berry"]
    assert names(data.f) == ["fBerry", "fcherry"]
    assert names(pd.Categorical(data.f, own_order)) == ["fapple", "fBerry"]
    assert names(pd.Categorical(data.f, own_order, ordered=True)) == ["f.L", "f.Q"]


def test_sum_contrasts_make_the_intercept_the_grand_mean(engine):
    data = grouped()
    fit = fb.lmer("y ~ f + (1 | g)", data, contrasts={"f": "sum"}, engine=engine)
    assert fit.fixef["(Intercept)"] == pytest.approx(data.y.mean(), abs=1e-10)


@pytest.mark.filterwarnings("ignore:lme4")
def test_every_effect_is_under_its_own_name(engine):
    effects = {"s10": 50.0, "s2": -30.0, "s1": -20.0}
    data = grouped().assign(site=np.resize(list(effects), 108))
    data["y"] += data.site.map(effects)
    fit = fb.lmer("y ~ x + (1 | site) + (1 | g)", data, engine=engine)
    assert fit.ranef["site"]["(Intercept)"].to_dict() == pytest.approx(effects, abs=1)
    sds = fit.varcorr.set_index("grp")["sdcor"]
    assert sds["site"] > 30 > 3 > sds["g"]


def test_prediction_reuses_the_coding_of_the_fit(engine):
    data = grouped()
    fit = fb.lmer("y ~ scale(c) + poly(x, 2) + f + (scale(x) | g)", data, engine=engine)
    for rows in ([17], data.index[data.f == "c"]):
        pd.testing.assert_series_equal(fit.predict(data.loc[rows]), fit.fitted[rows], check_names=False)


def test_unseen_groups_and_levels(engine):
    fit = fb.lmer(FORMULA, grouped(), engine=engine)
    new = pd.DataFrame({"x": [2.0], "f": ["b"], "g": ["elsewhere"]})
    with pytest.raises(fb.InputError, match=r"elsewhere.*allow_new_levels"):
        fit.predict(new)
    expected = fit.fixef @ [1, 2, 1, 0]
    assert fit.predict(new, allow_new_levels=True)[0] == pytest.approx(expected)
    assert fit.predict(new.drop(columns="g"), random=False)[0] == pytest.approx(expected)
    with pytest.raises(fb.InputError, match=r"(?s)(?=.*\bf\b)(?=.*'zebra')"):
        fit.predict(new.assign(f="zebra"), random=False)


def test_a_dependent_column_is_dropped(engine):
    data = grouped().assign(z=lambda frame: 2 * frame.x)
    with pytest.warns(fb.FitbothWarning, match="rank deficient.*: z"):
        fit = fb.lmer("y ~ x + z + (1 | g)", data, engine=engine)
    assert_same_fit(fit, fb.lmer("y ~ x + (1 | g)", data, engine="native"))
    np.testing.assert_allclose(fit.predict(data), fit.fitted)


def test_an_empty_cell_is_dropped_and_predicting_it_warns(engine):
    data = grouped().assign(k=lambda frame: np.where(frame.c < 3, "p", "q"))
    empty = (data.f == "c") & (data.k == "q")
    with pytest.warns(fb.FitbothWarning, match="fc:kq"):
        fit = fb.lmer("y ~ f * k + (1 | g)", data[~empty], engine=engine)
    assert list(fit.fixef.index) == ["(Intercept)", "fb", "fc", "kq", "fb:kq"]
    with pytest.warns(fb.FitbothWarning, match=f"{empty.sum()} of the new rows"):
        np.testing.assert_allclose(fit.predict(data)[~empty], fit.fitted)


def test_a_zero_variance_is_singular_and_converged(engine):
    data = grouped()
    data["y"] -= data.groupby("g").y.transform("mean")
    fit = fb.lmer("y ~ f + (1 | g)", data, engine=engine)
    means = data.groupby("f").y.mean().to_numpy()
    assert fit.singular and fit.converged
    np.testing.assert_allclose(fit.fixef, means - [0, means[0], means[0]], atol=1e-10)


@pytest.mark.filterwarnings("ignore::fitboth.FitbothWarning")
@pytest.mark.parametrize(
    "formula",
    ["y ~ year + (year | g) + (1 | c)", "I(y + 1e9) ~ x + (x | g) + (1 | c)", "y ~ (1 | c) + (x | g) + x"],
)
def test_untidy_versions_reach_the_same_optimum_or_the_check_says_so(engine, formula):
    data = grouped().assign(year=lambda frame: frame.x + 2010)
    tidy = fb.lmer("y ~ x + (x | g) + (1 | c)", data, reml=False, engine="native")
    fit = fb.lmer(formula, data, reml=False, engine=engine)
    if engine == "native" or abs(fit.loglik - tidy.loglik) < 1e-4:
        assert fit.loglik == pytest.approx(tidy.loglik, abs=1e-5 if engine == "native" else 1e-4)
        assert fit.se.iloc[1] == pytest.approx(tidy.se.iloc[1], rel=1e-5 if engine == "native" else 5e-3)
    else:
        report = fb.check(fit)
        assert report.verdict == "reference-short" and "R (lme4) stopped at a worse" in report.explanation


def test_double_bars_with_a_factor_keep_its_correlations(engine):
    with pytest.warns(fb.FitbothWarning) as caught:
        fit = fb.lmer("y ~ x + (f || g)", grouped(), engine=engine)
    assert any("remain correlated" in str(warning.message) for warning in caught)
    assert fit.varcorr["var2"].notna().sum() == 3


def test_rows_of_weight_zero_are_absent(engine):
    data = grouped().assign(w=np.resize([1, 0, 2, 0.5], 108))
    with pytest.warns(fb.FitbothWarning, match="27 rows of weight zero"):
        fit = fb.lmer(FORMULA, data, weights="w", engine=engine)
    kept = data[data.w > 0]
    assert_same_fit(fit, fb.lmer(FORMULA, kept, weights=kept.w, engine="native"))


def test_likelihood_ratio_test(engine):
    data = grouped()
    formulas = ["y ~ x + (x | g)", "y ~ x + (1 | g)"]
    with pytest.warns(fb.FitbothWarning, match="Refitting by ML"):
        table = fb.anova(*(fb.lmer(formula, data, engine=engine) for formula in formulas))
    large, small = (fb.lmer(formula, data, reml=False, engine="native") for formula in formulas)
    assert table["Df"].iloc[1] == 2
    assert table["Pr(>Chisq)"].iloc[1] == pytest.approx(np.exp(small.loglik - large.loglik), rel=1e-5)
    for other in (data[1:], data.assign(y=data.y + 1)):
        with pytest.raises(fb.InputError, match="different rows"):
            fb.anova(large, fb.lmer(formulas[1], other, reml=False, engine=engine))


def test_a_misspelt_keyword_is_an_error(engine):
    with pytest.raises(TypeError, match="REML"):
        fb.lmer(FORMULA, grouped(), REML=False, engine=engine)


def test_fits_from_two_threads(engine):
    def loglik(seed):
        return fb.lmer("y ~ x + (1 | g) + (1 | c)", grouped(seed), engine=engine).loglik

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(loglik, range(8))) == list(map(loglik, range(8)))


def test_a_polars_frame(engine):
    data = grouped()
    assert_same_fit(
        fb.lmer(FORMULA, pl.from_pandas(data), engine=engine), fb.lmer(FORMULA, data, engine=engine)
    )
