"""rlpi's files: finding them, reading them in every form, and writing them."""

import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fitboth as fb
from fitboth.lpi._r_text import r_number
from support.live_r import r_eval

pytestmark = pytest.mark.filterwarnings("ignore::fitboth.FitbothWarning")

HEADER = "Binomial\tID\tyear\tpopvalue\n"
BIRDS = HEADER + "a\t1\t1970\t10\na\t1\t1971\t20\nb\t2\t1970\t5\nb\t2\t1971\t40\n"
MAMMALS = HEADER + "c\t1\t1970\t9\nc\t1\t1971\t1\n"
INFILE = "FileName\tGroup\tWeighting\tWeightingB\nbirds.txt\t1\t1\t0.75\nmammals.txt\t2\t1\t0.25\n"
WEIGHTED = 4**0.75 * 9**-0.25


def write(folder, infile=INFILE, birds=BIRDS):
    folder.mkdir(exist_ok=True)
    for name, text in {"infile.txt": infile, "birds.txt": birds, "mammals.txt": MAMMALS}.items():
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / "infile.txt"


def run(infile, **arguments):
    defaults = {"use_weightings": 1, "use_weightings_B": 1, "engine": "native", "CI_FLAG": 0}
    return fb.lpi.LPIMain(infile, full_result=True, **defaults | arguments)


def second_year(result):
    return result.table["LPI_final"][1971]


@pytest.mark.parametrize("prefix", ["", "./", "data/", "data\\"])
def test_run_from_another_folder_writes_nothing(tmp_path, monkeypatch, prefix):
    infile = write(tmp_path / "data", INFILE.replace("\nb", f"\n{prefix}b").replace("\nm", f"\n{prefix}m"))
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    before = set(tmp_path.rglob("*"))
    result = run(infile)
    assert (second_year(result), result.warnings) == (pytest.approx(WEIGHTED), ())
    assert set(tmp_path.rglob("*")) == before


def test_working_folder_is_searched_and_a_rival_there_is_reported(tmp_path, monkeypatch):
    infile = write(tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "birds.txt").write_text(MAMMALS)
    shutil.move(infile.with_name("mammals.txt"), tmp_path)
    result = run(infile)
    assert second_year(result) == pytest.approx(WEIGHTED)
    assert "row 1" in result.warnings[0] and "rlpi would read" in result.warnings[0]


def test_index_takes_an_infile_and_lpimain_returns_its_table(tmp_path, native):
    infile = write(tmp_path)
    table = fb.lpi.LPIMain(infile, use_weightings=1, use_weightings_B=1, engine="native", seed=1)
    pd.testing.assert_frame_equal(table, native(infile, weights=True, group_weights=True).table)
    with pytest.raises(fb.InputError, match="Leave strata out"):
        native(infile, strata="Class")


@pytest.mark.parametrize("groups", [(1, 3), (7, 2), (2, 1), ("north", "south")])
def test_groups_are_labels(tmp_path, groups):
    infile = INFILE.replace("txt\t1", "txt\t{}").replace("txt\t2", "txt\t{}").format(*groups)
    result = run(write(tmp_path, infile))
    assert second_year(result) == pytest.approx(WEIGHTED)
    assert any("out of order" in text for text in result.warnings) == (groups == (2, 1))
    assert second_year(run(tmp_path / "infile.txt", use_weightings_B=0)) == pytest.approx(2 / 3)


def test_headings_typed_as_words(tmp_path):
    infile = INFILE.replace("FileName", "File name").replace("WeightingB", "weighting_b")
    assert second_year(run(write(tmp_path, infile))) == pytest.approx(WEIGHTED)


def test_a_file_named_twice_counts_twice(tmp_path):
    result = run(write(tmp_path, INFILE + "birds.txt\t2\t1\t0.25\n"))
    assert second_year(result) == pytest.approx(4**0.75 * (2 / 3) ** 0.25)
    assert "names a file again" in result.warnings[0]
    assert len(set(result.write_rlpi(tmp_path / "out"))) == 10


@pytest.mark.parametrize(
    ("infile", "birds", "message"),
    [
        (INFILE.replace("mammals", "fish"), BIRDS, r"infile.txt, row 2: cannot find .* 'fish.txt'"),
        (
            INFILE.replace("\t2\t", "\t1\t"),
            BIRDS,
            r"infile.txt, row 2: 'WeightingB' is 0.25, but 0.75 in row 1",
        ),
        (INFILE.replace("\t2\t1", "\t2\tNA"), BIRDS, r"infile.txt, row 2: 'Weighting' is missing"),
        (INFILE.replace("\t2\t", "\tNA\t"), BIRDS, r"infile.txt, row 2: Group is missing"),
        ("FileName Group Weighting\nbirds.txt 1 1\n", BIRDS, "infile.txt has no column WeightingB"),
        (BIRDS, BIRDS, "infile.txt is not an infile"),
        (INFILE, BIRDS + "a\t1\t1971\t3\n", r"birds.txt, row 5: .* second count for 1971, after row 2"),
        (INFILE, BIRDS + "a\t1\t1972\t-3\n", r"birds.txt, row 5: .* cannot be negative"),
        (
            INFILE,
            BIRDS + "b\t1\t1972\t3\n",
            r"birds.txt, row 5: the ID 1 is under 'b', but row 1 has it under 'a'",
        ),
        (INFILE, BIRDS + "a\t1\t1972\t1_0\n", r"birds.txt: .* row 5 has '1_0'"),
        (INFILE, BIRDS + "a\t1\t1972\n", r"birds.txt: Line 6 has 3 fields"),
        (INFILE, HEADER, "birds.txt: .* no rows"),
        (INFILE, "Binomial,ID,1970,1971\na,1,2,3\nb,2,3,4\n", "birds.txt needs the columns"),
    ],
    ids=lambda text: "" if "\n" in text else text,
)
def test_faults_name_the_file_and_row(tmp_path, infile, birds, message):
    with pytest.raises(fb.InputError, match=message):
        run(write(tmp_path, infile, birds))


@pytest.mark.parametrize(
    "birds",
    [
        BIRDS.replace("\t", ","),
        BIRDS.encode("utf-16"),
        BIRDS.replace("a\t", "Ovis canadensis\t").replace("b\t", "Åland\t"),
        BIRDS.replace(HEADER, "Species\tPopulation\tTime\tCount\n"),
        BIRDS + "a\t1\t1972\tNA\n",
        "year ID popvalue Binomial\n1971 1 20 a\n1970 1 10 a\n1970 01 5 b\n1971 01 4e+01 b\n",
    ],
)
def test_forms_of_a_population_file(tmp_path, birds):
    assert second_year(run(write(tmp_path, birds=birds))) == pytest.approx(WEIGHTED)


@st.composite
def as_r_reads_it(draw, text):
    """The same table with other spacing, quotes, comments, line ends and row names."""
    numbered, lines = draw(st.booleans()), []
    for number, line in enumerate(text.splitlines()):
        cells = [str(number)] * (numbered and number > 0) + line.split("\t")
        quotes = draw(st.lists(st.sampled_from(["", '"', "'"]), min_size=len(cells), max_size=len(cells)))
        gap = draw(st.sampled_from([" ", "\t", "   ", " \t"]))
        lines += draw(st.sampled_from([[], [""], ["# it's a note"], ["  "]]))
        ending = draw(st.sampled_from(["", " ", "\t", " # note"]))
        lines.append(gap.join(q + cell + q for q, cell in zip(quotes, cells, strict=True)) + ending)
    return draw(st.sampled_from(["\n", "\r\n", "\r"])).join(lines)


@settings(max_examples=40)
@given(as_r_reads_it(INFILE), as_r_reads_it(BIRDS))
def test_any_layout_that_r_reads(tmp_path_factory, infile, birds):
    assert second_year(run(write(tmp_path_factory.getbasetemp() / "layout", infile, birds))) == pytest.approx(
        WEIGHTED
    )


@pytest.mark.parametrize("rounds", [150, pytest.param(4000, marks=pytest.mark.long)])
def test_damaged_files_give_an_index_or_an_input_error(tmp_path, rounds):
    generator = np.random.default_rng(rounds)
    pieces = [
        b"",
        b"\t",
        b" ",
        b"\n",
        b"\r",
        b'"',
        b"'",
        b"#",
        b",",
        b"-",
        b".",
        b"0",
        b"9",
        b"e9",
        b"NA",
        b"Inf",
    ]
    pieces += [b"\0", b"\xff", b"\xc3\xa9", b"/", b"\\", b"~", b"ID", b"Group", b"x" * 300]
    outcomes = set()
    for _ in range(rounds):
        texts = [INFILE.encode(), BIRDS.encode()]
        for which in generator.integers(2, size=generator.integers(1, 4)):
            at, piece = generator.integers(len(texts[which])), pieces[generator.integers(len(pieces))]
            texts[which] = texts[which][:at] + piece + texts[which][at + generator.integers(4) :]
        try:
            index = run(write(tmp_path, *texts)).table["LPI_final"]
        except fb.InputError:
            outcomes.add("refused")
        else:
            assert ((index > 0) & (index < np.inf)).all(), texts
            outcomes.add("read")
    assert outcomes == {"refused", "read"}


@pytest.mark.parametrize(
    ("arguments", "name", "value"),
    [
        ({"PLOT_MAX": 2000}, "last_year", 2001),
        ({"OFFSET_NONE": True, "OFFSET_DIFF": True}, "zeros", "tiny"),
        ({"OFFSET_ALL": 1, "OFFSET_NONE": True}, "zeros", "one-to-all"),
        ({"GLOBAL_GAM_FLAG_SHORT_DATA_FLAG": 1, "LINEAR_MODEL_SHORT_FLAG": True}, "fallback", "gam"),
        ({"GAM_GLOBAL_FLAG": 0, "MODEL_SELECTION_FLAG": 1}, "model_selection", False),
        ({"CI_FLAG": 1, "BOOT_STRAP_SIZE": 20.0, "SWITCH_PT_FLAG": 1}, "bootstraps", 20),
    ],
)
def test_rlpis_precedence(tmp_path, arguments, name, value):
    assert getattr(run(write(tmp_path), **arguments).settings, name) == value


@pytest.mark.parametrize(
    "arguments",
    [{"AUTO_DIAGNOSTIC_FLAG": 0}, {"ZERO_REPLACE_FLAG": 3}, {"LAMBDA_MIN": 5}, {"use_weightings": 2}],
)
def test_refusals_use_rlpis_names(tmp_path, arguments):
    with pytest.raises(fb.InputError, match=next(iter(arguments))):
        run(write(tmp_path), **arguments)


def test_single_points_are_listed_even_when_the_check_is_off(tmp_path):
    infile = write(tmp_path, birds=BIRDS + "d\t9\t1970\t3\n")
    assert "too few points): 9" in run(infile).warnings[0]
    quiet = run(infile, check_single_point_pops=False)
    assert (quiet.warnings, list(quiet.left_out["ID"])) == ((), ["9"])


def test_create_infile_round_trip(tmp_path, monkeypatch, native):
    years = {"X1949": [9, 9], "X1970": [1, 2], "X1971": [3, "NULL"], "X1972": [4, 1e-5], "X1973": [1, 1]}
    table = pd.DataFrame({"Binomial": ["Ovis o'neilli #2", 'Åland "b"'], "ID": ["A 1", "007"], **years})
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my data").mkdir()
    assert fb.lpi.create_infile(table, name="my data/x", end_col_name="X1972") == "my data/x_infile.txt"
    monkeypatch.chdir("/")
    result, expected = (
        native(tmp_path / "my data/x_infile.txt"),
        native(table.drop(columns=["X1949", "X1973"])),
    )
    pd.testing.assert_frame_equal(result.table, expected.table)
    assert result.populations[["species", "ID"]].equals(expected.populations[["species", "ID"]])
    with pytest.raises(fb.InputError, match="no year column 'X2022'"):
        fb.lpi.create_infile(table, name=tmp_path / "y", end_col_name="X2022")


def test_written_labels_stay_text_and_inside_the_folder(tmp_path, native, long_table):
    table = long_table(a=[1, 2], b=[2, 8]).assign(Binomial=["=SUM(A1)"] * 2 + ["b"] * 2, Class="../up")
    paths = native(table, strata="Class", leverage=True).write_rlpi(tmp_path / "out")
    assert set(paths) == set(tmp_path.rglob("*.*")) == set((tmp_path / "out").iterdir())
    shifts = pd.read_csv(tmp_path / "out" / "species_leverage_diff_lambdas_results.csv")
    assert list(shifts["id"]) == ["'=SUM(A1)", "b"]
    assert list(shifts["total"]) == pytest.approx(np.log10([2**0.5, 2**-0.5]))


@pytest.mark.r
def test_numbers_are_written_as_r_writes_them():
    values = np.array([0, -0.0, 1, 1e5, 123456, 1e-4, 0.00012, -1 / 3, 2e-17 / 3, 1e15, 0.1 + 0.2, 1234.5])
    written = r_eval("capture.output(write.table(x, row.names = FALSE, col.names = FALSE))", x=values)
    assert [r_number(value) for value in values] == written
