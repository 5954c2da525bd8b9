import json
import pickle

import numpy as np
import pandas as pd
import pytest

import fitboth as fb
from fitboth.ecology import closure
from fitboth.errors import FitbothWarning, InputError
from support.live_r import r_eval


def analyse(data, *response, **options):
    return closure.analyse(data, *response, **{"engine": "native", **options})


def effects(table, **where):
    return table.loc[(table[list(where)] == pd.Series(where)).all(axis=1), ["effect", "se"]].to_numpy()


@pytest.mark.parametrize("kind", ["condition", "growth", "foraging"])
def test_harm_is_negative_for_every_kind(east_coast, kind):
    condition = east_coast["Condition"]
    y = {"condition": condition, "growth": np.exp(condition), "foraging": np.exp(-condition)}[kind]
    result = analyse(east_coast.assign(y=y), "y", kind=kind, bird="Bird")
    table = result.table
    assert len(table) == 2 * 18
    assert (np.abs(table["effect"] + 0.3 * (table["island"] == "St Croix")) < 3 * table["se"]).all()
    assert table["change"].to_numpy() == pytest.approx(
        table["effect"] * (0.1083 if kind == "condition" else 0.0949), rel=1e-3
    )
    assert table["meaningful"].tolist() == (table["effect"] < result.critical_effect).tolist()


def test_the_default_columns_may_have_any_case(east_coast):
    shouted = analyse(east_coast.rename(columns=str.upper), approaches=["A3", "D1"])
    pd.testing.assert_frame_equal(shouted.table, analyse(east_coast, approaches=["A3", "D1"]).table)


def test_growth_is_trimmed_just_enough_and_a1_star_is_not(east_coast):
    data = east_coast.assign(Growth=east_coast["Condition"].mask(east_coast.index.isin([0, 1, 45]), -0.1))
    result = analyse(data, "Growth", kind="growth")
    # Of 20 records, 7% rounds to one and 8% to two.
    assert result.spec.trim == 0.08 and result.fits["D1"].nobs == 24 * 18
    means = result.annual.query("data == 'untrimmed'")["response"].to_numpy()
    assert means == pytest.approx(np.log(data.groupby(["Island", "Year"])["Growth"].mean()))
    assert not np.allclose(effects(result.table, approach="A1*"), effects(result.table, approach="A1"))


@pytest.mark.r
def test_foraging_models_with_birds_are_those_of_the_papers_r_code(east_coast):
    data = east_coast.assign(Distance=np.exp(-east_coast["Condition"]))
    result = analyse(data, "Distance", kind="foraging", bird="Bird", reml=True)
    columns = {name: list(data[name]) for name in ("Distance", "Year", "Island", "Bird", "Closure")}
    expected = r_eval(
        """
        d <- transform(as.data.frame(d), X = 1 * (Closure == "O"), y = -log(Distance))
        d <- transform(d, Year = factor(Year), Bird = factor(Bird))
        unnested <- lme4::lmer(y ~ (1 | Island:Year:Bird) + Island + X:Island, d)
        nested <- lme4::lmer(y ~ (1 | Year/Island/Bird) + Island + X:Island, d)
        effects <- function(fit) unname(coef(summary(fit))[3:4, 1:2])
        test <- suppressMessages(anova(unnested, nested))[2, c("Chisq", "Df", "Pr(>Chisq)")]
        list(unnested = effects(unnested), nested = effects(nested), test = as.numeric(unlist(test)))
        """,
        d=columns,
    )
    for name, key in (("D0", "unnested"), ("appendix:D0_unnest", "unnested"), ("appendix:D0", "nested")):
        assert effects(result.table, approach=name) == pytest.approx(expected[key], abs=1e-4)
    assert result.tests.loc[0, ["chisq", "df", "p"]].tolist() == pytest.approx(
        expected["test"], rel=1e-3, abs=0
    )
    assert result.tests.loc[0, "preferred"] == "nested"


@pytest.mark.parametrize("trips", [{"trip": "Trip"}, {"bird": "Bird"}])
def test_each_sensitivity_is_the_analysis_of_its_own_rows(east_coast, trips):
    result = analyse(east_coast, first_year=2008, approaches="main", **trips)
    recent = east_coast.query("Year >= 2008")
    rows = {
        "all years": east_coast,
        "chosen years": recent,
        "all trips": recent,
        "first trips": recent.query("Trip == 1"),
    }
    for variant, data in rows.items():
        alone = analyse(data, approaches="appendix:A2+N").table
        assert effects(result.sensitivities, variant=variant) == pytest.approx(
            alone[["effect", "se"]].to_numpy()
        )
    by_reml = analyse(recent, approaches=["A2", "D3"], reml=True).table[["effect", "se"]].to_numpy()
    assert effects(result.sensitivities, variant="REML") == pytest.approx(by_reml)
    assert (by_reml[:, 1] > effects(result.sensitivities, variant="ML")[:, 1]).all()


def test_annual_means_give_what_their_records_do(east_coast):
    annual = (
        east_coast.groupby(["Island", "Year", "Closure"])["Condition"]
        .agg(["mean", "std", "size"])
        .reset_index()
    )
    result, full = (
        analyse(annual, "mean", kind="success", count="size", sd="std"),
        analyse(east_coast, kind="success"),
    )
    assert list(result.fits) == ["A1", "appendix:A1", "appendix:A2", "appendix:A1+N", "appendix:A2+N"]
    for name in result.fits:
        assert effects(result.table, approach=name) == pytest.approx(
            effects(full.table, approach=name), abs=1e-7
        )
    without_sd = analyse(annual, "mean", count="size")
    assert without_sd.annual["island_sd"].unique() == pytest.approx(annual.groupby("Island")["mean"].std())


def test_own_names_labels_and_a_third_site(east_coast, simulate):
    third = simulate(1).query("Island == 'Bird'").assign(Island="Åland $1$:open")
    data = pd.concat([east_coast, third])
    expected = analyse(data, approaches=["A3", "D3"], month=None)
    own = pd.DataFrame(
        {"body mass": data["Condition"], "2nd site": data["Island"], "shut": 1 * (data["Closure"] == "C")}
    )
    own["season"] = data["Year"].astype(str) + "/xx"
    names = {"island": "2nd site", "year": "season", "closure": "shut", "open_label": 0, "month": None}
    result = analyse(own, "body mass", approaches=["A3", "D3"], **names)
    pd.testing.assert_frame_equal(result.table.iloc[:, :6], expected.table.iloc[:, :6])
    assert result.table["island"].nunique() == 3
    assert result.factor is None and result.table["change"].isna().all() and "no conversion" in str(result)
    result.plot().figure.canvas.draw()


def test_it_saves_pickles_and_checks(east_coast, tmp_path):
    result = analyse(east_coast, approaches=["A3", "D1", "appendix:D1", "appendix:D1_unnest"])
    result.save(tmp_path / "result.json")
    for copy in (fb.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(result))):
        assert str(copy) == str(result) and copy.spec == result.spec
        pd.testing.assert_frame_equal(copy.table, result.table)
    assert fb.check(result, tmp_path / "result.json").verdict == "match"
    for change in ({"outliers": "none", "trim": 0.2}, {"factor": 1}, {"approaches": "A3"}):
        assert (
            fb.check(result, analyse(east_coast, **{"approaches": list(result.fits), **change})).verdict
            == "differ"
        )


def test_the_zeh_plot_draws_the_table(east_coast):
    result = analyse(east_coast)
    ax = result.plot(approaches=["A3", "D3"])
    rows = result.table.query("approach in ['A3', 'D3'] and island == 'St Croix'")
    ends = np.array(ax.containers[1][2][0].get_segments())[:, :, 0]
    assert ends == pytest.approx(100 * rows[["change_lower", "change_upper"]].to_numpy())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["A3", "D3"]


def test_the_command(east_coast, tmp_path, cli):
    east_coast.rename(columns={"Island": "site"}).to_csv(tmp_path / "data.csv", index=False)
    shared = ("closure", tmp_path / "data.csv", "--island", "site", "--engine", "native")
    files = ("--csv", tmp_path / "table.csv", "--plot", tmp_path / "zeh.png")
    run = cli(
        *shared, "--approach", "A3", "--adult-survival", 0.88, "--no-month", "--trim", 0.1, "--json", *files
    )
    rates = closure.demography(adult_survival=0.88)
    expected = analyse(east_coast, approaches="A3", demography=rates, month=None, trim=0.1).table["change"]
    assert [row["change"] for row in json.loads(run.out)["table"]] == pytest.approx(list(expected))
    assert pd.read_csv(tmp_path / "table.csv")["change"].to_numpy() == pytest.approx(expected)
    assert (tmp_path / "zeh.png").read_bytes().startswith(b"\x89PNG")
    assert "Rows removed" in cli(*shared).out
    assert cli(*shared, "--trim", "12%").status == cli(*shared[:2]).status == 2


def test_weak_designs_and_unfitted_approaches_warn(east_coast):
    in_step = east_coast.assign(Closure=np.where(east_coast["Year"] % 2, "open", "Closed"))
    with pytest.warns(FitbothWarning, match="In no year is one island open and another closed"):
        analyse(in_step, approaches="A1")
    with pytest.warns(FitbothWarning, match="D0 was not fitted"):
        assert "D0" not in analyse(east_coast.query("Trip == 1"), bird="Bird", approaches="main").fits


def first_row(column, value):
    return lambda data: data.assign(**{column: data[column].mask(data.index == 0, value)})


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            lambda d: d.assign(Closure=d["Closure"].mask(d["Island"] == "Bird", "O")),
            {},
            "'Bird' is never closed",
        ),
        (None, {"last_year": 2005}, "'Bird' is never closed"),
        (lambda d: d[19:], {}, "Bird in 2004 has only one record"),
        (lambda d: d[::20], {}, "If the rows are annual means"),
        (
            first_row("Condition", 0),
            {"kind": "foraging"},
            r"not positive: row 1 \(Bird in 2004\).*trim to 0.03",
        ),
        (first_row("Condition", -1), {"kind": "growth", "trim": 0}, "not positive"),
        (lambda d: d.assign(Condition=-d["Condition"]), {"kind": "growth"}, "too many to trim"),
        (first_row("Condition", np.inf), {}, "Row 1 of 'Condition' is infinite"),
        (first_row("Closure", "C"), {}, "Bird in 2004 is both open and closed"),
        (first_row("Closure", "partly"), {}, "must have two values"),
        (lambda d: d.assign(Closure=d["Closure"] == "C"), {}, "Say which of them means open"),
        (None, {"open_label": "open"}, "has no value 'open'"),
        (lambda d: d.query("Island == 'Bird'"), {}, "all of one island"),
        (lambda d: d.assign(Month=d["Year"] % 3), {}, "month effects cannot be told"),
        (lambda d: d.drop(columns="Month"), {}, "month=None"),
        (lambda d: d[:0], {}, "no rows"),
        (None, {"first_year": 2050}, "No complete row"),
        (None, {"island": "Isle"}, "island column 'Isle' is not in the data"),
        (None, {"bird": "Month"}, "both month and bird"),
        (None, {"count": "Trip"}, "has several"),
        (lambda d: d[::20], {"count": "Trip"}, "more than one record"),
        (None, {"approaches": "A1+N"}, "Did you mean 'appendix:A1\\+N'"),
        (None, {"approaches": "A1*"}, "needs trimming"),
        (None, {"kind": "foraging", "transform": "log"}, "harm a positive effect"),
        (None, {"trim": 12}, "0.12 for 12%"),
        (None, {"outliers": "M3"}, "outliers cannot be"),
        (None, {"seed": 1}, "only with engine 'jags'"),
        (None, {"kind": "other", "demography": closure.demography()}, "only chick condition"),
    ],
)
def test_bad_input_is_named(east_coast, change, options, message):
    with pytest.raises(InputError, match=message):
        analyse(change(east_coast) if change else east_coast, **options)
