"""The native likelihood, optimum and smoother against MARSS, statsmodels and dense algebra."""

import numpy as np
import pandas as pd
import pytest
import rdata
from scipy import stats

from fitboth.statespace._line_search import BEST, new_search, next_point
from support.trends import MODELS, counts, dense_loglik, dense_moments, difference_loglik, fit, highest


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("dataset", ["graywhales", "wilddogs"])
@pytest.mark.parametrize("model", ["drift", "gompertz"])
def test_marss_is_reached(data_dir, reference_dir, dataset, model):
    marss = pd.read_csv(reference_dir / "marss.csv", index_col=[0, 1]).loc[dataset, model]
    years, values = np.asarray(rdata.read_rda(data_dir / "marss" / f"{dataset}.rda")[dataset]).T
    found = fit(pd.Series(values, years), model=model, initial="estimated")
    y = np.log(found.states["count"].to_numpy())
    assert dense_loglik(y, *marss[["u", "b", "q", "r", "x0"]]) == pytest.approx(marss["loglik"], abs=1e-6)
    assert dense_loglik(y, *found.estimates, found.x0) == pytest.approx(found.loglik, abs=1e-9)
    assert found.loglik >= marss["loglik"]
    assert found.singular == (model == "gompertz")
    if model == "drift":
        ours = [*found.estimates, found.x0, *found.states.iloc[-1][["log_abundance", "conditional_se"]]]
        theirs = marss[["u", "b", "q", "r", "x0", "last_state", "last_state_se"]]
        np.testing.assert_allclose(ours, theirs.to_numpy(dtype=float), rtol=1e-4)


def test_statsmodels_agrees_on_the_restricted_drift_model():
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    series = counts(1)
    found = fit(series, reml=True)
    model = UnobservedComponents(np.log(series.to_numpy()), "lldtrend", use_exact_diffuse=True)
    theirs = model.smooth(found.estimates[["r", "q"]].to_numpy())
    # statsmodels counts the constant of the two diffuse observations too.
    assert found.loglik == pytest.approx(theirs.llf + np.log(2 * np.pi), abs=1e-8)
    assert found.loglik >= model.fit(disp=False).llf + np.log(2 * np.pi) - 1e-8
    np.testing.assert_allclose(found.states["log_abundance"], theirs.smoothed_state[0], atol=1e-9)
    assert found.estimates["u"] == pytest.approx(theirs.smoothed_state[1, -1])


def test_statsmodels_agrees_on_the_stationary_gompertz_model():
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    series = counts(4, years=60, b=0.8)
    found = fit(series, model="gompertz", initial="stationary")
    model = SARIMAX(np.log(series.to_numpy()), order=(1, 0, 0), trend="c", measurement_error=True)
    theirs = model.smooth(found.estimates[["u", "b", "r", "q"]].to_numpy())
    assert not found.singular
    assert found.loglik == pytest.approx(theirs.llf, abs=1e-7)
    assert found.aic == pytest.approx(theirs.aic)
    variance, lagged = theirs.smoothed_state_cov[0, 0], theirs.smoothed_state_autocov[0, 0, :-1]
    np.testing.assert_allclose(found.states["conditional_se"] ** 2, variance, rtol=1e-6)
    growth_variance = variance[1:] + variance[:-1] - 2 * lagged
    np.testing.assert_allclose(found.growth["conditional_se"] ** 2, growth_variance, rtol=1e-6)


@pytest.mark.parametrize("model", ["drift", "gompertz"])
def test_states_growth_and_forecasts_are_those_of_the_conditional_normal(model):
    series = counts(2, b=0.9)
    sd = pd.Series(np.linspace(0.05, 0.2, len(series)), series.index)
    found = fit(series, model=model, observation_sd=sd)
    u, b, q, _ = found.estimates
    mean, covariance = dense_moments(len(series) + 3, u, b, q, found.x0)
    seen = np.flatnonzero(series.notna())
    joint = covariance[seen][:, seen] + np.diag(sd.iloc[seen] ** 2)
    y, gain = np.log(series.dropna().to_numpy()), np.linalg.solve(joint, covariance[seen]).T
    assert found.loglik == pytest.approx(stats.multivariate_normal.logpdf(y, mean[seen], joint))
    state, spread = mean + gain @ (y - mean[seen]), covariance - gain @ covariance[seen]
    table = pd.concat([found.states, found.forecast(3)])
    np.testing.assert_allclose(table["log_abundance"], state)
    np.testing.assert_allclose(table["conditional_se"] ** 2, np.diag(spread))
    change = np.diag(np.diff(np.diff(spread, axis=0), axis=1))
    np.testing.assert_allclose(found.growth["conditional_se"] ** 2, change[:-3])
    np.testing.assert_allclose(found.growth["growth"], np.diff(state)[:-3])


def test_exact_counts_give_the_closed_form_of_a_random_walk():
    series = counts(3, missing=0)
    steps, found = np.diff(np.log(series)), fit(series, observation_sd=0, reml=True)
    assert found.estimates[["u", "q"]].tolist() == pytest.approx([steps.mean(), steps.var(ddof=1)])
    interval = stats.ttest_1samp(steps, 0).confidence_interval()
    assert found.parameters.loc["u", ["lower", "upper"]].tolist() == pytest.approx(list(interval))
    # The variance of Student's t, for the next step of a sample with unknown mean and variance.
    n = len(steps)
    expected = steps.var(ddof=1) * (1 + 1 / n) * (n - 1) / (n - 3)
    assert found.forecast(1)["se"].item() ** 2 == pytest.approx(expected)


def test_each_end_of_an_interval_lowers_the_profile_by_the_stated_amount():
    series = counts(5, years=60)
    y, found = np.log(series.to_numpy()), fit(series, reml=True)
    assert found.loglik == pytest.approx(difference_loglik(y, *found.estimates[["q", "r"]]))
    freedom = series.count() - 2
    floor = found.loglik - freedom / 2 * np.log1p(stats.t.ppf(0.975, freedom) ** 2 / freedom)
    profiles = {
        "u": lambda u: highest(lambda x: difference_loglik(y, *x**2, u), [0.2, 0.2]),
        "q": lambda q: highest(lambda x: difference_loglik(y, q, x[0] ** 2), [0.2]),
        "r": lambda r: highest(lambda x: difference_loglik(y, x[0] ** 2, r), [0.2]),
    }
    for name, profile in profiles.items():
        ends = found.parameters.loc[name, ["lower", "upper"]]
        assert [profile(end) for end in ends] == pytest.approx([floor, floor], abs=1e-4)


def test_the_interval_of_b_ends_where_fits_with_b_fixed_reach_the_floor():
    series, options = counts(4, years=80, b=0.6, r=0.005), {"model": "gompertz", "reml": True}
    found, freedom = fit(series, **options), series.count() - 2
    floor = found.loglik - freedom / 2 * np.log1p(stats.t.ppf(0.975, freedom - 1) ** 2 / (freedom - 1))
    for end in found.parameters.loc["b", ["lower", "upper"]]:
        assert fit(series, b_range=(end, end), **options).loglik == pytest.approx(floor, abs=1e-3)


@pytest.mark.parametrize("zero", ["q", "r"])
def test_a_zero_variance_with_gaps_has_a_finite_likelihood(zero):
    t = np.delete(np.arange(20), [3, 4, 11])
    logs = 0.05 * t + (0.1 * (-1.0) ** t if zero == "q" else np.sin(t / 3))
    found = fit(pd.Series(np.exp(logs), 2000 + t))
    y = np.log(found.states["count"].to_numpy())
    assert found.estimates[zero] == 0
    assert found.singular
    assert f"variance {zero} is estimated as zero" in found.warnings[0]
    assert found.loglik == pytest.approx(dense_loglik(y, *found.estimates, found.x0))
    assert (found.states["se"] > 0.005).all()
    assert (found.growth["se"] > 0.005).all()


@pytest.mark.parametrize("growth", [0, 0.05])
@pytest.mark.parametrize("model", ["drift", "gompertz"])
def test_counts_exactly_on_the_curve_give_that_curve_and_a_warning(model, growth):
    t = np.array([0, 1, 2, 5, 6, 9, 10])
    found = fit(pd.Series(100 * np.exp(growth * t), t), model=model)
    assert np.isfinite(found.loglik)
    np.testing.assert_allclose(found.growth["growth"], growth, atol=1e-7)
    assert "exactly on the model's curve" in found.warnings[0]


@pytest.mark.parametrize(("model", "initial"), MODELS)
def test_the_units_of_the_counts_and_the_origin_of_the_years_change_nothing(model, initial):
    series = counts(6, b=0.8)
    plain = fit(series, model=model, initial=initial)
    moved = fit((series * 1e12).set_axis(series.index - 3000).iloc[::-1], model=model, initial=initial)
    assert moved.loglik == pytest.approx(plain.loglik, abs=1e-8)
    np.testing.assert_allclose(moved.growth, plain.growth, atol=1e-5)


def test_a_long_series_recovers_its_parameters():
    table = fit(counts(1, years=3000, b=0.8), model="gompertz", level=0.999).parameters
    truth = pd.Series({"u": 1.0, "b": 0.8, "q": 0.04, "r": 0.03})
    assert truth.between(table["lower"], table["upper"]).all()
    assert table.loc["b", "se"] == pytest.approx(
        (table.loc["b", "upper"] - table.loc["b", "lower"]) / 6.6, rel=0.1
    )


def test_counts_in_alternate_years_give_a_positive_b():
    assert fit(counts(1, years=61, b=0.9, missing=0).iloc[::2], model="gompertz").estimates["b"] > 0


@pytest.mark.parametrize(
    ("function", "best"),
    [
        (lambda x: max(1 - (x - 2) ** 2, 1.01 - 4 * (x - 7.4) ** 2), 7.4),
        (lambda x: -((x - 0.02) ** 2), 0.02),
        (lambda x: x, 10),
        (lambda x: 1.0, 0),
    ],
)
def test_the_line_search_finds_the_best_peak_even_between_grid_points(function, best):
    state, point = new_search(10), 0.0
    while not np.isnan(point):
        point = next_point(state, float(function(point)), 1e-6)
    assert state[BEST] == pytest.approx(best, abs=1e-5)
