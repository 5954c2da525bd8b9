import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitboth as fb
from fitboth.ecology import risk

LONG = {"value": "value", "by": "series", "seed": 1}
FALLING = pd.Series([999.0, 500, 800, 300, 420, 90, 200, 99])
pytestmark = pytest.mark.filterwarnings("ignore:.* series (most values|have fewer|are too short)")


def laplace(row, prefix=""):
    return stats.laplace(row[f"{prefix}mean"], row[f"{prefix}sd"] / np.sqrt(2))


@pytest.mark.parametrize("rounding", [False, True])
def test_one_year_ahead_is_the_laplace_distribution(rounding):
    model = risk.fit(FALLING, min_rates=3, rounding=rounding)
    shares = np.array([0.02, 0.05, 0.1, 0.5])
    table = risk.project(model, years=1, thresholds=shares, runs=400_000, seed=1).table
    limits = 1000 * shares + 0.5 * rounding
    exact = laplace(model.table.iloc[0]).cdf(np.log(limits / 100))
    assert (np.abs(table["sticky"] - exact) < 4 * np.sqrt(exact * (1 - exact) / 400_000)).all()
    assert table["sticky"].equals(table["sticky_ever"])


def test_leaving_the_floor():
    model = risk.fit(pd.Series([50, 0, 0, 0, 0, 9, 30, 20, 0]), min_rates=3)
    row = model.table.iloc[0]
    risks = risk.project(model, years=1, runs=200_000, seed=1).at_floor.iloc[0]
    assert risks["plain"] == pytest.approx(laplace(row, "plain_").cdf(0), abs=0.005)
    # One recovery in four, and then an exponential step that must outweigh the negative mean.
    assert risks["sticky"] == pytest.approx(1 - np.exp(np.sqrt(2) * row["mean"] / row["sd"]) / 4, abs=0.005)


def test_curves_rise_and_do_not_depend_on_threads():
    model = risk.fit(risk.simulate(recovery=0.2, seed=1), **LONG)
    one, two = (risk.project(model, runs=100, seed=1, threads=threads) for threads in (1, 2))
    pd.testing.assert_frame_equal(one.table, two.table)
    assert (one.curve.diff().dropna() >= 0).all(axis=None)
    assert (one.table["sticky_ever"] >= one.table["sticky"]).all()


def test_validation_sees_only_the_past_and_scores_only_observed_years():
    series = pd.concat([FALLING, pd.Series([np.nan, 4, np.nan, 5000], range(8, 12))])
    result = risk.validate(risk.fit(series, min_rates=3), years=4, thresholds=[0.005], runs=100_000, seed=1)
    row, past = result.curve.iloc[0], risk.fit(FALLING, min_rates=3)
    sums = [
        k * risk.project(past, years=k, thresholds=0.005, runs=100_000, seed=1).curve["plain"][0]
        for k in (1, 2, 3, 4)
    ]
    assert row["observed"] == 0.5
    assert row["plain"] == pytest.approx((sums[1] - sums[0] + sums[3] - sums[2]) / 2, abs=0.005)
    assert result.log_distance["plain"] == pytest.approx(abs(np.log10(row["plain"] / 0.5)))


def test_ignoring_a_sticky_floor_underestimates_risk():
    model = risk.fit(risk.simulate(series=500, start=100, sd=0.8, recovery=0.11, seed=1), **LONG)
    result = risk.validate(model, runs=100, seed=1, threads=1)
    floor = result.at_floor.mean()
    assert floor["sticky"] == pytest.approx(floor["observed"], abs=4 * result.at_floor["observed"].sem())
    assert floor["plain"] < floor["observed"] - 4 * result.at_floor["observed"].sem()
    assert result.log_distance["sticky"] < result.log_distance["plain"]


@pytest.mark.filterwarnings("ignore:The alpha from risk")
@pytest.mark.parametrize("alpha", [0.3, 0.8])
def test_alpha_is_recovered(alpha):
    data = risk.simulate(series=6, groups=66, alpha=alpha, recovery=0.11, seed=1)
    result = risk.common_stochasticity(risk.fit(data, group="group", **LONG), runs=100, seed=1, threads=1)
    assert result.alpha_from_correlation == pytest.approx(alpha, abs=0.04)
    assert result.alpha_limits[0] <= alpha <= result.alpha_limits[1]
    assert result.table["signed_log_distance"].iloc[-1] > result.table["signed_log_distance"].iloc[0]


def test_full_synchrony_of_equal_series_is_one_series():
    one = pd.concat([FALLING, pd.Series([10.0, 30], [8, 9])])
    twins = risk.fit(pd.DataFrame([one, one]).add_prefix("200"), min_rates=3)
    options = {"years": 2, "thresholds": [0.02, 0.1], "runs": 100_000, "seed": 1}
    with pytest.warns(fb.FitbothWarning, match="few ecosystems"):
        curves = risk.common_stochasticity(twins, alphas=[0, 1], **options).curves.query("alpha == 1")
    alone = risk.validate(risk.fit(one, min_rates=3), **options).curve
    np.testing.assert_allclose(curves[["predicted", "observed"]], alone[["sticky", "observed"]], atol=0.007)
