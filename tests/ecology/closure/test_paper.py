"""The paper's West Coast chick condition results."""

import json

import pytest

import fitboth as fb
from fitboth.ecology import closure
from fitboth.errors import EngineUnavailableError
from fitboth.published._entries import island_closure
from fitboth.published._reproduction import reproduction

pytestmark = pytest.mark.filterwarnings("ignore::fitboth.errors.FitbothWarning")


def judged(result, side):
    table = reproduction("", "", "", island_closure.claims({side: result}), result.provenance).table
    return table[table["side"] == side]


def assert_printed_digits(table):
    table_6a = table[table["section"] == "Appendix A, Table 6a"]
    assert table_6a["quantity"].str.partition(":")[0].nunique() == 10 and len(table_6a) == 95
    assert table_6a["tolerance"].to_numpy() == pytest.approx(0.0005)
    # That figure is a mean of two rounded ones.
    assert list(table_6a["quantity"][table_6a["status"] != "agrees"]) == ["A2: mean se"]
    assert set(table["status"]) == {"agrees", "known difference"}
    known = table["quantity"][(table["status"] != "agrees") & table["section"].isin(["Table 4a", "Table 7a"])]
    assert [name for name in known if not name.startswith("D3")] == ["D2: Dassen lower", "D2: Dassen upper"]


def test_the_tables_hold_natively(west_coast):
    assert_printed_digits(judged(west_coast, "native"))


@pytest.mark.r
def test_the_tables_hold_in_r(chicks, west_coast):
    in_r = closure.analyse(chicks, engine="r", factor=0.11)
    assert (
        set(in_r.models["engine"]) == {"r"} and {"lme4", "nlme", "metafor"} <= in_r.provenance.versions.keys()
    )
    assert_printed_digits(judged(in_r, "R"))
    assert fb.check(west_coast, in_r).ok


def test_other_data_do_not_pass_for_the_papers(chicks):
    table = judged(closure.analyse(chicks[chicks["Year"] > 2008], engine="native", factor=0.11), "native")
    assert (table["status"] == "differs").sum() > 50


def test_the_outliers_are_counted(west_coast):
    cleaned = west_coast.removed.query("data == 'cleaned'").set_index("island")
    assert cleaned["outliers"].to_dict() == {"DI": 59, "RI": 46}
    assert cleaned["used"].sum() == west_coast.fits["D2"].nobs == 11008 - 105


@pytest.mark.jags
def test_jags_is_consistent_on_the_chick_records(chicks):
    result = closure.analyse(chicks, approaches=["A3", "D3"], engine="jags", seed=1, draws=1000)
    assert fb.check(result).verdict == "consistent"
    assert result.provenance.seed == 1 and result.tests.empty and result.sensitivities.empty
    assert "posterior means" in str(result)


def test_reproduce_names_the_engines_that_are_missing(data_dir, monkeypatch, cli):
    analyse = closure.analyse

    def native_only(*arguments, engine, **options):
        if engine != "native":
            raise EngineUnavailableError("It is not installed.")
        return analyse(*arguments, engine=engine, **options)

    monkeypatch.setattr(closure, "analyse", native_only)
    run = cli("reproduce", "island-closure")
    assert run.status == 0 and "reproduced, without R and JAGS" in run.out


@pytest.mark.r
@pytest.mark.jags
@pytest.mark.long
def test_reproduce_on_all_three_engines(data_dir, cli):
    run = cli("reproduce", "island-closure", "--json")
    record = json.loads(run.out)
    assert run.status == 0 and {row["side"] for row in record["table"]} == {"R", "native", "JAGS"}
    assert not [note for note in record["notes"] if note.startswith("From JAGS")]
