"""Both engines against the output of rlpi 0.1.1, made with OpenBLAS's AVX2 kernels."""

import re

import numpy as np
import pandas as pd
import pytest

import fitboth as fb
from fitboth.bridges import _r

pytestmark = pytest.mark.filterwarnings("ignore::fitboth.FitbothWarning")

OPTIONS = [
    ("AVG_TIME_BETWEEN_PTS_MAX", 2),
    ("CAP_LAMBDAS", False),
    ("DATA_LENGTH_MIN", 5),
    ("GAM_GLOBAL_FLAG", 0),
    ("LAMBDA_MAX", 0.5),
    ("LINEAR_MODEL_SHORT_FLAG", True),
    ("MODEL_SELECTION_FLAG", 1),
    ("OFFSET_ALL", 1),
    ("OFFSET_DIFF", True),
    ("REF_YEAR", 1980),
    ("ZERO_REPLACE_FLAG", 0),
    ("ZERO_REPLACE_FLAG", 2),
]
BOTH_WEIGHTS = {"use_weightings": 1, "use_weightings_B": 1}
RUNS = {
    "nearctic_herps": ("T_Nearctic_herps", {}),
    "nearctic_mammalia": ("T_Nearctic_mammalia", {}),
    "terrestrial_weighted": ("terrestrial", BOTH_WEIGHTS),
    "terrestrial_class_weights": ("terrestrial", {"use_weightings": 1}),
    "terrestrial_unweighted": ("terrestrial", {}),
    **{
        f"options/{name}={str(value).upper()}": ("T_Nearctic_mammalia", {name: value})
        for name, value in OPTIONS
    },
}


@pytest.fixture
def rlpi(reference_dir):
    return lambda name: pd.read_csv(reference_dir / "rlpi" / f"{name}.csv", index_col=0)


def run(examples, name, **more):
    stem, arguments = RUNS[name]
    return fb.lpi.LPIMain(examples / f"{stem}_infile.txt", seed=1, **arguments, **more)


def largest_gap(table, reference):
    assert list(table.index) == list(reference.index)
    return (table["LPI_final"] / reference["LPI_final"] - 1).abs().max(skipna=False)


@pytest.mark.parametrize("name", RUNS)
def test_native_gives_rlpis_index(examples, rlpi, name):
    table = run(examples, name, engine="native")
    assert list(table.columns) == ["LPI_final", "CI_low", "CI_high"]
    assert largest_gap(table, rlpi(name)) < 1e-5


@pytest.mark.r
@pytest.mark.parametrize(
    "name",
    [name if name == "nearctic_herps" else pytest.param(name, marks=pytest.mark.long) for name in RUNS],
)
def test_r_gives_rlpis_index(examples, rlpi, name):
    assert largest_gap(run(examples, name, engine="r"), rlpi(name)) < 1e-12


@pytest.mark.parametrize("name", ["nearctic_herps", "nearctic_mammalia"])
def test_native_accepts_the_same_gams(examples, rlpi, name):
    populations = run(examples, name, engine="native", full_result=True).populations
    assert set(populations["ID"][populations["method"] == "gam"]) == set(
        map(str, rlpi(f"{name}_gam_ids").index)
    )


def test_whole_database_from_its_wide_table(examples, rlpi, native):
    result = native(examples / "LPI_LPR2016data_public.csv")
    assert (len(result.populations), len(result.left_out)) == (11_067, 19)
    assert largest_gap(result.table, rlpi("whole_database")) < 1e-5
    assert fb.check(result, rlpi("whole_database")).verdict == "match"


@pytest.mark.r
@pytest.mark.long
def test_whole_database_has_mgcvs_decisions(examples, rlpi, native):
    ours, theirs = (native(examples / "LPI_LPR2016data_public.csv", engine=x) for x in ("native", "r"))
    assert largest_gap(theirs.table, rlpi("whole_database")) < 1e-12
    decisions = ["method", "reason", "basis_size"]
    pd.testing.assert_frame_equal(ours.populations[decisions], theirs.populations[decisions])
    gaps = (ours.population_lambdas - theirs.population_lambdas).abs().max(axis=1)
    assert (gaps > 1e-6).sum() <= 1


def test_limits_agree_with_rlpis_2000_bootstraps(examples, rlpi):
    result = run(examples, "terrestrial_weighted", engine="native", BOOT_STRAP_SIZE=4000, full_result=True)
    ours, theirs = (
        np.log(x[["CI_low", "CI_high"]].loc[1971:]) for x in (result.table, rlpi("terrestrial_weighted"))
    )
    # A 2.5% quantile of n normal draws has a standard error of 2.67 / √n standard deviations.
    error = (theirs["CI_high"] - theirs["CI_low"]) / 3.92 * 2.67 * np.sqrt(1 / 2000 + 1 / 4000)
    assert (ours - theirs).div(error, axis=0).abs().max(axis=None) < 4


def test_written_files_are_rlpis(examples, reference_dir, tmp_path):
    run(examples, "nearctic_mammalia", engine="native", CI_FLAG=0, write_files=True, basedir=tmp_path / "out")
    theirs = sorted((reference_dir / "rlpi" / "files").iterdir())
    written = {path.name for path in (tmp_path / "out").iterdir()}
    assert written == {path.name for path in theirs} | {"T_Nearctic_mammalia_infile.pdf"}
    number = re.compile(r"(?<=[ ,])-?[0-9][0-9.e+-]*")
    for path in theirs:
        texts = (tmp_path / "out" / path.name).read_text(), path.read_text()
        assert number.sub("#", texts[0]) == number.sub("#", texts[1])
        np.testing.assert_allclose(*(np.array(number.findall(text), float) for text in texts), atol=1e-7)


def test_create_infile_rebuilds_the_nearctic_mammals(examples, rlpi, tmp_path):
    rows = {"Class": "Mammalia", "T_realm": "Nearctic"}
    infile = fb.lpi.create_infile(
        examples / "LPI_LPR2016data_public.csv", index_vector=rows, name=tmp_path / "nm"
    )
    assert largest_gap(fb.lpi.LPIMain(infile, engine="native"), rlpi("nearctic_mammalia")) < 1e-5
    written, theirs = tmp_path / "nm_pops.txt", examples / "T_Nearctic_mammalia_pops.txt"
    assert written.read_text().splitlines() == theirs.read_text().splitlines()


def test_zero_handling_moves_nearctic_mammals_as_in_rlpi(examples, rlpi):
    result = run(examples, "nearctic_mammalia", engine="native", full_result=True)
    table = fb.lpi.sensitivity(result, year=2012).table["LPI_final"]
    for row, name in {
        ("zeros", "percent"): "nearctic_mammalia",
        ("zeros", "minimum"): "options/ZERO_REPLACE_FLAG=0",
        ("zeros", "one"): "options/ZERO_REPLACE_FLAG=2",
        ("zeros", "one-to-all"): "options/OFFSET_ALL=1",
        ("zeros", "by-size"): "options/OFFSET_DIFF=TRUE",
        ("min_points", "5"): "options/DATA_LENGTH_MIN=5",
        ("lambda limits", "dropped"): "options/CAP_LAMBDAS=FALSE",
    }.items():
        assert table[row] == pytest.approx(rlpi(name)["LPI_final"][2012], rel=1e-6)


def test_penguindex_tables_share_site_names_between_species(data_dir, native):
    tables = [fb.read_table(path) for path in sorted((data_dir / "penguindex").glob("LPI_ready_*.csv"))]
    together = native(pd.concat(tables), last_year=2021)
    assert len(together.populations) == sum(map(len, tables)) == 707
    assert any("IDs for more than one species" in text for text in together.warnings)
    apart = pd.concat([native(table, last_year=2021).species_lambdas for table in tables])
    np.testing.assert_array_equal(together.species_lambdas, apart)


@pytest.mark.r
def test_reproduce_living_planet(data_dir):
    result = fb.published.reproduce("living-planet")
    assert result.ok
    assert list(result.table["quantity"][result.table["status"] != "agrees"]) == [
        "Framework 2, 33% fluctuations"
    ]


@pytest.mark.r
def test_the_warning_about_rounding_gives_what_other_kernels_do_to_mgcv(examples, monkeypatch):
    result = run(examples, "nearctic_mammalia", engine="native", full_result=True)
    (warning,) = [text for text in result.warnings if "borderline" in text]
    monkeypatch.setenv("OPENBLAS_CORETYPE", "Nehalem")
    monkeypatch.setattr(_r, "_session", _r._Session())
    elsewhere = run(examples, "nearctic_mammalia", engine="r", full_result=True)
    _r._session.stop()
    changed = elsewhere.populations["method"] != result.populations["method"]
    assert changed.equals(result.populations["borderline"])
    assert f"by up to {largest_gap(elsewhere.table, result.table):.1%}" in warning
    report = fb.check(elsewhere, result)
    assert report.verdict == "differ" and warning in report.notes
