import contextlib
import csv
import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import fitboth as fb
from fitboth.tables._frames import numeric_column

reusing_one_file = settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])


def table(cells, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([("row", "x"), *enumerate(cells)])
    return text.getvalue()


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ",")])
def test_every_double_comes_back_exactly(read, separator, mark):
    generator = np.random.default_rng(1)
    anywhere = generator.integers(0, 0x7FF0 << 48, 4000).view(np.float64)
    for values in (anywhere, generator.normal(size=12_000)):
        cells = [repr(value).replace(".", mark) for value in values.tolist()]
        np.testing.assert_array_equal(read(table(cells, separator))["x"], values)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1", "-2", "+3"], [1, -2, 3]),
        (["1e3", ".5", "2.", "Inf", "-Inf"], [1000, 0.5, 2, np.inf, -np.inf]),
        (["1.234", "2.500"], [1.234, 2.5]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["12,34,567", "1'234"], [1234567, 1234]),
        (["01.5", "10.25"], [1.5, 10.25]),
        (["TRUE", "false"], [True, False]),
        (["T", "F"], [True, False]),
        (["F", "F"], ["F", "F"]),
        (["007", "12"], ["007", "12"]),
        (["9007199254740993", "9007199254740992"], ["9007199254740993", "9007199254740992"]),
        (["Na", "K", "None"], ["Na", "K", "None"]),
        (["0x1F", "1_000"], ["0x1F", "1_000"]),
        (["48.1", "48.2", "48.2", "58.4.1", "58.4.1"], ["48.1", "48.2", "48.2", "58.4.1", "58.4.1"]),
        (["2008-03-14", "01/02/2009"], ["2008-03-14", "01/02/2009"]),
    ],
    ids=str,
)
def test_what_a_column_becomes(read, cells, expected):
    values = read(table(cells))["x"].tolist()
    assert values == expected
    assert type(values[0]) is type(expected[0]) or isinstance(values[0], float)


@pytest.mark.parametrize(
    ("content", "as_point", "as_comma"),
    [
        (table(["1,234", "17"]), 1234, 1.234),
        (table(["1,234", "17"], ";"), 1234, 1.234),
        (table(["1.234", "17"], ";"), 1.234, 1234),
    ],
)
def test_an_ambiguous_number_needs_the_decimal_mark(read, content, as_point, as_comma):
    with pytest.raises(
        fb.InputError, match=r"column 'x', row 1 \(line 2\).*could be 1.234 or 1234.*decimal="
    ):
        read(content)
    assert read(content, decimal=".")["x"][0] == as_point
    assert read(content, decimal=",")["x"][0] == as_comma


def test_other_columns_settle_a_comma_but_never_turn_a_point_into_thousands(read):
    assert read('x,y\n"1,234",0.5\n')["x"][0] == 1234
    assert read("x;y\n1,234;0,5\n")["x"][0] == 1.234
    with pytest.raises(fb.InputError, match="could be"):
        read("x;y\n1.234;0,5\n")


def test_a_slipped_comma_is_not_read_as_thousands(read):
    with pytest.raises(fb.InputError, match=r"row 2 .* has '1,302'"):
        read(table(["0.951", "1,302", "1.25"]))


def test_columns_with_different_marks_are_pointed_out(read):
    frame = read("x;y\n1,5;2.5\n", warns="'x' was read with decimal commas, and 'y' with decimal points")
    assert frame.iloc[0].tolist() == [1.5, 2.5]


@pytest.mark.parametrize("word", ["dead", "?", "-", "<0.5", "3,5", "1.2.3", "12%", "#DIV/0!", "l2"])
def test_a_stray_word_is_named_on_reading_and_refused_on_use(read, word):
    frame = read(table(["1.5", "2.5", word, "4"]), warns=r"'x' looks numeric, but row 3 \(line 4\)")
    assert frame["x"].tolist() == ["1.5", "2.5", word, "4"]
    with pytest.raises(fb.InputError, match=f"'x' must hold numbers, but row 3 has '{re.escape(word)}'"):
        numeric_column(frame, "x")


def test_the_word_is_blamed_and_not_the_decimal_commas(read):
    frame = read(table(["1,5", "2,5", "tot"], ";"), warns="row 3 .* has 'tot'")
    with pytest.raises(fb.InputError, match="row 3 has 'tot'"):
        numeric_column(frame, "x")


@pytest.mark.parametrize(
    ("cells", "options"),
    [(["12%", "15%"], {}), (["1.5", "2.5"], {"decimal": ","}), (["ND"] * 9 + list("12345"), {})],
)
def test_quantities_that_cannot_be_read_never_pass_silently(read, cells, options):
    assert read(table(cells), warns="looks numeric", **options)["x"].tolist() == cells


def test_the_remedies_for_a_stray_word_work(read):
    content = table(["1.50", "2.5", "dead"])
    np.testing.assert_array_equal(read(content, missing="dead")["x"], [1.5, 2.5, np.nan])
    assert read(content, text_columns="x")["x"].tolist() == ["1.50", "2.5", "dead"]


def test_a_hard_space_does_not_split_a_text_columns_label(read):
    assert read(table(["Cape\xa0Bird", "Cape Bird"]), text_columns="x")["x"].tolist() == ["Cape Bird"] * 2


def test_missing_replaces_the_usual_words(read):
    frame = read("country,n\nNA,-999.0\nZA,4\n", missing=[-999])
    assert frame["country"].tolist() == ["NA", "ZA"]
    np.testing.assert_array_equal(frame["n"], [np.nan, 4])


def test_gaps_in_logicals_and_empty_columns(read):
    frame = read("n,ok,none\n1,TRUE,\n2,NA,\n")
    assert frame["ok"].tolist() == [True, pd.NA]
    assert frame["none"].dtype == float and frame["none"].isna().all()


@reusing_one_file
@given(
    st.lists(st.text('ab é北,;|\t"\n1', max_size=8).map(lambda text: f"a{text}b"), min_size=1, max_size=6),
    st.sampled_from(",;\t"),
)
def test_any_label_survives(read, labels, separator):
    with contextlib.suppress(fb.FitbothWarning):  # A label that looks like swallowed rows.
        assert read(table(labels, separator))["x"].tolist() == labels


@settings(reusing_one_file, max_examples=150)
@given(st.text('a1 0,;.\t"\n#=-é', max_size=30))
def test_any_text_gives_a_frame_or_an_input_error(tmp_path, text):
    (tmp_path / "any.csv").write_text(text, encoding="utf-8")
    with contextlib.suppress(fb.InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", fb.FitbothWarning)
        frame = fb.read_table(tmp_path / "any.csv")
        assert len(frame) and frame.columns.is_unique
