"""Tables of named values, saved fits, damaged input and the command. None of this needs R."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fitboth as fb
from fitboth.mixed import check_published
from fitboth.mixed.printed._numbers import read_number
from fitboth.mixed.printed._source import read_summary

FORMULA = "y ~ x + (1 | g)"


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"g": np.repeat(list("abcdefgh"), 6), "x": np.tile(np.arange(6) - 2.5, 8)})
    return frame.assign(
        y=(10 + 2 * frame["x"] + np.repeat(rng.normal(0, 3, 8), 6) + rng.normal(size=48)).round(2)
    )


@pytest.fixture(scope="module")
def exact(data):
    """In a balanced design REML has a closed form, from the analysis of variance."""
    means = data.groupby("g")["y"].transform("mean")
    slope = data["x"] @ data["y"] / (data["x"] @ data["x"])
    within = ((data["y"] - means - slope * data["x"]) ** 2).sum() / 39
    between = ((means - data["y"].mean()) ** 2).sum() / 7
    return {
        "(Intercept)": data["y"].mean(),
        "x": slope,
        "se((Intercept))": np.sqrt(between / 48),
        "se(x)": np.sqrt(within / (data["x"] @ data["x"])),
        "sd((Intercept) | g)": np.sqrt((between - within) / 6),
        "sigma": np.sqrt(within),
    }


@pytest.fixture(scope="module")
def summary(exact):
    a, b, se_a, se_b, sd, sigma = exact.values()
    return f"""Linear mixed model fit by REML ['lmerMod']
Formula: {FORMULA}
   Data: d

Random effects:
 Groups   Name        Variance Std.Dev.
 g        (Intercept) {sd**2:.4f}   {sd:.4f}
 Residual             {sigma**2:.4f}   {sigma:.4f}
Number of obs: 48, groups:  g, 8

Fixed effects:
            Estimate Std. Error t value
(Intercept) {a:.5f}    {se_a:.5f}   {a / se_a:.2f}
x           {b:.5f}    {se_b:.5f}   {b / se_b:.2f}
---
Signif. codes:  0 ‘***’ 0.001 ‘**’ 0.01 ‘*’ 0.05 ‘.’ 0.1 ‘ ’ 1
"""


@pytest.fixture
def write(tmp_path):
    def written(text, name="reference", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return written


def _long(values, decimals=3):
    return "quantity,value\n" + "".join(f"{name},{value:.{decimals}f}\n" for name, value in values.items())


@pytest.mark.parametrize(
    ("token", "value", "half"),
    [
        ("1.20", 1.2, 0.005),
        ("-1764", -1764, 0.5),
        ("1.20e-03", 0.0012, 5e-6),
        (".05", 0.05, 0.005),
        ("0.000e+00", 0, 0),
        ("<0.001", 5e-4, 5e-4),
    ],
)
def test_a_number_stands_for_its_rounding(token, value, half):
    assert read_number(token)[:2] == pytest.approx((value, half), rel=1e-12, abs=0)


def test_named_values_are_held_to_their_own_digits(data, exact, write):
    for decimals in (1, 3, 5):
        assert check_published(data, write(_long(exact, decimals)), formula=FORMULA).verdict == "match"
        for name in exact:
            moved = write(_long({**exact, name: exact[name] * 1.02 + 10.0**-decimals}, decimals))
            assert check_published(data, moved, formula=FORMULA).verdict == "differ"


def test_trailing_zeros_count(data, exact, write):
    assert check_published(data, write(f"quantity,value\nx,{exact['x']:.1f}\n"), formula=FORMULA).ok
    assert not check_published(data, write(f"quantity,value\nx,{exact['x']:.1f}000\n"), formula=FORMULA).ok


@pytest.mark.parametrize(
    "layout",
    [
        "term,estimate,std.error\n(Intercept),{0:.2f},{2:.2f}\nx,{1:.2f},{3:.2f}\n",
        '"","Estimate","Std. Error"\n"(Intercept)",{0:.2f},{2:.2f}\n"x",{1:.2f},{3:.2f}\n',
        "Parameter;Estimate;SE\nIntercept;{0:.2f};{2:.2f}\nx;{1:.2f};{3:.2f}\n",
        "name,value\nIntercept,{0:.2f} ± {2:.2f}\nx,{1:.2f}*** ({3:.2f})\n",
    ],
)
def test_layouts_of_a_table(data, exact, write, layout):
    text = layout.format(*exact.values())
    report = check_published(data, write(text.replace(".", ",") if ";" in text else text), formula=FORMULA)
    assert report.verdict == "match"
    assert len(report.table) == 4
    assert report.table["tolerance"].max() < 0.0051


def test_a_table_by_the_other_method_is_not_excused(data, exact, write):
    report = check_published(data, write(_long(exact, 2)), formula=FORMULA, reml=False)
    assert report.verdict == "differ"
    assert "by REML" in report.explanation


def test_a_table_may_follow_nlme(data, write):
    fit = fb.lmer(FORMULA, data, reml=False, engine="native")
    report = fb.check(fit, write(_long({"se(x)": fit.se["x"] * np.sqrt(48 / 46)}, 6)))
    assert report.verdict == "match"
    assert "nlme" in report.notes[0]


def test_what_a_table_holds_beside_numbers_is_listed(data, exact, write):
    text = f"quantity,value,page\nx,{exact['x']:.2f},3\nsigma,,4\n"
    notes = check_published(data, write(text), formula=FORMULA).notes
    assert notes == ("Not compared: the column 'page'; sigma, which has no value.",)


def test_an_unknown_name_fails_with_a_suggestion(data, write):
    report = check_published(data, write("quantity,value\nIntercpt,10.1\n"), formula=FORMULA)
    assert not report.ok
    assert "Did you mean '(Intercept)'" in report.explanation


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "mac-roman"])
def test_a_summary_in_any_encoding(data, summary, write, encoding):
    assert check_published(data, write(summary, "named.csv", encoding)).verdict == "match"


def test_a_column_that_r_renamed(data, summary):
    report = check_published(data.rename(columns={"y": "body mass"}), summary.replace("y ~", "body.mass ~"))
    assert report.verdict == "match"
    assert "'body mass'" in report.notes[0]


def test_a_saved_fit_brings_its_model(data, tmp_path):
    fb.lmer(FORMULA, data, reml=False, engine="native").save(tmp_path / "fit.json")
    assert check_published(data, tmp_path / "fit.json").verdict == "match"
    assert (
        "different data" in check_published(data.assign(y=data["y"] + 1), tmp_path / "fit.json").explanation
    )
    assert "REML" in check_published(data, tmp_path / "fit.json", reml=True).explanation


def test_the_report_saves_and_loads(data, summary, tmp_path):
    report = check_published(data, summary)
    report.save(tmp_path / "report.json")
    assert str(fb.load(tmp_path / "report.json")) == str(report)
    with pytest.raises(fb.InputError, match="holds a Report"):
        check_published(data, tmp_path / "report.json")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Linear mixed model fit by REML", "", "no line says"),
        ("Linear", "Nonlinear", "nonlinear"),
        ("---", "Linear mixed model fit by REML", "2 summaries"),
        ("Number of obs", "", "Number of obs"),
        ("Fixed effects:", "", "rows and groups"),
        ("\nx  ", "\nx  1.0 2.0 3,0\n", "Cannot read the fixed effects"),
        (f"Formula: {FORMULA}", "Formula: f", "does not give its formula"),
        ("y ~ x", "y ~ system('id')", "not supported"),
        ("y ~ x", "y ~ z", "'z' is not in the data"),
        ("Data: d", "Weights: runif(48)", "Put it in a column"),
    ],
)
def test_unreadable_text_names_the_cause(data, summary, old, new, message):
    with pytest.raises(fb.InputError, match=message):
        check_published(data, summary.replace(old, new))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "needs the columns"),
        ("a,b\n1,2\n", "Its columns are a, b"),
        ("quantity,value\nx,2.0\nx,2.1\n", "given twice"),
        ("quantity,value\nx,about two\n", "not a number"),
        ("quantity,value\ndf(x),39\n", "None of the reference's numbers"),
        ("%PDF-1.4", "a PDF"),
        ('{"format": "fitboth-r-fit", "version": 2}', "version 2"),
        ('{"format": "fitboth-r-fit", "version": 1, "package": "lme4", "reml": "yes"}', "damaged"),
        ('{"format": "fitboth-r-fit", "vers', "not whole"),
    ],
)
def test_unreadable_files_name_the_cause(data, write, text, message):
    with pytest.raises(fb.InputError, match=message):
        check_published(data, write(text), formula=FORMULA)


@settings(max_examples=100)
@given(
    st.text(),
    st.sampled_from(["Linear mixed model fit by REML\n", "Linear mixed-effects model fit by REML\n"]),
)
def test_any_text_after_a_title_is_refused(text, title):
    with pytest.raises(fb.InputError):
        read_summary(title + text)


def test_the_command(cli, data, exact, summary, write):
    table, text = write(data.to_csv(index=False), "data.csv"), write(summary, "summary.txt")
    done = cli("check", table, "--against", text, "--json")
    assert (done.status, json.loads(done.out)["verdict"]) == (0, "match")
    conflict = cli("check", table, "--against", text, "--ml")
    assert conflict.status == 1
    assert "The reference was fitted by REML" in re.sub(r"\s+", " ", conflict.out)
    values = write(_long(exact), "values.csv")
    assert cli("check", table, FORMULA, "--against", values).status == 0
    for wrong in (["--against", values], [], ["--against", "absent.txt"], ["--against", text, "--nagq", "3"]):
        assert cli("check", table, *wrong).status == 2
