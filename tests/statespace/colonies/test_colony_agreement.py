"""Native and JAGS posteriors of the real counts, and the authors' published figures."""

import dataclasses

import numpy as np
import pytest

import fitboth as fb
from fitboth.ecology.penguindex import mapppd_counts
from fitboth.statespace import colonies

pytestmark = pytest.mark.filterwarnings("ignore::fitboth.FitbothWarning")


@pytest.fixture(scope="module")
def gentoo(data_dir):
    return mapppd_counts("Gentoo")


@pytest.fixture(scope="module")
def reduced(gentoo):
    """Twelve seasons at the four most counted sites of each of two regions."""
    recent = gentoo[(gentoo["season"] >= 2008) & (gentoo["count"] > 0) & (gentoo["region"] < "4")]
    busiest = recent.groupby("region")["site"].value_counts().groupby("region").head(4)
    return recent[recent["site"].isin(busiest.index.get_level_values("site"))].drop(columns="model_region")


@pytest.mark.jags
@pytest.mark.parametrize("model", ["normal", "student"])
def test_engines_agree_on_a_reduced_gentoo_set(reduced, model):
    assert set(reduced["type"]) >= {"nests", "chicks"}
    options = {"model": model, "first": 2006, "last": 2020, "chains": 2, "seed": 1, "threads": 1}
    options["priors"] = {"nu_min": 1.0, "nu_scale": 10.0}
    native = colonies.fit(reduced, thin=1 + (model == "student"), burn_in=300, **options)
    jags = colonies.fit(reduced, engine="jags", thin=4, burn_in=600, **options)
    report = fb.check(native, jags)
    assert report.verdict == "consistent", report
    assert report.sides == ("native", "jags") and "JAGS" in report.provenance.versions
    assert jags.parameters["ess_bulk"].min() > 50

    # The same check notices another model, though nothing but the draws gives it away.
    options["priors"] |= {"success_a": 1.0, "success_b": 3.0}
    other = colonies.fit(reduced, thin=1, burn_in=300, draws=500, **options)
    assert fb.check(dataclasses.replace(other, spec=native.spec), jags).verdict == "differ"


@pytest.mark.jags
def test_check_runs_jags_on_nest_counts_alone(counts, quick_fit):
    fit = quick_fit(counts[counts["type"] == "nests"], draws=500, mean_adjustment=False)
    report = fb.check(fit, chains=2, draws=500, thin=6, burn_in=500, threads=1)
    assert report.ok, report
    assert report.sides == ("native", "jags")


def test_gentoo_abundances_are_close_to_the_authors(gentoo):
    """Their snapshot has 3% more counts than ours, so the two posteriors are near and not equal."""
    fit = colonies.fit(gentoo, last=2020, first=1970, chains=2, draws=500, seed=1, threads=1)
    assert fit.parameters.loc["sigma", "mean"] == pytest.approx(0.293, abs=0.002)
    assert fit.parameters["ess_bulk"].min() > 0.2 * 1000
    theirs = fb.datasets.load("penguindex/GEPE_abundance_lambda.csv").set_index(["site_id", "season"])
    mean, sd = (theirs[name].unstack().loc[fit.sites.index].to_numpy() for name in ("lza_mean", "lza_sd"))
    draws = fit.log_nests()
    present = np.isfinite(draws[0])
    # At these sites the authors' presences do not follow from the records by their stated rule.
    unlike = fit.sites.index[(present == np.isnan(sd)).any(axis=1)]
    assert list(unlike) == ["BISC", "GALE", "GALS", "MOOT", "PABE", "VERN", "YALO"]
    both = present & ~np.isnan(sd)
    assert np.quantile(np.abs(draws[:, both].mean(axis=0) - mean[both]) / sd[both], 0.95) < 0.15
    assert np.median(draws[:, both].std(axis=0) / sd[both]) == pytest.approx(1, abs=0.02)


@pytest.mark.long
@pytest.mark.jags
def test_engines_agree_on_all_gentoo_counts(gentoo):
    report = fb.check(colonies.fit(gentoo, first=1970, last=2020, seed=1), seed=1, burn_in=2000)
    print(report)
    assert report.verdict == "consistent"


@pytest.mark.long
def test_north_west_peninsula_has_the_published_heavy_tails(data_dir):
    adelie = mapppd_counts("Adélie")
    fit = colonies.fit(adelie, model="student", columns={"model_region": "acbr"}, draws=2000, seed=1)
    print(fit)
    assert fit.converged
    assert fit.parameters.loc["nu[North-west Antarctic Peninsula]", "mean"] == pytest.approx(3.1, abs=0.15)
