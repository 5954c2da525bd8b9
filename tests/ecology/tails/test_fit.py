import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import fitboth as fb
from fitboth.ecology import tails
from fitboth.ecology.tails._families import FAMILIES
from support.live_r import r_eval

HEAVY = 0.02 + 0.2 * np.random.default_rng(1).standard_t(3, 300)


def simulate(name, truth, rng, n=3000):
    if name == "normal-mixture":
        narrow = rng.random(n) < truth["weight"]
        return np.where(narrow, *(rng.normal(truth[f"mean{i}"], truth[f"sd{i}"], n) for i in "12"))
    arguments = tails.translate(name, truth, source="r", target="scipy")
    drawn = FAMILIES[name].distribution.rvs(**arguments, size=n, random_state=rng)
    return np.log(drawn) if FAMILIES[name].scale == "linear" else drawn


@pytest.mark.parametrize("name", FAMILIES)
def test_parameters_are_recovered(name, truths):
    result = tails.fit(simulate(name, truths[name], np.random.default_rng(2)), distributions=name)
    rows = result.parameters.set_index("parameter")
    assert ((rows["estimate"] - pd.Series(truths[name])).abs() < 4 * rows["se"]).all()
    assert result.table["anderson_darling"][name] < 2.5


@pytest.mark.parametrize("spread", [1, 0.01])
def test_closed_forms(spread):
    growth, n = spread * HEAVY, len(HEAVY)
    result = tails.fit(growth, distributions=["normal", "laplace", "gamma"])
    normal, sd = result.parameters.query("distribution == 'normal'"), growth.std()
    np.testing.assert_allclose(normal["estimate"], [growth.mean(), sd], rtol=1e-6)
    np.testing.assert_allclose(normal["se"], [sd / np.sqrt(n), sd / np.sqrt(2 * n)], rtol=1e-5)
    np.testing.assert_allclose(result.estimates("laplace"), stats.laplace.fit(growth))
    shape, rate = result.estimates("gamma")
    assert shape / rate == pytest.approx(np.exp(growth).mean())
    assert np.log(rate) - special.digamma(shape) == pytest.approx(-growth.mean(), abs=1e-7)


def test_log_and_linear_twins_share_one_scale():
    table = tails.fit(HEAVY).table
    criteria = ["loglik", "aic", "bic", "anderson_darling"]
    for log, linear in (("normal", "lognormal"), ("logistic", "log-logistic")):
        np.testing.assert_allclose(*table.loc[[log, linear], criteria].to_numpy(), rtol=1e-6)
    own = -2 * stats.lognorm.logpdf(np.exp(HEAVY), HEAVY.std(), scale=np.exp(HEAVY.mean())).sum() + 4
    assert table["own_aic"]["lognormal"] == pytest.approx(own)
    assert table["loglik"]["skew-t"] >= table["loglik"]["t"] >= table["loglik"]["cauchy"]


def test_thin_tails_put_the_t_at_its_limit():
    with pytest.warns(fb.FitbothWarning, match="end of its range.*: t"):
        result = tails.fit(np.linspace(-1, 1, 50), distributions=["t", "normal"])
    assert list(result.table.index) == ["normal", "t"]
    assert result.parameters.query("distribution == 't'")["se"].isna().all()


def test_a_fit_that_collapses_on_ties_is_not_ranked():
    with pytest.warns(fb.FitbothWarning, match="collapsed"):
        table = tails.fit(np.r_[np.zeros(80), HEAVY[:60]], distributions=["t", "laplace"]).table
    assert np.isnan(table["aic"]["t"]) and table.index[0] == "laplace"


@pytest.mark.r
def test_adelie_against_fitdistrplus(adelie):
    result = tails.fit(adelie)
    report = fb.check(result)
    assert report.verdict == "match", report
    assert len(report.table) == 13 * 4 + 2 * len(result.parameters)
    assert result.table.index[0] == "t"


@pytest.mark.r
def test_criteria_against_gofstat(adelie):
    names = {"logistic": "logis", "cauchy": "cauchy", "gamma": "gamma", "weibull": "weibull"}
    table = tails.fit(adelie, distributions=list(names)).table
    code = """with(fitdistrplus::gofstat(fitdistrplus::fitdist(x, name, control = list(reltol = 1e-14))),
                   c(ad, aic, bic))"""
    for name, in_r in names.items():
        theirs = r_eval(code, x=FAMILIES[name].observed(adelie), name=in_r)
        ours = table.loc[name, ["anderson_darling", "own_aic", "own_bic"]].to_numpy(dtype=float)
        np.testing.assert_allclose(ours, theirs, rtol=1e-5)


def test_the_check_can_fail():
    good = tails.fit(HEAVY, distributions="normal")
    shifted = good.parameters.assign(estimate=good.parameters["estimate"] + 0.01)
    assert fb.check(good, dataclasses.replace(good, parameters=shifted)).verdict == "differ"
    loglik = stats.norm.logpdf(HEAVY, *shifted["estimate"]).sum()
    short = dataclasses.replace(good, parameters=shifted, table=good.table.assign(loglik=loglik))
    assert fb.check(good, short).verdict == "reference-short"
    assert fb.check(short, good).verdict == "differ"
    with pytest.raises(fb.InputError, match="different growth rates"):
        fb.check(good, tails.fit(HEAVY[1:], distributions="normal"))


@pytest.mark.parametrize(
    ("growth", "options", "message"),
    [
        (HEAVY[:3], {}, "At least 8"),
        (np.r_[HEAVY, np.nan], {}, "entry 301 .* is missing"),
        (np.ones(20), {}, "are equal"),
        (np.arange(500), {}, "look like counts"),
        (HEAVY, {"distributions": "student"}, "'skew-t'"),
        (HEAVY, {"distributions": []}, "empty"),
    ],
)
def test_bad_input(growth, options, message):
    with pytest.raises(fb.InputError, match=message):
        tails.fit(growth, **options)


def test_command(cli, tmp_path):
    file, saved, plot = tmp_path / "in.csv", tmp_path / "out.json", tmp_path / "out.svg"
    pd.DataFrame({"year": range(301), "n": np.exp(np.r_[0, HEAVY].cumsum())}).to_csv(file, index=False)
    run = cli("tails", file, "--value", "n", "--json", "--save", saved, "--plot", plot)
    rows = {row["distribution"]: row for row in json.loads(run.out)["table"]}
    assert rows["normal"]["loglik"] == pytest.approx(
        stats.norm.logpdf(HEAVY, HEAVY.mean(), HEAVY.std()).sum()
    )
    assert fb.check(fb.load(saved), "native").verdict == "match"
    assert "Log growth rate" in plot.read_text()
    assert "kurtosis" in cli("tails", file, "--value", "n", "--shape", "--plot", plot).out
    assert "Squared skewness" in plot.read_text()
    assert cli("tails", file, "--value", "n", "--engine", "jags").status == 2
