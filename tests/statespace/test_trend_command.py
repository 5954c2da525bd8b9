import json

import pandas as pd
import pytest

import fitboth as fb
from support.trends import counts, fit, simulate

SERIES = counts(1)
NATIVE = ("--engine", "native")


@pytest.fixture
def file(tmp_path):
    SERIES.to_csv(tmp_path / "counts.csv")
    return tmp_path / "counts.csv"


def test_one_series_prints_and_writes_its_files(cli, file):
    saved, table, plot = (file.with_name(name) for name in ("fit.json", "years.csv", "plot.svg"))
    run = cli("trend", file, *NATIVE, "--forecast", 3, "--save", saved, "--csv", table, "--plot", plot)
    expected = fit(SERIES)
    assert run.status == 0
    assert f"Log-likelihood {expected.loglik:.4f}" in run.out
    assert fb.load(saved).loglik == pytest.approx(expected.loglik)
    written = pd.read_csv(table, index_col="year")
    assert written.loc[2017, "upper"] == pytest.approx(expected.forecast(3).loc[2017, "upper"], rel=1e-5)
    assert written.loc[2000, "growth_se"] == pytest.approx(expected.growth.loc[2000, "se"], rel=1e-5)
    assert "Forecast" in plot.read_text()


def test_the_models_options_reach_the_fit(cli, file):
    options = ("--model", "gompertz", "--initial", "diffuse", "--reml", "--b-range", 0, 0.9)
    record = json.loads(cli("trend", file, *NATIVE, *options, "--observation-sd", 0.1, "--json").out)
    expected = fit(
        SERIES, model="gompertz", initial="diffuse", reml=True, b_range=(0, 0.9), observation_sd=0.1
    )
    assert record["loglik"] == pytest.approx(expected.loglik)


def test_a_batch_reports_its_bad_series_and_succeeds(cli, tmp_path):
    wide = simulate(1, series=3)[1].set_axis(["007", "7", "=bad"], axis=1)
    wide["=bad"] *= -1
    wide.reset_index().melt("year", var_name="site").to_csv(tmp_path / "long.csv", index=False)
    run = cli("trend", tmp_path / "long.csv", "--by", "site", "--json")
    record = json.loads(run.out)
    assert (run.status, [row["series"] for row in record["table"]]) == (0, ["007", "7"])
    assert "negative count" in record["failures"]["=bad"]
    assert "1 of 3 series could not be fitted" in run.err


def test_a_check_sets_the_exit_status(cli, file):
    saved = file.with_name("fit.json")
    cli("trend", file, *NATIVE, "--save", saved)
    assert cli("trend", file, *NATIVE, "--against", saved).status == 0
    assert cli("trend", file, *NATIVE, "--reml", "--against", saved).status == 1


def test_resilience_is_printed(cli, file):
    trends = json.loads(cli("trend", file, "--resilience", "--json").out)["trends"]
    expected = fb.statespace.resilience.estimate(SERIES).trends["trend"]
    assert [row["trend"] for row in trends] == pytest.approx(expected.tolist(), abs=1e-6)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (("--value", "birds"), "'birds' is not in the data"),
        (("--observation-sd", "cv"), "'cv' is not in the data"),
        (("--forecast", 0), "at least 1"),
        (("--resilience", "--reml"), "fits its own models"),
        (("--check", "--forecast", 2), "only its report"),
    ],
)
def test_bad_input_exits_with_2(cli, file, options, expected):
    run = cli("trend", file, *NATIVE, *options)
    assert run.status == 2
    assert expected in run.err
