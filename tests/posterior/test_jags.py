"""The public function and the ArviZ data it returns."""

import warnings

import numpy as np
import pytest

import fitboth as fb

pytestmark = pytest.mark.jags

MODEL = "model {\n for (i in 1:2) { y[i] ~ dbin(p[i], 20)\n p[i] ~ dbeta(1, 1) } # Åland\n}"
DATA = {"y": [3, 15]}


@pytest.fixture(scope="module")
def fit():
    with warnings.catch_warnings():
        warnings.simplefilter("error", fb.FitbothWarning)
        return fb.jags(MODEL, DATA, seed=7)


def test_the_result_holds_draws_diagnostics_and_provenance(fit):
    assert fit.posterior["p"].shape == (4, 1000, 2)
    row = {name: float(fit.diagnostics[name].sel(quantity="p[2]")) for name in ("mean", "mcse", "rhat")}
    assert row["mean"] == pytest.approx(16 / 22, abs=4 * row["mcse"])
    assert row["rhat"] < 1.01
    assert "JAGS 4." in fit.posterior.attrs["provenance"]
    assert (fit.posterior.attrs["seed"], fit.posterior.attrs["warnings"]) == (7, "")


def test_arviz_reads_it_and_labels_elements_as_jags_does(arviz, fit):
    assert list(arviz.summary(fit).index) == ["p[1]", "p[2]"]
    np.testing.assert_allclose(arviz.ess(fit)["p"], fit.diagnostics["ess_bulk"])
    np.testing.assert_allclose(arviz.rhat(fit)["p"], fit.diagnostics["rhat"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "latin-1", "utf-16"])
def test_a_file_gives_the_same_draws_as_its_text(fit, tmp_path, encoding):
    path = tmp_path / "my {model}.jags"
    path.write_bytes(MODEL.replace("\n", "\r\n").encode(encoding))
    np.testing.assert_array_equal(fb.jags(str(path), DATA, seed=7).posterior["p"], fit.posterior["p"])


def test_a_missing_file_is_named():
    with pytest.raises(fb.InputError, match=r"Cannot read the model file 'absent\.jags'"):
        fb.jags("absent.jags", DATA)


def test_chains_stuck_in_different_modes_warn():
    model = "model { y ~ dnorm(mu^2, 100)\n mu ~ dnorm(0, 1e-4) }"
    with pytest.warns(fb.FitbothWarning) as caught:
        fit = fb.jags(model, {"y": 1e4}, chains=2, inits=[{"mu": -100}, {"mu": 100}], seed=1)
    assert "have not converged: R-hat is above 1.01 for mu" in str(caught[0].message)
    assert str(caught[0].message) in fit.posterior.attrs["warnings"]
