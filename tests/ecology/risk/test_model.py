import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitboth as fb
from fitboth.ecology import risk
from support.live_r import r_eval

LONG = {"value": "value", "by": "series", "seed": 1}
CATCH = pd.Series([0, 0, 3, 7, 0, 0, 0, 1, 15, np.nan, 4, 9, 0], range(1950, 1963))
pytestmark = pytest.mark.filterwarnings("ignore:In .* series most values")


def test_estimates_of_a_small_series():
    row = risk.fit(CATCH, min_rates=3).table.iloc[0]
    above = np.log([8 / 4, 1 / 8, 16 / 2, 10 / 5, 1 / 10])
    every = np.r_[above, 0, 0, np.log(2)]
    assert (row["rates"], row["years_at_floor"]) == (5, 3)
    expected = [above.mean(), above.std(ddof=1), 1 / 3, every.mean(), every.std(ddof=1)]
    assert list(row[["mean", "sd", "recovery", "plain_mean", "plain_sd"]]) == pytest.approx(expected)


@pytest.mark.parametrize("family", ["laplace", "normal"])
def test_ks_and_aic_against_scipy(family):
    model = risk.fit(risk.simulate(series=1, sd=0.2, seed=1), **LONG)
    rates, row = model.growth["growth"], model.table.iloc[0]
    kind = stats.norm if family == "normal" else stats.laplace
    fitted = kind(*kind.fit(rates))
    assert row[f"aic_{family}"] == pytest.approx(4 - 2 * fitted.logpdf(rates).sum())
    assert row[f"ks_{family}"] == pytest.approx(stats.kstest(rates, fitted.cdf).statistic)
    np.testing.assert_allclose(model.growth["normalised"], stats.zscore(rates, ddof=1))


@pytest.mark.r
def test_ks_against_r():
    model = risk.fit(risk.simulate(series=1, sd=0.2, seed=2), **LONG)
    code = 'with(fitdistrplus::gofstat(fitdistrplus::fitdist(x, "norm")), c(ks, aic))'
    theirs = r_eval(code, x=model.growth["growth"])
    np.testing.assert_allclose(model.table[["ks_normal", "aic_normal"]].iloc[0], theirs, rtol=1e-6)


@pytest.mark.parametrize("family", ["laplace", "normal"])
def test_p_values_are_uniform_and_the_true_family_wins(family):
    steps = getattr(np.random.default_rng(3), family)(0, 0.1, (300, 57))
    model = risk.fit(pd.DataFrame(1e9 * np.exp(steps.cumsum(axis=1)), columns=range(1950, 2007)), seed=1)
    assert stats.kstest(model.table[f"p_{family}"], "uniform").pvalue > 0.001
    exponent = np.sqrt(2) if family == "laplace" else np.sqrt(np.pi / 2)
    assert model.pooled["exponent_up"] == pytest.approx(exponent, abs=0.04)
    assert abs(model.pooled["laplace_by_aic"] - (family == "laplace")) < 0.25


def test_parameters_are_recovered():
    mean, sd = np.array([0, 0.01, 0.02]), np.array([0.1, 0.2, 0.4])
    data = risk.simulate(series=3, years=5001, start=1e20, mean=mean, sd=sd, seed=1)
    table = risk.fit(data, **LONG).table
    assert (np.abs(table["mean"] - mean) < 4 * sd / np.sqrt(5000)).all()
    np.testing.assert_allclose(table["sd"], sd, rtol=4 * np.sqrt(5 / 4 / 5000))


def test_recovery_is_recovered():
    model = risk.fit(
        risk.simulate(series=100, years=60, start=20, recovery=0.11, seed=1), min_rates=3, **LONG
    )
    error = np.sqrt(0.11 * 0.89 / model.table["years_at_floor"].sum())
    assert model.pooled["stay_at_floor"] == pytest.approx(0.89, abs=4 * error)


@pytest.mark.parametrize("alpha", [0, 0.8])
def test_the_multivariate_laplace(alpha):
    data = risk.simulate(series=2, groups=40_000, years=2, start=1e9, sd=1, alpha=alpha, seed=1)
    shocks = np.diff(np.log1p(data["value"].to_numpy()).reshape(-1, 2, 2))[..., 0]
    assert stats.kstest(shocks[:, 0], stats.laplace(scale=0.5**0.5).cdf).pvalue > 0.001
    assert np.corrcoef(shocks.T)[0, 1] == pytest.approx(alpha**2, abs=0.03)


def test_catchability_inverts_the_papers_curves():
    n = np.array([1, 30, 5, 2e4, 700, 1e7])
    shares = {
        "baseline": 0.1,
        "hyperdepletion": 0.1 * n / (n + 1e4),
        "hyperstability": (0.1 + np.sqrt(0.01 + 400 / n)) / 2,
    }
    for scenario, share in shares.items():
        curve = risk.Catchability(scenario)
        np.testing.assert_allclose(curve.abundance(share * n), n)
        np.testing.assert_allclose(curve.catch(n), share * n)
        rates = risk.fit(pd.Series(share * n), floor=1e-15, catchability=scenario, min_rates=3, seed=1)
        np.testing.assert_allclose(rates.growth["growth"], np.diff(np.log(n)), rtol=1e-6)


def test_floors_and_rounding():
    tonnes = risk.fit(CATCH, min_rates=3).growth
    pd.testing.assert_frame_equal(risk.fit(1000 * CATCH, floor=1000, min_rates=3).growth, tonnes)
    assert risk.fit(CATCH, floor=0.1, relative=True, min_rates=3).table["floor"].iloc[0] == pytest.approx(
        0.65
    )
    coarse = risk.fit(CATCH, floor=4, rounding=True, min_rates=3)
    np.testing.assert_allclose(np.exp(coarse.levels.iloc[0]), [1, 1, 2, 3, 1, 1, 1, 1, 5, np.nan, 2, 3, 1])


def test_series_are_never_dropped_or_flattened_silently():
    data = risk.simulate(series=3, seed=1).query("series != 2 or year < 5")
    with pytest.warns(fb.FitbothWarning, match="1 of 3 series"):
        assert risk.fit(data, **LONG).left_out == ("2",)
    with pytest.warns(fb.FitbothWarning, match="flattens"):
        risk.fit(CATCH / 100, min_rates=3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: risk.fit(CATCH), "Every series has fewer than 10"),
        (lambda: risk.fit(CATCH, floor=0), "floor must be above 0"),
        (lambda: risk.fit(CATCH, catchability="stable"), "'hyperstability'"),
        (lambda: risk.fit(risk.simulate(), group="year", **LONG), "more than one 'year'"),
        (lambda: risk.simulate(sd=[1, 2]), "one number or 12"),
        (lambda: risk.simulate(mean=50), "overflow"),
        (lambda: risk.project(CATCH), "risk.fit"),
        (lambda: risk.project(risk.fit(CATCH, min_rates=3), thresholds=[5]), "at most 1"),
        (lambda: risk.validate(risk.fit(CATCH, min_rates=3)), "Hold out fewer"),
        (lambda: risk.common_stochasticity(risk.fit(CATCH, min_rates=3)), "two or more series"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(fb.InputError, match=message):
        call()


@pytest.mark.parametrize("mode", [[], ["--project", 5], ["--validate", 5], ["--alpha", 5]])
def test_command(cli, tmp_path, mode):
    file, saved, plot = tmp_path / "in.csv", tmp_path / "out.json", tmp_path / "out.svg"
    risk.simulate(series=3, groups=2, recovery=0.2, seed=1).to_csv(file, index=False)
    arguments = ["risk", file, "--value", "value", "--by", "series", "--group", "group", "--seed", 1, *mode]
    run = cli(*arguments, "--catchability", "hyperdepletion", "--json", "--save", saved, "--plot", plot)
    loaded = fb.load(saved)
    assert len(json.loads(run.out)["table"]) == len(loaded.table) > 0
    assert cli(*arguments, "--catchability", "hyperdepletion", "--threads", 1).out.strip() == loaded.summary()
    assert plot.stat().st_size


@pytest.mark.filterwarnings("ignore::fitboth.FitbothWarning")
def test_marine_fish_against_a_direct_count(data_dir):
    with zipfile.ZipFile(data_dir / "living_planet" / "example_data.zip") as archive:
        file = archive.open("example_data/LPI_LPR2016data_public.csv")
        table = pd.read_csv(file, encoding="latin-1", low_memory=False)
    fish = table.query("System == 'Marine' and Class not in ['Aves', 'Mammalia', 'Reptilia']")
    model = risk.fit(fish, by="ID", floor=0.01, relative=True, seed=1)
    values = fish.set_index(fish["ID"].astype(str)).filter(regex=r"^\d{4}$").T
    rates = np.log(values + 0.01 * values[values > 0].mean()).diff().where(values.shift() > 0)
    sd = rates.std()[rates.count() >= 10]
    np.testing.assert_allclose(model.table["sd"], sd[sd > 1e-9])
