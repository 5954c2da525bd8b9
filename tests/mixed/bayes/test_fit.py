import json
import pickle

import numpy as np
import pandas as pd
import pytest

import fitboth as fb
from fitboth.errors import EngineTimeoutError, FitbothWarning

pytestmark = pytest.mark.jags
FORMULA, SD = "y ~ x + (1 | site)", "sd((Intercept) | site)"
QUICK = {"engine": "jags", "chains": 2, "draws": 30, "burn_in": 10}


def test_the_fit_reports_its_posterior(sampled, plots):
    table, native = sampled.posterior.table, fb.lmer(FORMULA, plots, engine="native")
    assert list(table.index) == ["(Intercept)", "x", SD, "sd(Residual)"]
    assert sampled.converged and not sampled.warnings and np.isnan(sampled.loglik)
    assert sampled.se.to_numpy() == pytest.approx(table["sd"][:2])
    assert sampled.varcorr["sdcor"].to_numpy() == pytest.approx(table["median"][2:])
    assert sampled.varcorr_se["sdcor_se"].to_numpy() == pytest.approx(table["sd"][2:])
    assert (sampled.ranef["site"] - native.ranef["site"]).abs().max(axis=None) < 0.15
    assert (sampled.predict(plots) - native.fitted).abs().max() < 0.1
    text = str(sampled)
    assert all(
        part in text for part in ("sampled by JAGS", "R-hat", "seed 1", *sampled.posterior.priors["prior"])
    )


def test_it_saves_pickles_and_converts(sampled, tmp_path):
    sampled.save(tmp_path / "fit.json")
    for copy in (fb.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(sampled))):
        assert str(copy) == str(sampled) and copy.posterior.code == sampled.posterior.code
        assert np.array_equal(copy.posterior.draws[SD], sampled.posterior.draws[SD])
        assert fb.check(copy).verdict == "consistent"
    assert np.array_equal(sampled.posterior.to_arviz().posterior[SD], sampled.posterior.draws[SD])


def test_the_generated_model_runs_on_its_own(sampled):
    again = fb.jags(
        sampled.posterior.code, sampled.posterior.data, monitor=["sd1", "sigma"], modules="glm", seed=2
    )
    ratio = np.median(again.posterior["sd1"].to_numpy() / again.posterior["sigma"].to_numpy()[..., 0])
    draws = sampled.posterior.draws
    assert ratio == pytest.approx(np.median(draws[SD] / draws["sd(Residual)"]), rel=0.05)


def test_a_seed_repeats_a_run_and_short_chains_warn(plots):
    with pytest.warns(FitbothWarning, match="converged|effective draws"):
        first = fb.lmer(FORMULA, plots, **QUICK)
        second = fb.lmer(FORMULA, plots, **QUICK, seed=first.provenance.seed)
    x = first.posterior.draws["x"]
    assert x.shape == (2, 30) and np.array_equal(x, second.posterior.draws["x"]) and (x[0] != x[1]).all()
    assert not first.converged and first.posterior.thin == 1


def test_chains_that_are_too_short_run_again_unless_draws_was_given():
    rng = np.random.default_rng(0)
    cell = np.repeat(np.arange(16), 200)
    data = pd.DataFrame(
        {"y": rng.normal(size=16)[cell] + rng.normal(size=3200), "cell": cell, "pair": cell // 2}
    )
    fit = fb.lmer("y ~ 1 + (1 | pair/cell)", data, engine="jags", seed=1)
    assert fit.posterior.thin > 1 and fit.converged


def test_the_timeout_stops_it(plots):
    with pytest.raises(EngineTimeoutError):
        fb.lmer(FORMULA, plots, engine="jags", burn_in=10**8, timeout=0.3)


def test_the_commands_take_priors(plots, tmp_path, cli):
    plots.to_csv(tmp_path / "plots.csv", index=False)
    shared = (tmp_path / "plots.csv", FORMULA, "--seed", 1)
    run = cli("fit", *shared, "--engine", "jags", "--prior", "x=normal(7, 0.001)", "--json")
    assert json.loads(run.out)["fixef"]["x"] == pytest.approx(7, abs=1e-3)
    assert (
        cli("check", *shared, "--against", "jags", "--prior", "sd((Intercept)|site)=half_normal(9)").status
        == 0
    )
    assert cli("check", *shared, "--against", "jags", "--prior", "x=normal(7, 0.1)").status == 1
    assert cli("fit", *shared, "--engine", "jags", "--prior", "x=flat").status == 2
