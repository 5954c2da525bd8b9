"""``--report`` on the command line."""

import json
import pkgutil

import numpy as np
import pandas as pd
import pytest

from fitboth.cli import _commands
from support import trends
from support.mixed_data import grouped

MODEL = ("y ~ x + (1 | g)", "--engine", "native")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grouped().to_csv("groups.csv", index=False)
    for seed in (1, 2):
        trends.counts(seed).rename("count").to_csv(f"counts{seed}.csv")


@pytest.fixture
def page(tmp_path):
    return lambda: (tmp_path / "out.html").read_text("utf-8")


@pytest.mark.parametrize("name", [module.name for module in pkgutil.iter_modules(_commands.__path__)])
def test_every_analysis_has_the_option(cli, name):
    assert ("--report" in cli(name, "--help").out) == (name not in ("doctor", "serve"))


def test_the_page_has_what_was_printed_and_the_warnings_from_reading(cli, page, tmp_path):
    grouped().assign(site="Côte").to_csv("old.csv", index=False, encoding="cp1252")
    arguments = ("fit", "old.csv", *MODEL, "--ddf", "satterthwaite")
    run = cli(*arguments, "--report", "out.html")
    assert run.status == 0 and run.out == cli(*arguments).out and "Windows-1252" in run.err
    assert "Satterthwaite" in page() and "Windows-1252" in page() and "fitboth fit old.csv" in page()
    assert page().count("<h2>Linear mixed model") == page().count("<img") == 1


def test_a_failed_check_still_writes_its_page(cli, page):
    cli("trend", "counts1.csv", "--engine", "native", "--save", "one.json")
    run = cli("trend", "counts2.csv", "--engine", "native", "--against", "one.json", "--report", "out.html")
    assert run.status == 1 and "<h1>Verdict: differ</h1>" in page()


def test_a_forecast_is_on_the_page_also_with_json(cli, page):
    run = cli("trend", "counts1.csv", "--engine", "native", "--forecast", 3, "--json", "--report", "out.html")
    last = json.loads(run.out)["forecast"][-1]
    assert f">{last['year']}<" in page() and f">{last['abundance']:.5g}<" in page()


@pytest.mark.r
def test_several_results_share_a_page_under_the_checks_verdict(cli, page):
    counts = 50 * np.exp(np.random.default_rng(0).normal(0, 0.1, (6, 10)).cumsum(axis=1))
    table = pd.DataFrame(counts, columns=range(1970, 1980)).assign(Binomial=list("abcabc"), ID=range(6))
    table.to_csv("wide.csv", index=False)
    run = cli("lpi", "wide.csv", "--engine", "native", "--last-year", 1979, "--check", "--report", "out.html")
    assert run.status == 0 and page().index("Verdict: match") < page().index("<h2>Living Planet Index")
    assert "<h2>Comparison</h2>" in page()


@pytest.mark.parametrize("target", ["absent/out.html", ".", "groups.csv", "./fit.json"])
def test_a_bad_path_is_refused_before_the_analysis(cli, target, tmp_path):
    before = (tmp_path / "groups.csv").read_bytes()
    run = cli("fit", "groups.csv", *MODEL, "--save", "fit.json", "--report", target)
    assert (run.status, run.out) == (2, "") and "--report" in run.err
    assert (tmp_path / "groups.csv").read_bytes() == before


def test_there_is_no_page_without_a_result(cli, tmp_path):
    assert cli("fit", "groups.csv", "y ~ absent + (1 | g)", "--report", "out.html").status == 2
    run = cli("reproduce", "--report", "out.html")
    assert run.status == 2 and "no result to report" in run.err
    assert not (tmp_path / "out.html").exists()
