import csv

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal

import fitboth as fb
from fitboth.tables._frames import as_frame, numeric_column, write_csv


def test_a_pandas_frame_is_not_copied():
    frame = pd.DataFrame({"x": [1]})
    assert as_frame(frame) is frame


@pytest.mark.parametrize("form", [lambda frame: frame, pl.DataFrame.lazy], ids=["eager", "lazy"])
def test_polars_frames(form):
    data = pl.DataFrame(
        {
            "enum": pl.Series(["low", None, "high"], dtype=pl.Enum(["low", "mid", "high"])),
            "label": pl.Series(["b", "a", "b"], dtype=pl.Categorical),
            "n": [1, None, 3],
            "ok": [True, None, False],
            "exact": pl.Series([1, 2, 3]).cast(pl.Decimal(5, 2)),
        }
    )
    expected = {
        "enum": pd.Categorical(["low", None, "high"], ["low", "mid", "high"]),
        "label": ["b", "a", "b"],
        "n": [1, np.nan, 3],
        "ok": pd.array([True, None, False], dtype="boolean"),
        "exact": [1.0, 2.0, 3.0],
    }
    assert_frame_equal(as_frame(form(data)), pd.DataFrame(expected))


def test_a_polars_enum_means_the_same_in_a_parquet_file(tmp_path):
    data = pl.DataFrame({"enum": pl.Series(["low", "high"], dtype=pl.Enum(["mid", "low", "high"]))})
    data = data.with_columns(label=pl.Series(["b", "a"], dtype=pl.Categorical))
    data.write_parquet(tmp_path / "table.parquet")
    assert_frame_equal(fb.read_table(tmp_path / "table.parquet"), as_frame(data))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("chicks.csv", r"read_table\('chicks.csv'\)"),
        (np.zeros((2, 2)), "not a ndarray"),
        ({"a": [1, 2], "b": [1]}, "'a' has 2, 'b' has 1"),
        ({"a": 1}, "one column"),
        ({"a": [[1], [1, 2]], "b": [1]}, "'a' has 2"),
        ({"a": pd.Series([1], index=[0]), "b": pd.Series([1], index=[5])}, "different indexes"),
    ],
)
def test_other_data_are_refused(data, message):
    with pytest.raises(fb.InputError, match=message):
        as_frame(data)


@pytest.mark.parametrize(
    "column",
    [
        [1, np.nan, 0],
        pd.array([1, None, 0], dtype="Int64"),
        pd.array([True, None, False], dtype="boolean"),
        pd.Categorical([1, None, 0], [7, 1, 0]),
        [" 1.0", "NA", "0"],
        np.array([True, None, "0"], dtype=object),
    ],
    ids=str,
)
def test_numeric_column_gives_doubles(column):
    values = numeric_column(as_frame({"x": column}), "x")
    assert values.dtype == np.float64
    np.testing.assert_array_equal(values, [1, np.nan, 0])


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"Mass": [1]}), "Did you mean 'Mass'"),
        (pd.DataFrame([[1, 2]], columns=["mass", "mass"]), "2 columns named"),
        (pd.DataFrame({"mass": pd.to_datetime(["2008-01-01"])}), "datetime"),
        (pd.DataFrame({"mass": [[1, 2]]}), "lists"),
        (pd.DataFrame({"mass": [1, "1_0"]}, index=[8, 9]), "row 2 has '1_0'"),
    ],
)
def test_numeric_column_refuses(frame, message):
    with pytest.raises(fb.InputError, match=message):
        numeric_column(frame, "mass")


def test_write_csv_reads_back_exactly(tmp_path):
    frame = pd.DataFrame(
        {"year": [1, 2, 3], "x": [0.1 + 0.2, -1e-300, np.nan], "site": ["北京", 'a,"b"', "c\nd"], "ok": True}
    )
    write_csv(frame.set_index("year"), tmp_path / "out.csv")
    assert_frame_equal(fb.read_table(tmp_path / "out.csv"), frame, check_exact=True)


def test_written_text_cannot_be_a_formula(tmp_path):
    risky = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1"]
    write_csv(pd.DataFrame({"=name": [*risky, "-1.5", "a\r=1"]}), tmp_path / "out.csv")
    with open(tmp_path / "out.csv", newline="") as stream:
        cells = [row[0] for row in csv.reader(stream)]
    assert cells == ["'=name", *(f"'{text}" for text in risky), "-1.5", "a\r=1"]
