import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitboth as fb
from fitboth.ecology import tails
from support.live_r import r_eval

LONG = pd.DataFrame(
    {"site": list("baaaab"), "year": [2004, 2003, 2000, 2001, 2002, 2005], "n": [7, 80, 10, 20, np.nan, 21]}
)


def test_pairs_stay_within_a_series_and_span():
    rates = tails.growth_rates(LONG, value="n", by="site")
    assert rates[["series", "year", "span"]].to_numpy().tolist() == [["b", 2004, 1], ["a", 2000, 1]]
    np.testing.assert_allclose(rates["growth"], np.log([3, 2]))
    bridged = tails.growth_rates(LONG, value="n", by="site", max_span=2)
    np.testing.assert_allclose(bridged["growth"], np.log([3, 2, 2]))


def test_wide_tables_and_series_read_like_long_ones():
    wide = LONG.pivot(index="site", columns="year", values="n").add_prefix("X").iloc[::-1].reset_index()
    long = tails.growth_rates(LONG, value="n", by="site")
    pd.testing.assert_frame_equal(tails.growth_rates(wide, by="site"), long)
    assert tails.growth_rates(pd.Series([21, 7], [2005, 2004]))["growth"][0] == pytest.approx(np.log(3))


def test_zeros_are_reported():
    with pytest.warns(fb.FitbothWarning, match="2 of 3 pairs"):
        assert len(tails.growth_rates(pd.Series([1, 0, 2, 4]))) == 1


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (LONG.assign(year=2000), {}, "more than one value for 2000"),
        (LONG.assign(year=LONG["year"] + 0.5), {}, "whole years"),
        (LONG.assign(n=-1), {}, "at least 0"),
        (LONG.assign(n=np.nan), {}, "Every abundance is missing"),
        (LONG.assign(site=[None, *"aaaab"]), {}, "Row 1 has no 'site'"),
        (LONG, {"value": None}, "Name the column of abundances"),
        (LONG, {"time": "yaer"}, "Did you mean 'year'"),
    ],
)
def test_bad_tables(table, options, message):
    with pytest.raises(fb.InputError, match=message):
        tails.growth_rates(table, **{"value": "n", "by": "site", **options})


def test_shape_of_a_normal_sample(tmp_path):
    values = np.random.default_rng(1).normal(size=3000)
    result = tails.shape(values, resamples=400, seed=1, threads=1)
    assert result.skewness == pytest.approx(stats.skew(values, bias=False))
    assert result.kurtosis == pytest.approx(stats.kurtosis(values, fisher=False, bias=False))
    assert result.resamples["skewness"].std() == pytest.approx(np.sqrt(6 / 3000), rel=0.2)
    tails.shape(values, resamples=400, seed=1, threads=2).save(tmp_path / "shape.json")
    pd.testing.assert_frame_equal(fb.load(tmp_path / "shape.json").resamples, result.resamples)


@pytest.mark.r
def test_shape_against_descdist(adelie):
    theirs = r_eval("with(fitdistrplus::descdist(x, graph = FALSE), c(skewness, kurtosis))", x=adelie)
    np.testing.assert_allclose(tails.shape(adelie, resamples=10).table["estimate"], theirs, rtol=1e-12)
