import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitboth as fb
from fitboth.statespace import resilience
from fitboth.statespace.resilience._methods import fit_trends
from support.trends import counts, fit


def test_changes_are_split_by_sign_and_need_successive_counts():
    series = pd.Series([10, 20, 5, 5, np.nan, 8, 16, 4], range(2000, 2008))
    with pytest.warns(fb.FitbothWarning, match="There are 2 years of"):
        found = resilience.estimate(series)
    assert found.changes["recovery"].dropna().to_dict() == pytest.approx({2001: np.log(2), 2006: np.log(2)})
    assert found.changes["resistance"].dropna().to_dict() == pytest.approx(
        {2002: -np.log(4), 2007: -np.log(4)}
    )
    assert found.trends["trend"].isna().all()
    assert found.changes["state_space"].notna().all()


def test_the_criticised_trend_is_a_t_test_on_the_steps():
    rates = np.random.default_rng(1).normal(size=(1, 12))
    steps = np.diff(rates[0])
    expected = [steps.mean(), stats.sem(steps), *stats.ttest_1samp(steps, 0).confidence_interval()]
    np.testing.assert_allclose(fit_trends(rates, 0.95).table[0, 0], expected)


def test_the_corrected_trend_is_that_of_equation_5():
    from statsmodels.tsa.arima.model import ARIMA

    rng = np.random.default_rng(2)
    rates = rng.normal(0.01, 0.1, 300).cumsum() + rng.normal(0, 0.2, 300)
    moving_average = ARIMA(np.diff(rates), order=(0, 0, 1)).fit(method="innovations_mle")
    criticised, corrected = fit_trends(rates[None], 0.95).table[:, 0]
    assert corrected[0] == pytest.approx(moving_average.params[0], abs=0.02 * corrected[1])
    assert corrected[1] == pytest.approx(moving_average.bse[0], rel=0.1)
    assert criticised[1] > 2 * corrected[1]


def test_each_row_of_trends_belongs_to_its_label(tmp_path):
    resilience.estimate(counts(1, years=40, missing=0)).save(tmp_path / "saved.json")
    found = fb.load(tmp_path / "saved.json")
    for kind in ("resistance", "recovery"):
        rates = found.changes[kind].dropna()
        slope = (rates.iloc[-1] - rates.iloc[0]) / np.ptp(rates.index)
        drift = fit(rates, logged=True, reml=True)
        assert found.trends.loc[kind, "trend"].tolist() == pytest.approx([slope, drift.estimates["u"]])
        smoothed = drift.states["log_abundance"][rates.index]
        np.testing.assert_allclose(found.changes["corrected"][rates.index], smoothed)


def test_the_study_matches_theory_and_favours_the_state_space_model(tmp_path):
    b, q, r = 0.7, 0.04, 0.04
    study = resilience.study(replicates=200, b=b, q=q, r=r, seed=1)
    criticised, modelled = (study.changes.loc[name] for name in ("criticised", "state-space"))
    assert criticised["rmse"] == pytest.approx(np.sqrt(2 * r), abs=4 * criticised["rmse_mcse"])
    # The mean error of a normal change, given that the change with its error is positive.
    inflation = 2 * r / np.sqrt(2 * q / (1 + b) + 2 * r) * np.sqrt(2 / np.pi)
    assert [-criticised["resistance_bias"], criticised["recovery_bias"]] == pytest.approx(
        [inflation] * 2, abs=0.015
    )
    assert modelled["rmse"] < 0.7 * criticised["rmse"]
    assert modelled["recovery_bias"] < inflation / 2
    for kind in ("resistance", "recovery"):
        assert study.trends.loc[(kind, "corrected"), "rmse"] < study.trends.loc[(kind, "criticised"), "rmse"]
    study.save(tmp_path / "study.json")
    assert fb.load(tmp_path / "study.json").summary() == study.summary()


def test_the_study_is_the_same_for_any_number_of_threads():
    serial, parallel = (resilience.study(replicates=30, years=12, seed=3, threads=n) for n in (1, 2))
    assert serial.summary() == parallel.summary()
    with pytest.raises(fb.InputError, match="-1 < b < 1"):
        resilience.study(b=1)
