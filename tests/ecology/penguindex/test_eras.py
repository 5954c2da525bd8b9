import dataclasses
import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import fitboth as fb
from fitboth.ecology import penguindex
from fitboth.ecology.penguindex import _breakpoints

pytestmark = pytest.mark.filterwarnings("ignore::fitboth.FitbothWarning")
YEARS = np.arange(1980, 2020)


def hinge_rss(x, y, breakpoints):
    design = np.column_stack(
        [np.ones(len(x)), x - x[0], *(np.maximum(x - point, 0) for point in breakpoints)]
    )
    return np.sum((y - design @ np.linalg.lstsq(design, y, rcond=None)[0]) ** 2)


def brute_force(x, y, breaks, shortest):
    """Every way to cut the points into runs, with each break optimised within its gap."""
    best = np.inf
    for cuts in itertools.combinations(range(1, len(x)), breaks):
        if np.diff([0, *cuts, len(x)]).min() >= shortest:
            gaps = [(x[cut - 1], x[cut]) for cut in cuts]
            found = optimize.minimize(lambda at: hinge_rss(x, y, at), np.mean(gaps, axis=1), bounds=gaps)
            best = min(best, found.fun, *(hinge_rss(x, y, corner) for corner in itertools.product(*gaps)))
    return best


@pytest.mark.parametrize("seed", range(8))
def test_the_search_finds_the_global_optimum(seed):
    rng, shortest = np.random.default_rng(seed), 2 + (seed > 5)
    x = np.cumsum(rng.choice([1.0, 1.0, 2.5], 11))
    y = rng.normal(size=11).cumsum() if seed % 2 else rng.normal(size=11)
    found = penguindex.eras(pd.Series(y, x), max_breaks=3, shortest_era=shortest)
    for breaks, points in list(enumerate(found.candidate_breakpoints))[1:]:
        assert found.candidates.loc[breaks, "rss"] == pytest.approx(hinge_rss(x, y, points), rel=1e-9)
        assert found.candidates.loc[breaks, "rss"] == pytest.approx(
            brute_force(x, y, breaks, shortest), rel=1e-5
        )


@pytest.mark.parametrize("corners", [[], [1991.3], [1986, 1999.5, 2011.25]])
@pytest.mark.parametrize("offset", [0, 1e6])
def test_an_exact_broken_line_is_recovered(corners, offset):
    heights = np.array([1, 3, 2, 2, 5])[: len(corners) + 2] + offset
    found = penguindex.eras(pd.Series(np.interp(YEARS, [1980, *corners, 2019], heights), YEARS))
    np.testing.assert_allclose(found.breakpoints, corners, atol=1e-6, rtol=0)
    np.testing.assert_allclose(
        found.table["slope"], np.diff(heights) / np.diff([1980, *corners, 2019]), atol=1e-7
    )
    assert not found.warnings


def test_a_constant_has_one_era():
    assert len(penguindex.eras(pd.Series(1.0, YEARS)).table) == 1


def noisy_line(seed):
    line = np.interp(YEARS, [1980, 1993.5, 2006, 2019], [1, 2, 1.2, 1.6])
    return pd.Series(line + np.random.default_rng(seed).normal(0, 0.03, 40), YEARS, name="Côte")


@pytest.mark.parametrize(("shortest", "right"), [(2, 0.7), (5, 0.85)])
@pytest.mark.parametrize("replicates", [20, pytest.param(200, marks=pytest.mark.long)])
def test_bic_usually_finds_the_true_breaks(shortest, right, replicates):
    found = [
        penguindex.eras(noisy_line(seed), shortest_era=shortest).breakpoints for seed in range(replicates)
    ]
    pairs = np.array([points for points in found if len(points) == 2])
    print(f"shortest_era={shortest}: two breaks in {len(pairs)} of {replicates}")
    assert stats.binomtest(len(pairs), replicates, right, alternative="less").pvalue > 0.01
    assert min(map(len, found)) == 2
    np.testing.assert_allclose(pairs.mean(axis=0), [1993.5, 2006], atol=0.2, rtol=0)


def test_the_result_saves_and_plots(tmp_path):
    found = penguindex.eras(noisy_line(1).iloc[::-1])
    assert found.table.equals(penguindex.eras(noisy_line(1)).table)
    found.save(tmp_path / "eras.json")
    assert str(fb.load(tmp_path / "eras.json")) == str(found)
    assert fb.check(found, tmp_path / "eras.json").verdict == "match"
    axes = found.plot()
    np.testing.assert_allclose(axes.lines[1].get_xdata()[1:-1], found.breakpoints)
    plt.close(axes.figure)


def test_limits_are_reported(monkeypatch):
    with pytest.warns(fb.FitbothWarning, match="most breaks allowed"):
        penguindex.eras(pd.Series(np.exp(YEARS / 10 - 198), YEARS))
    counted = []
    search = _breakpoints._search

    def tiring(*arguments):
        counted.append(len(arguments[-1]))
        return *search(*arguments)[:2], 2 * 10**9 * (counted[-1] == 3)

    monkeypatch.setattr(_breakpoints, "_search", tiring)
    with pytest.warns(fb.FitbothWarning, match="too long for an exact search with 3, 4 breaks"):
        assert list(penguindex.eras(noisy_line(1), max_breaks=4).candidates.index) == [0, 1, 2]


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        ([1, 2, 3], {}, "needs a Series"),
        (pd.Series([1.0, 2], name="few"), {}, "'few' has 2 values"),
        (pd.Series([1.0, np.nan, 3, 4], name="gap"), {}, "'gap' must be finite"),
        (pd.Series([1.0, 2, 3], [1, 2, 2]), {}, "repeats the season 2"),
        (pd.Series([1.0, 2, 3], list("abc")), {}, "seasons as numbers"),
        (noisy_line(1), {"shortest_era": 1}, "at least 2"),
        (noisy_line(1), {"shortest_era": 3, "engine": "r"}, "allows only"),
    ],
)
def test_bad_series_are_refused(series, options, message):
    with pytest.raises(fb.InputError, match=message):
        penguindex.eras(series, **options)


@pytest.mark.r
def test_segmented_agrees_where_the_optimum_is_plain():
    native, in_r = (penguindex.eras(noisy_line(2), max_breaks=2, engine=engine) for engine in ("native", "r"))
    np.testing.assert_allclose(native.breakpoints, in_r.breakpoints, atol=0.01, rtol=0)
    np.testing.assert_allclose(native.candidates["bic"], in_r.candidates["bic"], atol=0.01)
    assert "segmented" in in_r.provenance.versions

    worse = dataclasses.replace(native, candidates=native.candidates * 1.01)
    assert fb.check(worse, in_r).verdict == "differ"
    assert "the series differ" in fb.check(penguindex.eras(noisy_line(3), max_breaks=2), in_r).explanation


def authors_indices(data_dir):
    files = ("global", "species_level", "region_level")
    tables = [pd.read_csv(data_dir / f"penguindex/{name}_finisheddata.csv", index_col=0) for name in files]
    return pd.concat(tables, axis=1).filter(like="LPI_final")


@pytest.mark.r
def test_never_worse_than_segmented_on_the_global_index(data_dir):
    report = fb.check(penguindex.eras(authors_indices(data_dir)["LPI_final"]))
    assert report.verdict == "reference-short", report
    assert len(report.table) >= 2 * 4


@pytest.mark.long
@pytest.mark.r
def test_never_worse_than_segmented_on_any_published_index(data_dir):
    gaps = []
    for name, series in authors_indices(data_dir).items():
        report = fb.check(penguindex.eras(series))
        assert report.ok, (name, report)
        gaps += list(report.table["difference"][report.table["quantity"].str.endswith("likelihood")])
    print(len(gaps), "fits;", np.sum(np.array(gaps) > 1e-4), "better; gaps from", min(gaps), "to", max(gaps))
