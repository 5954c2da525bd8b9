"""R, JAGS and the native engine against each other, and checks that must fail."""

import dataclasses

import numpy as np
import pytest

import fitboth as fb
from fitboth.statespace import _fit
from fitboth.statespace._native import loglik_at
from fitboth.statespace._tables import stored_series
from support.trends import MODELS, counts, fit, simulate


@pytest.mark.r
@pytest.mark.parametrize(("model", "initial"), MODELS)
@pytest.mark.parametrize(("reml", "sd"), [(False, None), (True, None), (False, 0.15), (True, 0)])
def test_r_matches(model, initial, reml, sd):
    report = fb.check(fit(counts(8, b=0.85), model=model, initial=initial, reml=reml, observation_sd=sd))
    assert (report.verdict, report.sides) == ("match", ("native", "r")), report


@pytest.mark.r
@pytest.mark.long
@pytest.mark.parametrize(("model", "initial"), MODELS)
def test_r_matches_on_many_awkward_series(model, initial):
    rng = np.random.default_rng(0)
    for seed in range(100):
        q, r = 10 ** rng.uniform(-4, 0, 2)
        series = counts(seed, years=rng.integers(14, 50), b=rng.choice([1, 0.9, 0.3]), q=q, r=r, missing=0.25)
        sd = rng.uniform(0.02, 0.4, len(series)) if seed % 3 == 0 else None
        report = fb.check(fit(series, model=model, initial=initial, reml=seed % 2 == 0, observation_sd=sd))
        assert report.verdict == "match", (seed, report)


@pytest.mark.r
def test_auto_uses_r_when_it_is_there_and_otherwise_fits_natively(monkeypatch):
    in_r = fit(counts(1), engine="auto")
    assert (in_r.engine, fb.check(in_r).sides) == ("r", ("r", "native"))
    assert "R" in in_r.provenance.versions
    monkeypatch.setattr(_fit, "r_available", lambda: False)
    native = fit(counts(1), engine="auto")
    assert native.engine == "native"
    np.testing.assert_allclose(in_r.forecast(5), native.forecast(5), rtol=1e-5)


@pytest.mark.r
def test_a_batch_is_checked_by_its_own_numbers():
    batch = fit(simulate(1, series=5)[1])
    report = fb.check(batch, most=2)
    assert (report.verdict, report.subject[-13:]) == ("match", "2 of 5 series")
    wrong = dataclasses.replace(batch, table=batch.table.assign(u=batch.table["u"] + [0, 0, 0, 0, 0.01]))
    assert fb.check(wrong, most=2).explanation.startswith("4: These differ: u.")
    assert not fb.check(batch, fit(simulate(1, series=4)[1]))


@pytest.mark.jags
@pytest.mark.parametrize(
    ("model", "initial", "sd"),
    [("drift", "estimated", None), ("gompertz", "stationary", None), ("gompertz", "diffuse", 0.15)],
)
def test_jags_is_consistent(model, initial, sd):
    found = fit(counts(8, years=18, b=0.7), model=model, initial=initial, observation_sd=sd)
    report = fb.check(found, "jags", seed=1, draws=1500)
    assert (report.verdict, report.sides) == ("consistent", ("native", "jags")), report


@pytest.mark.jags
def test_a_jags_fit_saves_and_can_fail_its_check(tmp_path):
    series = counts(1, years=15)
    posterior = fit(series, engine="jags", seed=2, draws=1000, observation_sd=0)
    assert posterior.estimates["u"] == pytest.approx(np.log(series.iloc[-1] / series.iloc[0]) / 14, abs=0.005)
    assert "Priors:" in posterior.summary()
    posterior.save(tmp_path / "posterior.json")
    native = fit(series, observation_sd=0)
    assert fb.check(native, tmp_path / "posterior.json").verdict == "consistent"
    narrow = dataclasses.replace(native, growth=native.growth.assign(se=native.growth["se"] * 0.8))
    assert "sd of growth" in fb.check(narrow, posterior).explanation
    assert not fb.check(fit(series, observation_sd=0.1), posterior)


def test_a_check_names_the_cause_of_a_difference():
    series = counts(1)
    found = fit(series)
    for other, cause in [
        (fit(series, reml=True), "different values of reml"),
        (fit(series, model="gompertz"), "different values of model"),
        (fit(series.iloc[1:]), "different data"),
        (dataclasses.replace(found, loglik=found.loglik - 0.1), "differ at equal parameters"),
        (dataclasses.replace(found, growth=found.growth * 1.05), "growth in"),
    ]:
        report = fb.check(found, other)
        assert report.verdict == "differ"
        assert cause in report.explanation
    with pytest.raises(fb.InputError, match="neither a file nor an engine"):
        fb.check(found, "stan")


def test_a_worse_optimum_is_excused_only_in_the_reference():
    best = fit(counts(1))
    estimates = best.estimates * [1, 1, 2, 2]
    loglik = loglik_at(stored_series("", best.states, best.spec), best.spec, *estimates[["b", "q", "r"]])
    short = dataclasses.replace(best, parameters=best.parameters.assign(estimate=estimates), loglik=loglik)
    assert fb.check(best, short).verdict == "reference-short"
    assert fb.check(short, best).verdict == "differ"
    assert fb.check(dataclasses.replace(best, loglik=best.loglik + 1), best).verdict == "differ"
