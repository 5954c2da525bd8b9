import datetime
import decimal
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import fitboth as fb
from support.live_r import r_dataset, r_eval


def workbook(merge=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        if merge:
            sheet.merge_cells(merge)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def test_a_sheet_reads_as_its_csv_export(read):
    rows = [
        ["Chicks"],
        [],
        [None, "id", "mass", "day", "closed", 2008],
        [None, "007", 1.234, datetime.datetime(2008, 3, 14), True, 5],
        [],
        [None, "012", "NA", datetime.date(2009, 4, 2), False, "6"],
    ]
    export = "id,mass,day,closed,2008\n007,1.234,2008-03-14,TRUE,5\n012,NA,2009-04-02,FALSE,6\n"
    assert_frame_equal(
        read(workbook(notes=[["Read me"]], data=rows, empty=[])), read(export), check_exact=True
    )


def test_several_sheets_need_a_choice(read):
    content = workbook(one=[["a"], [1]], two=[["b"], [2]])
    with pytest.raises(fb.InputError, match=r"'one', 'two'.*sheet="):
        read(content)
    assert list(read(content, sheet="two")) == list(read(content, sheet=2)) == ["b"]
    for wrong in ("tow", 0, 3):
        with pytest.raises(fb.InputError, match="no sheet"):
            read(content, sheet=wrong)


def test_a_merged_label_fills_its_rows(read):
    content = workbook(merge="A2:A3", data=[["site", "n"], ["a", 1], [None, 2], ["b", 3]])
    assert read(content)["site"].tolist() == ["a", "a", "b"]


def test_text_among_a_sheets_numbers(read):
    content = workbook(data=[["x"], [1.234], [2.5], ["3,5"]])
    read(content, warns=r"row 3 \(line 4\) has '3,5'")
    assert read(content, decimal=",")["x"].tolist() == [1.234, 2.5, 3.5]
    with pytest.raises(fb.InputError, match="could be"):
        read(workbook(data=[["n", "x"], ["1.200", "0,5"]]))


def test_parquet_keeps_types_and_a_named_index(read):
    frame = pd.DataFrame(
        {"year": [2008, 2009], "f": pd.Categorical(["b", "a"], ["b", "a"], ordered=True), "x": [0.1, np.nan]}
    )
    assert_frame_equal(read(frame.set_index("year").to_parquet()), frame)
    exact = pd.DataFrame({"x": [decimal.Decimal("1.25"), None]})
    np.testing.assert_array_equal(read(exact.to_parquet())["x"], [1.25, np.nan])


def test_options_and_warnings_apply_to_stored_types(read):
    content = pd.DataFrame({"id": [7.0, np.nan, 9], "n": [1, -999, 3], "x": ["1", "2", "dead"]}).to_parquet()
    read(content, warns="'x' looks numeric, but row 3 has 'dead'")
    frame = read(content, text_columns="id", missing=["-999", "dead"])
    assert frame["id"].dropna().tolist() == ["7", "9"]
    assert frame.isna().sum().tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    "content", [workbook(a=[["x"], [1]]), pd.DataFrame({"x": [1]}).to_parquet()], ids=len
)
def test_a_file_cut_short_is_refused(read, content):
    with pytest.raises(fb.InputError, match="cut short"):
        read(content[:-40])


@pytest.fixture
def saved_by_r(tmp_path):
    def save(code):
        r_eval(f"{code}; NULL", path=str(tmp_path / "saved"))
        return (tmp_path / "saved").read_bytes()

    return save


@pytest.mark.r
@pytest.mark.parametrize(
    "save",
    [
        "saveRDS(d, path)",
        "saveRDS(d, path, compress = 'xz', version = 2)",
        "saveRDS(d, path, ascii = TRUE)",
        "save(d, file = path, compress = 'bzip2')",
        "fit <- lm(mpg ~ wt, mtcars); environment(fit$terms) <- NULL; save(fit, d, file = path)",
    ],
)
def test_r_columns_keep_their_meaning(read, saved_by_r, save):
    content = saved_by_r(
        """
        d <- data.frame(
          f = factor(c("z", NA, "\\u00c5"), c("z", "unused", "\\u00c5")),
          o = ordered(c("low", "high", "low"), c("low", "high")),
          n = c(1L, NA, 3L), i = 1:3, x = c(0.1, NA, Inf), ok = c(TRUE, NA, FALSE),
          s = c("NA", NA, iconv("C\\u00f4te", "UTF-8", "latin1")),
          day = as.Date(c("1969-12-31", NA, "2008-03-14")))
        d$z <- scale(c(1, 2, 3))
        class(d) <- c("tbl_df", "tbl", "data.frame")
        """
        + save
    )
    expected = {
        "f": pd.Categorical(["z", None, "Å"], ["z", "unused", "Å"]),
        "o": pd.Categorical(["low", "high", "low"], ["low", "high"], ordered=True),
        "n": [1, np.nan, 3],
        "i": [1, 2, 3],
        "x": [0.1, np.nan, np.inf],
        "ok": pd.array([True, None, False], dtype="boolean"),
        "s": ["NA", None, "Côte"],
        "day": np.array(["1969-12-31", "NaT", "2008-03-14"], dtype="M8[us]"),
        "z": [-1.0, 0.0, 1.0],
    }
    assert_frame_equal(read(content), pd.DataFrame(expected))


@pytest.mark.r
@pytest.mark.parametrize(("name", "package"), [("cake", "lme4"), ("Orthodont", "nlme")])
def test_package_data_match_live_r(read, saved_by_r, name, package):
    frame = read(saved_by_r(f"saveRDS({package}::{name}, path)"))
    assert_frame_equal(frame, r_dataset(name, package), check_exact=True)


@pytest.mark.r
def test_several_objects_need_a_choice(read, saved_by_r):
    content = saved_by_r("a <- cars; b <- list(trees = trees); k <- 1; save(a, b, k, file = path)")
    with pytest.raises(fb.InputError, match=r"several tables: 'a', 'b\$trees'.*object='a'"):
        read(content)
    assert read(content, object="b$trees").shape == (31, 3)
    with pytest.raises(fb.InputError, match="no table named 'k'"):
        read(content, object="k")
    with pytest.raises(fb.InputError, match="no data frame or matrix, only 'k'"):
        read(saved_by_r("k <- 1; save(k, file = path)"))
    with pytest.raises(fb.InputError, match="damaged"):
        read(saved_by_r("saveRDS(cars, path, compress = FALSE)")[:-60])


@pytest.mark.r
def test_matrices_series_and_row_names(read, saved_by_r):
    matrix = read(saved_by_r("saveRDS(matrix(1:6, 2, dimnames = list(c('p', 'q'), NULL)), path)"))
    assert_frame_equal(matrix, pd.DataFrame({"V1": [1, 2], "V2": [3, 4], "V3": [5, 6]}, index=["p", "q"]))
    series = read(saved_by_r("saveRDS(ts(cbind(a = 1:3, b = 4:6), start = 1990), path)"))
    assert series.to_dict("list") == {"time": [1990, 1991, 1992], "a": [1, 2, 3], "b": [4, 5, 6]}
    assert read(saved_by_r("saveRDS(Nile, path)")).iloc[-1].to_dict() == {"time": 1970, "V1": 740}
    assert read(saved_by_r("saveRDS(mtcars, path)")).loc["Valiant", "mpg"] == 18.1
    assert read(saved_by_r("saveRDS(cars[c(5, 9), ], path)")).index.tolist() == [0, 1]


@pytest.mark.r
def test_times_keep_their_zone(read, saved_by_r):
    content = saved_by_r(
        "saveRDS(data.frame(t = as.POSIXct('2008-01-01 00:30', 'Africa/Johannesburg')), path)"
    )
    assert str(read(content)["t"][0]) == "2008-01-01 00:30:00+02:00"


@pytest.mark.r
def test_what_is_not_carried_over_is_said(read, saved_by_r):
    with_list = saved_by_r("d <- data.frame(x = 1:2); d$l <- list(1, 2:3); saveRDS(d, path)")
    assert list(read(with_list, warns="'l' is not one value a row")) == ["x"]
    read(saved_by_r("saveRDS(data.frame(f = C(gl(3, 1), sum)), path)"), warns="'f' has contrasts set in R")
