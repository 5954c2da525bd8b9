import pickle
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from statespace.colonies.simulation import simulate

import fitboth as fb
from fitboth.statespace.colonies._predictive import CHICKS, STEPS

TWO_REGIONS = {"growth": (0, 0.1), "sigma": (0.1, 0.2), "sigma_season": (0.1, 0.1), "sites": 3}


@pytest.mark.parametrize("model", ["normal", "student"])
def test_a_fit_saves_loads_and_pickles(model, quick_fit, tmp_path):
    counts = simulate(np.random.default_rng(1), **TWO_REGIONS).counts.replace({"r1": "Côte [sud]"})
    fit = quick_fit(counts, model=model)
    assert "sigma[Côte [sud]]" in fit.parameters.index
    fit.save(tmp_path / "fit.json")
    for copy in (fb.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert str(copy) == str(fit) and copy.spec == fit.spec
        np.testing.assert_array_equal(copy.log_nests(), fit.log_nests())
        pd.testing.assert_frame_equal(copy.abundance(), fit.abundance())
    assert (fb.check(fit, tmp_path / "fit.json").table["difference"].head(12) == 0).all()


@pytest.mark.parametrize("model", ["normal", "student"])
def test_draws_depend_on_the_seed_alone(model, counts, quick_fit):
    fit = quick_fit(counts, model=model)
    with ThreadPoolExecutor(2) as pool:
        others = [quick_fit(counts, model=model, **how) for how in ({"threads": 2}, {"executor": pool})]
    assert all(other.state_draws == fit.state_draws for other in others)
    assert quick_fit(counts, model=model, state_draws=20).parameters.equals(fit.parameters)
    assert quick_fit(counts, model=model, seed=2).state_draws != fit.state_draws
    assert not np.array_equal(*fit.parameter_draws["sigma"])


def test_totals_sum_the_sites_within_each_draw(quick_fit):
    fit = quick_fit(simulate(np.random.default_rng(1), **TWO_REGIONS).counts, chains=1, draws=41)
    nests = np.exp(fit.log_nests().astype(float))
    np.testing.assert_allclose(fit.total()["median"], np.median(nests.sum(axis=1), axis=0))
    upper = fit.total(by_region=True, level=0.9).loc["r1", "upper"]
    np.testing.assert_allclose(upper, np.quantile(nests[:, 3:].sum(axis=1), 0.95, axis=0))


def test_the_mean_adjustment_keeps_a_forecasts_mean_level(quick_fit):
    made = simulate(np.random.default_rng(4), sigma=(0.5,), sigma_season=(0,), sigma_site=0, sites=40)
    for adjusted in (True, False):
        fit = quick_fit(made.counts, last=2014, mean_adjustment=adjusted, draws=200)
        growth, sigma = (fit.parameters.loc[name, "mean"] for name in ("growth", "sigma"))
        step = np.diff(fit.log_nests()[:, :, -2:].astype(float))
        assert np.log(np.exp(step).mean()) == pytest.approx(growth + (not adjusted) * sigma**2 / 2, abs=0.02)


def test_predictive_checks_pass_the_right_model_and_catch_wrong_ones(quick_fit):
    def checks(counts, **options):
        fit = quick_fit(counts, draws=150, burn_in=150, **options)
        return fit.predictive_checks["p_value"], " ".join(fit.warnings)

    plain = simulate(np.random.default_rng(7), sites=40).counts
    heavy = simulate(np.random.default_rng(7), sites=40, nu=(2,)).counts
    assert checks(plain)[0].between(0.02, 0.98).all()
    assert checks(heavy, model="student")[0].between(0.02, 0.98).all()
    p_values, warnings = checks(heavy)
    assert p_values[STEPS] < 0.005 and "heavier tails" in warnings
    assert checks(plain, priors={"success_a": 60, "success_b": 40})[0][CHICKS] < 0.005


def test_short_chains_weak_data_and_a_tight_prior_are_reported(counts, quick_fit):
    fit = quick_fit(simulate(np.random.default_rng(1), sigma=(0.3,)).counts, priors={"sd_max": 0.1})
    text = " ".join(fit.warnings)
    assert not fit.converged and "effective draws" in text
    assert "holds down sigma" in text
    assert "say little about nu" in " ".join(quick_fit(counts, model="student", thin=5).warnings)


def test_a_region_with_one_count_returns_its_prior(counts, quick_fit):
    lone = pd.concat([counts, counts.head(1).assign(site="lone", region="far")])
    fit = quick_fit(lone, model="student", draws=1500, burn_in=300, first=1950)
    for name, mean in {"nu[far]": 27.96, "sigma[far]": 0.5, "growth[far]": 0}.items():
        row = fit.parameters.loc[name]
        assert abs(row["mean"] - mean) < 4 * row["mcse"] and row["overlap"] > 0.8
    assert not fit.abundance().isna().any().any() and not fit.total().isna().any().any()


def test_check_refuses_what_it_cannot_compare(counts, quick_fit):
    fit = quick_fit(counts)
    assert "different data" in fb.check(fit, quick_fit(counts.iloc[1:], first=fit.spec.first)).explanation
    assert fb.check(fit, quick_fit(counts, model="student")).verdict == "differ"
    with pytest.raises(fb.InputError, match="Did you mean 'draws'"):
        fb.check(fit, "native", draw=10)
    with pytest.raises(fb.InputError, match="neither"):
        fb.check(fit, "r")


def test_the_plot_shows_the_chosen_sites(counts, quick_fit):
    fit = quick_fit(counts)
    figure = fit.plot(["r0s2", "r0s0"])
    assert [axes.get_title() for axes in figure.axes] == ["r0s2", "r0s0"]
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), fit.abundance().loc["r0s2", "median"])
    plt.close(figure)
    with pytest.raises(fb.InputError, match="no site 'r0s9'"):
        fit.plot("r0s9")
