"""The result, and the choice of engine."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

import fitboth as fb
from fitboth.bridges import _r
from support.mixed_data import ENGINES, grouped

CROSSED = "y ~ x + (1 | g) + (1 | c)"


@pytest.mark.filterwarnings("ignore::fitboth.FitbothWarning")
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("options", [{}, {"variance_by": "f", "weights": np.linspace(1, 2, 108)}])
def test_a_fit_survives_saving_and_pickling(engine, options, tmp_path):
    data = grouped().set_axis([f"bird {i}" for i in range(108)])
    data.loc["bird 3", "x"] = np.nan
    fit = fb.lmer("y ~ poly(c, 2) + f + (x | g)", data, engine=engine, contrasts={"f": "sum"}, **options)
    fit.save(tmp_path / "fit.json")
    for copy in (fb.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert copy.summary() == fit.summary()
        assert copy.provenance == fit.provenance
        pd.testing.assert_series_equal(copy.residuals, fit.residuals)
        pd.testing.assert_series_equal(copy.predict(data), fit.predict(data))
        pd.testing.assert_frame_equal(copy.ranef_sd["g"], fit.ranef_sd["g"])


def test_a_fit_is_frozen_and_keeps_its_own_data():
    data = grouped()
    fit = fb.lmer(CROSSED, data, engine="native")
    before, residuals = fit.summary(), fit.residuals
    data.loc[:, "y"] = 0.0
    fixef = fit.fixef
    fixef.iloc[0] = 99
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.engine = "r"
    assert fit.summary() == before
    pd.testing.assert_series_equal(fit.residuals, residuals)


def test_group_coefficients_give_the_fitted_values():
    data = grouped()
    fit = fb.lmer("y ~ x + (x || g)", data, engine="native")
    own = fit.coef["g"].loc[data.g]
    np.testing.assert_allclose(own["(Intercept)"] + own["x"] * data.x.to_numpy(), fit.fitted)


def test_an_offset_column_is_used_in_prediction():
    data = grouped()
    fit = fb.lmer("y ~ x + (1 | g)", data, offset="c", engine="native")
    np.testing.assert_allclose(fit.predict(data.assign(c=data.c + 5)), fit.fitted + 5)
    with pytest.raises(fb.InputError, match="offset"):
        fit.predict(data.drop(columns="c"))


def test_the_summary_reads_like_lme4s_and_escapes_html():
    data = grouped().replace({"f": {"b": "b<script>"}})
    fit = fb.lmer("y ~ f + (x | g)", data, engine="native")
    for part in (
        "fit by REML",
        "Random effects:",
        "Corr",
        "Number of obs: 108, groups: g, 12",
        "Engine: native",
    ):
        assert part in fit.summary()
    assert "<table>" in fit._repr_html_() and "fb&lt;script&gt;" in fit._repr_html_()


@pytest.mark.r
def test_auto_hands_the_model_to_r():
    fit = fb.lmer(CROSSED, grouped())
    assert fit.engine == "r" and "lme4" in fit.versions


def test_auto_fits_natively_without_r(monkeypatch, tmp_path):
    monkeypatch.setattr(_r, "_session", _r._Session())
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("R_HOME", raising=False)
    assert fb.lmer(CROSSED, grouped()).engine == "native"
    with pytest.raises(fb.EngineUnavailableError, match="apt-get install"):
        fb.lmer(CROSSED, grouped(), engine="r")


def test_crossed_terms_with_variance_by_are_beyond_nlme():
    fit = fb.lmer(CROSSED, grouped(), variance_by="f")
    assert fit.engine == "native" and "beyond nlme" in fit.summary()
    with pytest.raises(fb.InputError, match="beyond nlme"):
        fb.lmer(CROSSED, grouped(), variance_by="f", engine="r")


@pytest.mark.r
def test_the_fit_after_a_time_out_works():
    with pytest.raises(fb.EngineTimeoutError):
        fb.lmer(CROSSED, grouped(), engine="r", timeout=1e-4)
    assert fb.check(fb.lmer(CROSSED, grouped(), engine="r")).verdict == "match"


@pytest.mark.r
def test_the_demo_passes(capsys):
    from fitboth._demo import main

    assert main() == 0
    assert "3 of 3 checks agree" in capsys.readouterr().out


def test_the_simulated_experiment_has_the_effects_that_it_states():
    data = fb.datasets.island_experiment(years=600)
    formula = "Condition ~ Island + Closure:Island + (1 | Year/Island)"
    fit = fb.lmer(formula, data, variance_by="Island", engine="native")
    assert (np.abs(fit.fixef - [0.30, 0.10, -0.02, -0.09]) < 3 * fit.se).all()
    np.testing.assert_allclose(fit.varcorr["sdcor"], [0.05, 0.06, 0.35, 0.45], atol=0.01)
