import json

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, signal

import fitboth as fb
from fitboth.ecology import plankton
from support.live_r import r_eval

GROUPS = ["sp", "diat", "diaz", "cocco", "small_microzoo", "microzoo", "mesozoo", "macrozoo"]
LOSSES = {"mortality": 0.1, "aggregation": 0.01}
STEADY = {"temperature": 10, "light": 40}
DAY = np.arange(0, 365, 5.0)
SUN = (1 - np.cos(2 * np.pi * DAY / 365)) / 2
SEASONS = pd.DataFrame({"day": DAY, "temperature": -1 + 4 * SUN, "light": 80 * SUN, "no3": 25, "fe": 0.1})


def only(**biomass):
    return {**dict.fromkeys(GROUPS, 0), **biomass}


def test_names_may_have_any_case_and_remarks_are_left_out():
    typed = SEASONS.rename(columns=str.upper).assign(Remarks="calm")
    assert plankton.box(typed, days=20, **LOSSES).table.equals(plankton.box(SEASONS, days=20, **LOSSES).table)


def test_one_phytoplankton_grows_logistically():
    table = plankton.box(STEADY, days=20.5, initial=only(diat=0.5), **LOSSES).table
    rate = plankton.growth_rates(10, 40)["diat"] - 0.1 / 1.7**2
    expected = rate / 0.01 / (1 + (rate / 0.01 / 0.5 - 1) * np.exp(-rate * table["day"]))
    np.testing.assert_allclose(table["diat"], expected, rtol=1e-7)
    assert (table["sp"] == 0).all() and table["day"].iloc[-1] == 20.5


def test_starving_zooplankton_follow_the_closed_form():
    table = plankton.box(STEADY, days=200, initial=only(macrozoo=3), **LOSSES).table
    linear, quadratic = 0.00125 / 1.7**2, 0.03 / 1.7**2
    expected = linear / ((linear / 3 + quadratic) * np.exp(linear * table["day"]) - quadratic)
    np.testing.assert_allclose(table["large_zooplankton"], expected, rtol=1e-7)


def test_the_food_web_against_a_plain_integration():
    efficiency, linear, quadratic = np.array(
        [[0.35, 0.25, 0.25, 0.25], [0.07, 0.06, 0.0037, 0.00125], [0.0028, 0.0038, 0.0048, 0.03]]
    )
    growth = np.array(list(plankton.growth_rates(10, 40).values()))

    def change(_, x):
        rates = np.r_[growth - 0.1 / 1.7**2 - 0.01 * x[:4], -(linear + quadratic * x[4:]) / 1.7**2] * x
        for (grazer, prey), eaten in plankton.grazing_rates(10, dict(zip(GROUPS, x, strict=True))).items():
            rates[GROUPS.index(prey)] -= eaten
            rates[GROUPS.index(grazer)] += efficiency[GROUPS.index(grazer) - 4] * eaten
        return rates

    expected = integrate.solve_ivp(change, (0, 6), np.ones(8), "DOP853", rtol=1e-8, atol=1e-10).y[:, -1]
    np.testing.assert_allclose(
        plankton.box(STEADY, days=6, initial=1, **LOSSES).table[GROUPS].iloc[-1], expected, 1e-6
    )


@pytest.mark.parametrize("recycling", [None, 0.05])
def test_the_mass_balance_closes(recycling):
    run = plankton.box(SEASONS, period=365, days=730, recycling=recycling, refuge=0.01, **LOSSES)
    assert run.budget.drop("final").sum() == pytest.approx(
        run.budget["final"], abs=1e-7 * run.budget["production"]
    )
    assert run.budget["production"] == pytest.approx(run.table["production"].sum())
    assert run.imbalance < 1e-7 and (run.table[GROUPS] > 0.00999).all(axis=None)
    if recycling:
        table = run.table
        nitrogen = (
            table["no3"] + 16 / 117 * table[[*GROUPS, "detritus"]].sum(axis=1) - table["fixed_nitrogen"]
        )
        np.testing.assert_allclose(nitrogen, 25 + 16 / 117 * 0.8, rtol=1e-6)
        assert table["no3"].min() < 25


def test_a_bloom_stops_when_its_nitrate_is_gone():
    run = plankton.box(
        {**STEADY, "no3": 4}, days=60, initial=only(sp=1), recycling=0, mortality=0, aggregation=0
    )
    assert run.table["sp"].iloc[-1] == pytest.approx(1 + 4 * 117 / 16)


def test_a_short_pulse_is_not_missed_between_outputs():
    pulse = {"day": [0, 50, 50.1, 50.2, 100], "temperature": [5] * 5, "light": [0, 0, 100, 0, 0]}
    run = plankton.box(pulse, initial=only(sp=1), step=100, mortality=0, aggregation=0)
    light = np.linspace(0, 100, 20_001)
    gain = 0.2 * integrate.simpson(plankton.growth_rates(5, light)["sp"], x=light) / 100
    assert run.table["sp"].iloc[-1] == pytest.approx(np.exp(gain))


def test_a_refuge_stops_losses_and_its_lack_is_reported():
    dark = plankton.box(
        {**STEADY, "light": 0}, days=50, initial=only(sp=3), refuge=1, mortality=0.2, aggregation=0
    )
    np.testing.assert_allclose(dark.table["sp"], 1 + 2 * np.exp(-0.2 / 1.7**2 * dark.table["day"]), rtol=1e-7)
    with pytest.warns(fb.FitbothWarning, match="bloom again"):
        plankton.box(SEASONS, **LOSSES)


def test_runaway_growth_is_reported():
    with pytest.warns(fb.FitbothWarning, match="no sea holds"):
        plankton.box(STEADY, days=15, initial=only(sp=1), mortality=0, aggregation=0)
    with pytest.raises(fb.InputError, match="without limit"):
        plankton.box(STEADY, days=300, initial=only(sp=1), mortality=0, aggregation=0)


@pytest.mark.parametrize(
    ("forcing", "options", "message"),
    [
        (STEADY, {}, "Give days"),
        (SEASONS, {"days": 400}, "ends on day 360"),
        (SEASONS, {"period": 300}, "one period"),
        (SEASONS[::-1], {}, "must rise"),
        (SEASONS.rename(columns={"fe": "fe3"}), {}, "Did you mean 'fe'"),
        (SEASONS.assign(light=np.nan), {}, "is missing"),
        (SEASONS.assign(no3=DAY), {"recycling": 0.1}, "constant no3"),
        (SEASONS, {"mortality": {"sp": 0.1}}, "mortality of diat"),
    ],
)
def test_bad_input(forcing, options, message):
    with pytest.raises(fb.InputError, match=message):
        plankton.box(forcing, **{**LOSSES, **options})


def test_anomalies_ignore_trend_and_seasons():
    years, anomalies = np.repeat(np.arange(1958, 1988), 12), np.random.default_rng(1).normal(size=(30, 2, 3))
    grid = (
        np.repeat(anomalies, 12, axis=0)
        + (0.3 * years + 9 * np.sin(np.arange(360) * np.pi / 6))[:, None, None]
    )
    expected = signal.detrend(anomalies, axis=0).std(axis=0)
    grid[:, 0, 0] = expected[0, 0] = np.nan
    np.testing.assert_allclose(plankton.anomaly_sd(grid, years), expected)
    with pytest.warns(fb.FitbothWarning, match="1988 is incomplete"):
        np.testing.assert_allclose(
            plankton.anomaly_sd(np.r_[grid, grid[:2]], np.r_[years, 1988, 1988]), expected
        )
    grid[14] = np.nan
    with pytest.warns(fb.FitbothWarning, match="fewer samples"):
        plankton.anomaly_sd(grid, years)
    with pytest.raises(fb.InputError, match="at least 3 whole years"):
        plankton.anomaly_sd([1, 2], [2000, 2001])


@pytest.mark.r
def test_variability_against_lm():
    rng = np.random.default_rng(2)
    table = pd.DataFrame({"year": np.repeat([1, 2, 4, 5, 6, 9], 4), "x": rng.random(24), "w": rng.random(24)})
    code = """means <- sapply(split(d, d$year), function(part) weighted.mean(part$x, part$w))
              fit <- lm(means ~ unique(d$year)); c(coef(fit)[2], sigma(fit))"""
    row = plankton.variability(table, weights="w", ddof=2).table.loc["x"]
    np.testing.assert_allclose(row[["trend", "sd"]], r_eval(code, d=table))


def test_command(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SEASONS.to_csv("forcing.csv", index=False)
    assert "--mortality" in cli("plankton", "forcing.csv").err
    options = "--mortality 0.1 --aggregation 0.01 --period 365 --days 1095 --refuge 0.01"
    options += " --parameter mesozoo.mortality=0.037"
    run = cli(
        "plankton",
        "forcing.csv",
        *options.split(),
        "--csv",
        "box.csv",
        "--save",
        "box.json",
        "--plot",
        "box.svg",
    )
    loaded = fb.load("box.json")
    assert "not CESM" in run.out and run.out.strip() == loaded.summary()
    assert list(loaded.parameters[["mesozoo.mortality", "diat.mortality"]]) == [0.037, 0.1]
    run = cli(
        "plankton",
        "box.csv",
        "--variability",
        "--column",
        "diat",
        "--json",
        "--save",
        "sd.json",
        "--plot",
        "sd.svg",
    )
    expected = signal.detrend(loaded.table.groupby("year")["diat"].mean()).std()
    assert json.loads(run.out)["table"][0]["sd"] == pytest.approx(expected)
    assert fb.load("sd.json").table["sd"]["diat"] == pytest.approx(expected)
