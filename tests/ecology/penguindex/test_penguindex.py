import json
import re
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import fitboth as fb
from fitboth.ecology import penguindex
from fitboth.ecology.penguindex._aggregate import index_table, species_trends, with_global

pytestmark = pytest.mark.filterwarnings("ignore::fitboth.FitbothWarning")
QUICK = {"chains": 2, "draws": 60, "burn_in": 30, "seed": 1, "threads": 1, "max_breaks": 2}
RATES = {("A", "north", "a1"): 0.1, ("A", "north", "a2"): 0.04, ("A", "south", "a3"): -0.05}
RATES |= {("B", "north", "a1"): -0.1, ("B", "north", "b2"): -0.02}


@pytest.fixture(scope="module")
def counts():
    """Precise counts in every season, so that the true index is known."""
    rng = np.random.default_rng(1)
    rows = [
        (*key, 2000 + t, 500 * np.exp(rate * t + rng.normal(0, 0.1) * (0 < t < 10)), 0.001)
        for key, rate in RATES.items()
        for t in range(11)
    ]
    return pd.DataFrame(rows, columns=["group", "region", "site", "year", "count", "sd"])


@pytest.fixture(scope="module")
def result(counts):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return penguindex.index(counts, **QUICK)


def test_the_index_weighs_populations_within_species_and_species_equally(result):
    ends = result.table[result.table["season"] == 2010].set_index(["species", "region"])
    expected = {("", ""): -0.015, ("A", ""): 0.03, ("B", ""): -0.06}
    expected |= {("A", "north"): 0.07, ("A", "south"): -0.05, ("B", "north"): -0.06}
    assert list(ends.index) == list(expected)
    np.testing.assert_allclose(ends["mean"], np.exp(10 * np.array(list(expected.values()))), rtol=0.001)
    assert ends["populations"].tolist() == [5, 3, 2, 2, 1, 2]
    assert (result.table.loc[result.table["season"] == 2000, ["mean", "lower", "null"]] == 1).all().all()
    assert result.draws("A", "south")[2010].mean() == pytest.approx(ends.loc[("A", "south"), "mean"])
    assert result.draws()[2010].quantile(0.025) == pytest.approx(ends.loc[("", ""), "lower"])
    sigma = result.parameters.loc[("B", "sigma"), "mean"]
    assert ends.loc[("B", ""), "null"] == pytest.approx(np.exp(10 * sigma**2 / 2 / 2))


def test_aggregation_equals_chained_yearly_rates_with_absences_at_one_percent():
    nests = np.random.default_rng(2).uniform(10, 100, (3, 6))
    nests[0, :2] = nests[2, 4] = 0
    with np.errstate(divide="ignore"):
        trends = species_trends("A", np.log(nests)[None], ["x", "y", "x"], np.zeros(3))
    filled = np.array([np.where(row > 0, row, 0.01 * row[row > 0].mean()) for row in nests])
    rates = np.log10(filled[:, 1:] / filled[:, :-1])
    weighted = 2 / 3 * rates[[0, 2]].mean(axis=0) + 1 / 3 * rates[1]
    np.testing.assert_allclose(np.exp(trends["species", "A", ""].log_index[0, 1:]), np.cumprod(10**weighted))


def test_the_null_model_equals_a_simulation_of_it():
    rng, trends = np.random.default_rng(3), {}
    for species, sigma in {"A": np.array([0.3, 0.1, 0.1]), "B": np.array([0.25])}.items():
        walks = np.cumsum(rng.normal(size=(20000, len(sigma), 10)) * sigma[:, None], axis=2)
        trends |= species_trends(species, 5 + walks, ["x", "x", "y"][: len(sigma)], sigma)
    table = index_table(with_global(trends), np.arange(10), 0.9)
    np.testing.assert_allclose(
        table[["mean", "lower", "upper"]], table[["null", "null_lower", "null_upper"]], rtol=0.04
    )
    assert table["null"].max() > 1.3


def test_bands_come_from_joint_draws(counts):
    """Far from any count the level is uncertain, but one season's change is no more so than elsewhere."""
    found = penguindex.index(counts, first=1970, **QUICK)
    logs = np.log(found.draws("A", "south"))
    assert logs[1971].std() < 0.35 * logs[2000].std()


def test_growth_added_by_hindcasting_is_measured_and_reported(counts, result):
    options = {**QUICK, "first": 1980, "draws": 1000, "priors": {"sd_max": 0.2}}
    one = counts[counts["group"] == "A"]
    adjusted, plain = (penguindex.index(one, mean_adjustment=on, **options) for on in (True, False))
    stated = [float(found[1]) for text in adjusted.warnings if (found := re.search(r"about (\d\.\d+)", text))]
    measured = np.exp(np.log(adjusted.draws()[2010]).mean() - np.log(plain.draws()[2010]).mean())
    assert stated == [pytest.approx(measured, rel=0.12)] and stated[0] > 1.2
    assert not any("mean adjustment" in text for text in (*plain.warnings, *result.warnings))


def test_bad_series_and_species_are_reported_and_the_rest_complete(counts, result):
    bad = [
        ("A", "north", "minus", 2003, -5, 0.1),
        ("A", "north", "zeros", 2003, 0, 0.1),
        ("A", None, "lost", 2003, 5, 0.1),
        ("C", "north", "once", 2003, 50, 0.1),
    ]
    data = pd.DataFrame([*counts.to_numpy().tolist(), *bad], columns=counts.columns)
    with pytest.warns(fb.FitbothWarning) as caught:
        found = penguindex.index(data, **QUICK)
    text = " ".join(str(warning.message) for warning in caught)
    assert all(name in text for name in ("'minus' of 'A'", "'zeros'", "'lost'", "species 'C'", "'once'"))
    pd.testing.assert_frame_equal(found.table, result.table)
    reasons = found.series[~found.series["included"]].set_index("site")["reason"]
    assert "negative" in reasons["minus"] and "too few" in reasons["once"] and len(reasons) == 4
    with pytest.raises(fb.InputError, match="'minus' of 'A'"):
        penguindex.index(data, bad_series="error")


def test_a_species_with_no_good_series_is_not_lost_in_silence(counts):
    data = counts.assign(count=counts["count"].where(counts["group"] == "A", -1))
    assert any(
        "species 'B'" in text and "global" in text for text in penguindex.index(data, **QUICK).warnings
    )


def test_series_are_filtered_by_counts_within_the_index(counts):
    sparse = counts[(counts["site"] != "a2") | counts["year"].isin([2000, 2001, 2006])]
    gone = (sparse["site"] == "b2") & (sparse["year"] > 2002)
    found = penguindex.index(sparse.assign(count=sparse["count"].mask(gone, 0)), first=2004, **QUICK)
    left_out = found.series[~found.series["included"]].set_index("site")["reason"]
    assert "fewer than 2" in left_out["a2"] and "absent throughout" in left_out["b2"] and len(left_out) == 2
    listed = penguindex.index(sparse, first=2004, series=[("A", "a2"), ("B", "a1")], **QUICK).series
    assert listed.loc[listed["included"], "site"].tolist() == ["a2", "a1"]


def test_a_table_needs_neither_species_nor_regions(counts):
    found = penguindex.index(counts[counts["group"] == "A"][["site", "year", "count"]], last=2001, **QUICK)
    assert found.table["level"].unique().tolist() == ["global", "species"]
    assert "too short" in str(found)
    plt.close(found.plot())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first": 2010}, "later than"),
        ({"first": 198}, "too far"),
        ({"first": 2020, "last": 2030}, "None of its series"),
        ({"series": [("A", "nowhere")]}, "'nowhere' of 'A'"),
        ({"series": ["a1"]}, "pairs"),
        ({"level": 95}, "between 0 and 1"),
        ({"max_breaks": -1}, "max_breaks"),
        ({"threads": 0}, "^threads"),
    ],
)
def test_bad_options_are_refused(counts, options, message):
    with pytest.raises(fb.InputError, match=message):
        penguindex.index(counts, **options)


def test_the_result_saves_and_plots(result, tmp_path):
    result.save(tmp_path / "index.json")
    copy = fb.load(tmp_path / "index.json")
    assert str(copy) == str(result)
    pd.testing.assert_frame_equal(copy.draws("B"), result.draws("B"))
    figure = copy.plot("A")
    assert [axes.get_title() for axes in figure.axes] == ["A (3)", "north (2)", "south (1)"]
    plt.close(figure)
    with pytest.raises(fb.InputError, match="Did you mean 'south'"):
        result.draws("A", "suoth")


@pytest.mark.r
def test_check_compares_every_indexs_eras_with_r(result):
    report = fb.check(result)
    assert report.ok, report
    assert report.table["quantity"].str.startswith("A: south: 1 breaks").sum() == 2


def test_the_command_indexes_a_file(counts, result, cli, tmp_path):
    counts.rename(columns={"site": "Colony"}).to_csv(tmp_path / "counts.csv", index=False)
    options = [f"--{name.replace('_', '-')}={value}" for name, value in QUICK.items()]
    files = [tmp_path / name for name in ("index.csv", "index.png")]
    arguments = ["penguindex", tmp_path / "counts.csv", "--column", "site=Colony"]
    run = cli(*arguments, *options, "--json", "--csv", files[0], "--plot", files[1])
    assert run.status == 0, run.err
    np.testing.assert_allclose(
        pd.DataFrame(json.loads(run.out)["table"])["mean"], result.table["mean"], rtol=1e-5
    )
    np.testing.assert_allclose(pd.read_csv(files[0])["upper"], result.table["upper"], rtol=1e-5)
    assert files[1].stat().st_size > 10_000
    assert "no site column" in cli(*arguments[:2]).err
    for wrong in (["--prior", "sd_max=big"], ["--growth", "--draws", "50"], ["--engine", "r"]):
        assert cli(*arguments, *wrong).status == 2
