import bz2
import gzip
import io
import lzma
import unicodedata
import zipfile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import fitboth as fb
from fitboth.tables import _delimited
from support.live_r import r_eval

CLEAN = "site,id,year,mass\nÅland,007,2008,1234.5\nCôte,012,2009,-0.25\nRobben Island,113,2010,NA\n"
EXPECTED = pd.DataFrame(
    {
        "site": ["Åland", "Côte", "Robben Island"],
        "id": ["007", "012", "113"],
        "year": [2008, 2009, 2010],
        "mass": [1234.5, -0.25, np.nan],
    }
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def zipped(**files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


ORDINARY = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "Windows line ends": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "aligned with spaces": CLEAN.replace("Robben Island", '"Robben Island"').replace(",", "   "),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": CLEAN.replace("1234.5", '"1234,5"').replace("-0.25", '"-0,25"'),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands points": EUROPEAN.replace("1234", "1.234"),
    "thousands spaces": EUROPEAN.replace("1234", "1\u202f234"),
    "typographic minus": CLEAN.replace("-", "−"),
    "Excel's hint": "sep=;\n" + EUROPEAN,
    "Excel's text": CLEAN.replace("007", '="007"'),
    "title": "Chick masses\n\n" + CLEAN,
    "padded title": "Chick masses,,,\n,,,\n" + CLEAN,
    "title with a comma": "Chick masses, 2008\n" + EUROPEAN,
    "facts above": "Observer,AB\nSeason,2008\n" + CLEAN,
    "comments": "# one, two, three, four, five\n# six\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "separator after each row": CLEAN.replace("\n", ",\n").replace("mass,", "mass"),
    "padded cells": CLEAN.replace(",", " ,\xa0"),
    "padded quotes": CLEAN.replace(",012,", ', "012" ,'),
    **{f"missing as {word!r}": CLEAN.replace("NA", word) for word in ("", "NULL", "#N/A", "nan", ".", "n/a")},
    **{module.__name__: module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)},
    "zip": zipped(table=CLEAN),
}


@pytest.fixture(params=["small", "large"])
def any_size(request, monkeypatch):
    """Large files take another route, which must give the same frames and the same refusals."""
    if request.param == "large":
        monkeypatch.setattr(_delimited, "_LARGE", 0)


@pytest.mark.parametrize("form", ORDINARY)
def test_an_ordinary_file_reads_as_the_clean_one(read, form, any_size):
    assert_frame_equal(read(ORDINARY[form]), EXPECTED, check_exact=True)


def test_a_western_code_page_is_read_with_a_warning_until_confirmed(read):
    content = CLEAN.encode("cp1252")
    assert_frame_equal(read(content, warns="Windows-1252, in which line 2 has 'Åland'"), EXPECTED)
    assert_frame_equal(read(content, encoding="cp1252"), EXPECTED)


@pytest.mark.parametrize(("site", "encoding"), [("Москва", "cp1251"), ("北京", "gbk"), ("Côte", "mac-roman")])
def test_another_code_page_must_be_named(read, site, encoding):
    content = f"site,n\n{site},1\n".encode(encoding)
    with pytest.raises(fb.InputError, match=r"line 2 .*encoding="):
        read(content)
    assert read(content, encoding=encoding)["site"].tolist() == [site]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("a,b\n", {}, "no rows"),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", {}, r"Line 3 has 2 fields.*fill=True"),
        ("a,b,c\n1,2,3\n4,5,6,7\n6,7,8\n", {}, "Line 3 has 4 fields"),
        ("a,b,c\n1,2,3\n4,5,6,7\n", {"fill": True}, "Line 3 has 4 fields"),
        ("id,mass\n1,2,5\n2,3,5\n3,1,7\n", {}, "Line 2 has 3 fields"),
        ("a,b,c\n" + "1,2,3\n" * 300 + "4,5\n1,2,3\n", {}, "Line 302 has 2 fields"),
        ('a,b\n1,"x\n2,y\n3,z\n', {}, "quotation mark on line 2"),
        ("1.5,a,3\n2.5,b,4\n", {}, r"Line 1 should name the columns.*header_row"),
        ("2008,2009\n2010,2011\n", {}, "Line 1 should name the columns"),
        ("a,b,,,,\n1,2,3,4,5,6\n7,8,9,1,2,3\n", {}, "Line 2 should name the columns"),
        ("a,b\n1,2\n", {"header_row": 9}, "past the end"),
        ("a,b\n1,2\n", {"header_row": -1}, "header_row must be"),
        ("a,b\n1,2\n", {"text_columns": ["A"]}, "Did you mean 'a'"),
        ("a,b\n1,2\n", {"sheet": "one"}, "sheet does not apply"),
        ("a,b\n1,2\n", {"encoding": "klingon"}, "no encoding named"),
        ("a,b\n1,2\n", {"separator": ";;"}, "one character"),
        ("a,b\n1,2\n", {"decimal": ";"}, "decimal cannot be"),
        (CLEAN.encode("cp1252"), {"encoding": "utf-8"}, "Line 2 is not valid utf-8"),
        (CLEAN.encode() + "Côte,1,2,3\n".encode("cp1252"), {}, "Line 5 is not UTF-8, but other lines"),
        (gzip.compress(CLEAN.encode())[:-12], {}, "cut short"),
        (zipped(one=CLEAN, two=CLEAN), {}, "archive of 2 files"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "not a text file"),
        ("<!DOCTYPE html>\n<html>", {}, "web page"),
        ('[{"a": 1, "b": 2}]', {}, "JSON"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_bad_input_is_refused_with_its_cause(read, content, options, message, any_size):
    with pytest.raises(fb.InputError, match=rf"table\.csv: .*{message}|^[^/]*{message}"):
        read(content, **options)


def test_a_wrong_path_gets_a_suggestion(tmp_path):
    (tmp_path / "chicks.csv").write_text(CLEAN, encoding="utf-8")
    with pytest.raises(fb.InputError, match=r"Did you mean 'chicks\.csv'"):
        fb.read_table(tmp_path / "chick.csv")
    with pytest.raises(fb.InputError, match="Is a directory"):
        fb.read_table(tmp_path)
    with pytest.raises(fb.InputError, match="path of a file"):
        fb.read_table(EXPECTED)


def test_fill_completes_short_rows(read):
    assert read("a,b,c\n1,2,3\n4,5\n", fill=True)["c"].isna().tolist() == [False, True]


def test_the_header_can_be_named_or_absent(read):
    assert read("1.5,a\n2.5,b\n", header_row=0).to_dict("list") == {"V1": [1.5, 2.5], "V2": ["a", "b"]}
    assert read("x,y\na,b\nc,d\n", header_row=2).to_dict("list") == {"a": ["c"], "b": ["d"]}


def test_a_list_inside_a_cell_is_not_split(read):
    assert read("name,tags\nx,1;2;3\ny,4;5;6\n")["tags"].tolist() == ["1;2;3", "4;5;6"]


def test_years_can_be_column_names(read):
    assert list(read("Counts\nsite,1970,1971\na,5,NULL\nb,7,8\n")) == ["site", "1970", "1971"]


@pytest.mark.parametrize("first", ["a,,", "a,NA,NA", ",,3", "a,none,none"])
def test_a_sparse_first_record_is_not_taken_for_a_title_or_a_header(read, first):
    frame = read(f",x,y\n{first}\nb,1,2\nc,3,4\nd,5,6\n", missing=["NA", "none"])
    assert (list(frame), len(frame)) == (["X", "x", "y"], 4)


def test_names_are_made_distinct_as_in_r(read):
    frame = read(",m,m,m.1\n1,2,3,4\n", warns="More than one column is named 'm'")
    assert frame.iloc[0].to_dict() == {"X": 1, "m": 2, "m.2": 3, "m.1": 4}


def test_a_note_below_is_left_out_aloud(read, any_size):
    frame = read(CLEAN + "\nSource: field books\n", warns="Line 6 was left out")
    assert_frame_equal(frame, EXPECTED)


def test_a_last_record_with_only_a_label_is_kept(read):
    assert read("site,n\nDassen,1\nRobben Island,\n")["site"].tolist() == ["Dassen", "Robben Island"]


def test_a_total_row_is_pointed_out(read):
    assert len(read("site,n\na,1\nb,2\nTotal,3\n", warns=r"line 4\) is labelled 'Total'")) == 3


def test_ditto_marks_do_not_swallow_rows_silently(read, any_size):
    read('n,site,m\n1,a,1\n2,",2\n3,b,3\n4,",4\n5,c,5\n', warns="from line 3 over 3 lines")


def test_a_quoted_cell_may_span_lines(read, any_size):
    assert read('n,note\n1,"wet\nand ""cold"""\n2,dry\n')["note"].tolist() == ['wet\nand "cold"', "dry"]


def test_a_single_column_keeps_its_gaps_and_its_spaces(read):
    np.testing.assert_array_equal(read("count\n5\n\n7\n\n")["count"], [5, np.nan, 7])
    assert read("site\nSite 1\nSite 2\n")["site"].tolist() == ["Site 1", "Site 2"]
    assert read("body mass\n1.5\n2.5\n")["body mass"].tolist() == [1.5, 2.5]
    assert read("mass\n1,5\n2,25\n", decimal=",")["mass"].tolist() == [1.5, 2.25]


@pytest.mark.r
@pytest.mark.parametrize("writer", ["write.csv", "write.csv2", "write.table"])
@pytest.mark.parametrize("columns", [["mass"], ["site", "year", "mass"]])
def test_what_r_writes(tmp_path, writer, columns):
    path = tmp_path / "table.txt"
    r_eval("get(writer)(table, path)", writer=writer, table=EXPECTED[columns], path=str(path))
    assert_frame_equal(fb.read_table(path), EXPECTED.assign(X=[1, 2, 3])[["X", *columns]])
