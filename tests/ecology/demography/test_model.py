import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitboth as fb
from fitboth.ecology import demography
from fitboth.ecology.demography import Model

BY_AGE = {
    "reproduction": [0.4, 0.6, 0.8, 0.9],
    "adult_survival": [0.7, 0.75, 0.8, 0.85, 0.9, 0.8],
    "breeding": [0.3, 0.6, 0.8, 0.95],
}
MODELS = [Model(sd=0.15, start=41), Model(sd=0.1, df=3, timing="same-year"), Model(sd=0.1, df=4, **BY_AGE)]
LAGS = {
    "lagged": {"breeding": 0, "adult_survival": 1, "juvenile_survival": 3, "reproduction": 4},
    "same-year": {"breeding": 0, "adult_survival": 0, "juvenile_survival": 2, "reproduction": 3},
}
pytestmark = pytest.mark.filterwarnings("ignore:.* years without breeders")


@pytest.mark.parametrize(("timing", "generation"), [("lagged", 5), ("same-year", 3)])
@pytest.mark.parametrize("df", [None, 3])
def test_the_leslie_matrix_solves_euler_lotka(timing, generation, df):
    model = Model(sd=0.1, df=df, timing=timing)
    r, juvenile, adult, b = (
        stats.t(df or np.inf, centre, 0.1).expect(lb=0, ub=1, conditional=True)
        for centre in (0.765, 0.605, 0.808, 0.782)
    )
    growth = model.growth_rate
    assert growth ** (generation - 1) * (growth - adult) == pytest.approx(b * r * juvenile * adult**2)


@pytest.mark.parametrize("model", MODELS)
def test_the_mean_matches_the_leslie_matrix(model):
    expected = model.expected(12)
    years = demography.simulate(model, years=12, runs=4000, seed=1).table.groupby("year")[expected.columns]
    assert ((years.mean() - expected).abs() <= 4.5 * years.sem() + 1e-6).all(axis=None)


@pytest.mark.parametrize("timing", LAGS)
def test_lagged_correlations_peak_at_the_lags(timing):
    lags = demography.simulate(Model(sd=0.05, timing=timing), runs=100, seed=1).lags
    assert lags.set_index("lag").groupby("rate")["growth"].idxmax().to_dict() == LAGS[timing]


@pytest.mark.parametrize("timing", LAGS)
def test_an_event_first_shows_after_its_lag(timing):
    model = Model(sd=0, start=1e10, timing=timing)
    for rate, lag in LAGS[timing].items():
        table = demography.simulate(model, years=30, runs=1, events=[(20, rate, 0)], seed=1).table
        ratio = table.set_index("year")["breeders"] / model.expected(30)["breeders"]
        assert (np.abs(ratio - 1) > 0.001).idxmax() == 20 + lag


def test_constant_breeding_makes_observed_growth_true():
    runs = demography.simulate(Model(breeding=1, sd={"adult_survival": 0.1}, timing="same-year"), seed=1).runs
    assert (runs[["mape", "mean_error"]] == 0).all(axis=None)


def test_empty_years_are_reported():
    with pytest.warns(fb.FitbothWarning, match="2 runs have years without breeders"):
        table = demography.simulate(runs=2, events=[(5, "breeding", 0)]).table
    assert set(table["year"][table["observed_growth"].isna()]) == {1, 5, 6}


def test_a_long_extinct_run_is_not_classified():
    runs = demography.simulate(Model(start=8, adult_survival=0.3), seed=1).runs
    assert runs[["heavy_abundance", "df_abundance"]].isna().all(axis=None)


@pytest.mark.r
@pytest.mark.parametrize("model", MODELS)
def test_against_the_r_loop(model):
    result = demography.simulate(model, years=15, runs=1000, events=[(6, "adult_survival", 0.5)], seed=1)
    assert fb.check(result).verdict == "consistent"


@pytest.mark.r
def test_the_check_can_fail():
    result = demography.simulate(years=15, runs=200, seed=1)
    for other in (Model(adult_survival=0.79), Model(sd=0.05)):
        assert fb.check(dataclasses.replace(result, model=other)).verdict == "differ"


@pytest.mark.parametrize("model", [Model(start=300), Model(start=300, **BY_AGE)])
def test_the_study_matches_runs_that_keep_every_age_class(model):
    pooled = demography.study(model, sds=[0.02], runs=1000, years=30, seed=1).runs
    full = demography.simulate(dataclasses.replace(model, sd=0.02), runs=1000, years=30, seed=2).runs
    for measure in ("mean_growth", "sd_growth", "sd_abundance", "mean_error"):
        assert stats.ks_2samp(pooled[measure], full[measure]).pvalue > 0.001


def test_the_study_finds_the_chapters_effects():
    result = demography.study(sds=[0.001, 0.1], runs=100, seed=1, threads=1)
    effects = result.effects.set_index(["sd", "rate"])
    rise = effects.loc[0.1] - effects.loc[0.001]
    assert rise["heavy_abundance"].idxmax() == "adult_survival"
    assert rise["sd_growth"].idxmax() == rise["mape"].idxmax() == "breeding"
    assert demography.study(sds=[0.001, 0.1], runs=100, seed=1, threads=2).runs.equals(result.runs)


def test_abc_with_any_error_returns_the_priors():
    counts = pd.Series([100, 100, 100])
    accepted = demography.abc(counts, priors={"breeding": (8, 2)}, runs=3000, max_mape=1e9, seed=1).accepted
    for rate, shapes in {"reproduction": (1, 1), "adult_survival": (2, 0.4), "breeding": (8, 2)}.items():
        assert stats.kstest(accepted[rate], stats.beta(*shapes).cdf).pvalue > 0.001


def test_abc_recovers_a_rate():
    truth = Model(adult_survival=0.76, sd=0.005)
    counts = demography.simulate(truth, years=25, runs=1, seed=1).table.query("year != 9")
    known = {name: 1e5 * np.array([x, 1 - x]) for name, x in vars(truth).items() if name in LAGS["lagged"]}
    del known["adult_survival"]
    result = demography.abc(counts, value="breeders", priors=known, sd=0.005, max_mape=5, seed=1)
    lower, upper = result.table.loc["adult_survival", ["lower", "upper"]]
    assert 0.75 < lower < 0.76 < upper < 0.77


def test_abc_on_cape_crozier(data_dir):
    """The reference figures are from an independent run of the model as the dissertation's text gives it."""
    counts = fb.datasets.load("mapppd/penguin_obs.rda").query("site_id == 'CROZ' and species_id == 'ADPE'")
    result = demography.abc(counts, value="count", time="season", timing="same-year", runs=100_000, seed=1)
    assert result.acceptance == pytest.approx(0.017, abs=0.003)
    np.testing.assert_allclose(result.table["median"], [0.71, 0.56, 0.82, 0.74], atol=0.03)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Model(breeding=78), "at most 1"),
        (lambda: Model(adult_survival=[0.8] * 4), "or 6 for the age classes 2 to 7"),
        (lambda: Model(sd={"survival": 0.1}), "'adult_survival'"),
        (lambda: demography.simulate(events=(20, "breeding", 0)), "list of .year, rate, value"),
        (lambda: demography.simulate(events=[(80, "breeding", 0)]), "beyond the 75 years"),
        (lambda: demography.simulate(years=2000, runs=1), "grew beyond"),
        (lambda: demography.study(years=20, burn_in=15), "at least 25"),
        (lambda: demography.abc(pd.Series([9, 0, 9])), "count for 1 is below 1"),
        (lambda: demography.abc(pd.Series([9, 1e6, 9]), max_mape=1, runs=99), "the nearest was off"),
        (lambda: fb.check(demography.simulate()), "at least 100 runs"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(fb.InputError, match=message):
        call()


@pytest.mark.parametrize(
    "options",
    [
        "--rate breeding=0.5,0.7,0.8,0.8 --sd breeding=0.1 --event 20:reproduction=0",
        "--study --sd 0.01,0.1 --df 3",
        "counts.csv --value pairs --prior breeding=8,2 --runs 3000",
    ],
)
def test_command(cli, tmp_path, monkeypatch, options):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"year": [1, 2, 4], "pairs": [90, 99, 80]}).to_csv("counts.csv", index=False)
    arguments = ["demography", *options.split(), "--seed", 1]
    printed = json.loads(cli(*arguments, "--json", "--save", "out.json", "--plot", "out.svg").out)
    loaded = fb.load("out.json")
    assert Model(**printed["model"]) == loaded.model != Model()
    assert cli(*arguments, "--threads", 1).out.strip() == loaded.summary()
    assert cli(*arguments, "--event", "soon").status == 2
