"""MAPPPD's counts, the growth percentile, the LPI's format, and the authors' files."""

import json

import numpy as np
import pandas as pd
import pytest

import fitboth as fb
from fitboth.ecology import penguindex
from fitboth.published._entries import penguindex as entry

pytestmark = pytest.mark.filterwarnings("ignore::fitboth.FitbothWarning")


@pytest.fixture(scope="module")
def mapppd(data_dir):
    return penguindex.mapppd_counts()


def test_the_sites_and_regions_are_the_dissertations(mapppd):
    assert mapppd.groupby("species")["site"].nunique().tolist() == [271, 358, 109]
    assert (mapppd["count"] > 0).sum() == 3769
    assert mapppd[["region", "model_region"]].notna().all().all()
    theirs = entry.authors_series().merge(mapppd.drop_duplicates(["species", "site"]), on=["species", "site"])
    assert len(theirs) == 270 and (theirs["region_x"] == theirs["region_y"]).sum() == 270


def test_the_authors_series_were_filtered_on_1970_to_2009(mapppd):
    def counted_twice(first, last):
        counted = mapppd[mapppd["count"].notna() & mapppd["season"].between(first, last)]
        seasons = counted.groupby(["species", "site"])["season"].nunique()
        return set(seasons.index[seasons >= 2])

    theirs = set(entry.authors_series()[["species", "site"]].itertuples(index=False, name=None))
    sites = {site for _, site in counted_twice(1970, 2009)}
    assert theirs == {key for key in counted_twice(1970, 2019) if key[1] in sites}
    assert len(counted_twice(1980, 2019)) == 440


def test_reproduce_rebuilds_the_authors_files(data_dir, cli):
    run = cli("reproduce", "penguindex", "--json")
    assert run.status == 0, run.out
    table = pd.DataFrame(json.loads(run.out)["table"])
    known = table[table["status"] != "agrees"]
    assert known["published"].tolist() == ["0.994", "0.785", "2.050", "1.169"]
    assert known["reason"].str.contains("number of regions").all()


def test_the_reproduction_can_fail(data_dir, monkeypatch):
    monkeypatch.setattr("fitboth.ecology.penguindex._aggregate._ABSENT_SHARE", 0.02)
    assert not entry.run(seed=1, threads=1, progress=False).ok


@pytest.mark.long
def test_the_index_from_raw_counts_is_near_the_authors(data_dir):
    """Their snapshot is larger and they set some presences themselves, so near means within their band."""
    series = entry.authors_series()[["species", "site"]].itertuples(index=False)
    found = penguindex.index(series=series, seed=1)
    print(found)
    assert found.converged
    theirs = pd.read_csv(data_dir / "penguindex/global_finisheddata.csv").iloc[1:]
    ours = found.draws().mean().to_numpy()[1:]
    assert ((theirs["CI_low"] < ours) & (ours < theirs["CI_high"])).all()


def test_growth_runs_from_the_least_count_to_the_latest(tmp_path):
    series = {"up": [50, 20, 90, 60], "down": [50, 40, 45, 30], "new": [0, 0, 2, 3], "gone": [5, 9, 3, 0]}
    rows = [
        ("A", site, 2000 + t, "nests", n) for site, values in series.items() for t, n in enumerate(values)
    ]
    rows += [
        ("A", "down", 2004, "chicks", 99),
        ("B", "flat", 2000, "nests", 5),
        ("B", "flat", 2001, "nests", 5),
    ]
    data = pd.DataFrame(rows, columns=["species", "site", "season", "type", "count"])
    found = penguindex.growth(data, reference=[10, 250, 251, 900])
    assert found.populations.set_index("site")["percent_change"].to_dict() == {"new": 300, "up": 200}
    assert found.table.loc["A"].tolist() == [4, 2, 1, 250, 50]
    assert found.table.loc["B", "increasing"] == 0 and np.isnan(found.table.loc["B", "percentile"])
    early = penguindex.growth(data, last=2001, reference=[1])
    assert early.populations["site"].tolist() == ["gone"]
    found.save(tmp_path / "growth.json")
    assert str(fb.load(tmp_path / "growth.json")) == str(found)
    with pytest.raises(fb.InputError, match="no count"):
        penguindex.growth(data, first=2050, reference=[1])


def test_the_command_ranks_growth(mapppd, cli):
    printed = json.loads(cli("penguindex", "--growth", "--json").out)
    assert printed["reference_species"] == 3894
    assert (
        printed["table"][2]["percentile"] == penguindex.growth(mapppd, first=1980).table["percentile"].iloc[2]
    )


def test_the_export_holds_the_authors_gentoo_counts(data_dir, cli, tmp_path):
    assert cli("penguindex", "--export-lpi", tmp_path / "lpi.csv").status == 0
    ours = pd.read_csv(tmp_path / "lpi.csv").query("Binomial == 'Pygoscelis_papua'").set_index("Site")
    theirs = pd.read_csv(data_dir / "penguindex/LPI_ready_gentoo.csv", index_col="ID").loc[ours.index]
    years = [str(year) for year in range(1970, 2020)]
    # They write an absence as 0.1.
    np.testing.assert_array_equal(ours[years], theirs[years].replace(0.1, 0))
    assert ours[years].notna().sum().sum() == 672
    np.testing.assert_allclose(ours["Latitude"], theirs["Latitude"], atol=1e-3)


def test_the_lpi_reads_the_export():
    data = {
        "site": [1, 1, 2, 2],
        "season": [2000, 2002] * 2,
        "count": [10, 40, 30, 30],
        "species": ["A b"] * 4,
    }
    table = penguindex.lpi_table(data)
    assert table["Binomial"].tolist() == ["A_b", "A_b"]
    found = fb.lpi.index(
        table, reference_year=2000, last_year=2002, engine="native", smoother="chain", bootstraps=0
    )
    np.testing.assert_allclose(found.table["LPI_final"], [1, 2**0.5, 2])
