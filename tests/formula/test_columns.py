import datetime
import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from fitboth.errors import InputError
from fitboth.formula import Column, factor_of, read_columns
from fitboth.results._codec import decode, encode


def read(values, dtype=None):
    return read_columns(pd.DataFrame({"v": pd.Series(values, dtype=dtype)}), ["v"])["v"]


@pytest.mark.parametrize(
    "dtype",
    ["float64", "float32", "Int8", "UInt64", "Float64", "int64[pyarrow]", "double[pyarrow]", object],
)
def test_numbers_with_a_gap(dtype):
    column = read([3, None, 1], dtype)
    assert column.kind == "number" and column.values.dtype == np.float64
    np.testing.assert_array_equal(column.values, [3, np.nan, 1])


@pytest.mark.parametrize("dtype", [object, pd.ArrowDtype(pa.decimal128(5, 2))])
def test_decimals_are_numbers(dtype):
    np.testing.assert_array_equal(read([Decimal("1.25"), None], dtype).values, [1.25, np.nan])


@pytest.mark.parametrize("dtype", ["boolean", "bool[pyarrow]", object])
def test_logicals_with_a_gap(dtype):
    column = read([True, None, False], dtype)
    assert column.kind == "logical"
    np.testing.assert_array_equal(column.values, [1, np.nan, 0])


@pytest.mark.parametrize(
    "dtype", [None, object, "string[python]", "string[pyarrow]", pd.ArrowDtype(pa.string())]
)
def test_text_with_a_gap(dtype):
    column = read(["cherry", None, "Berry", "apple", "cherry"], dtype)
    assert (column.kind, column.levels) == ("factor", ("apple", "Berry", "cherry"))
    assert column.values.tolist() == [2, -1, 1, 0, 2] and column.values.dtype == np.int32


@pytest.mark.parametrize(
    "levels",
    [("s1", "s10", "s2"), ("Aland", "Åland", "Cote", "Côte", "Zug", "北京"), ("", "_x", "1", "a", "A", "ab")],
)
def test_english_order(levels):
    assert read(levels[::-1]).levels == levels


def test_text_in_several_arrow_chunks():
    pieces = [pd.Series(part, dtype="string[pyarrow]") for part in (["b", "c"], [None, "a", "b"])]
    assert read(pd.concat(pieces, ignore_index=True)[1:]).values.tolist() == [2, -1, 0, 1]


@pytest.mark.parametrize("dtype", [object, "string[pyarrow]", pd.ArrowDtype(pa.null())])
def test_a_column_with_nothing_in_it_is_missing_numbers(dtype):
    column = read([None, None], dtype)
    assert column.kind == "number" and np.isnan(column.values).all()


def test_categories_keep_their_order():
    column = read(pd.Categorical(["lo", None, "hi"], ["lo", "mid", "hi"], ordered=True))
    assert (column.levels, column.ordered, column.values.tolist()) == (("lo", "mid", "hi"), True, [0, -1, 2])
    assert read(pd.Categorical([2009.0, 2008.0, 0.5])).levels == ("0.5", "2008", "2009")
    assert read(pd.Categorical([True, False])).levels == ("FALSE", "TRUE")
    assert read(pd.Categorical(pd.to_datetime(["2020-03-01"]))).levels == ("2020-03-01",)
    arrow = pa.DictionaryArray.from_arrays(pa.array([1, None, 0], pa.uint8()), ["lo", "hi"])
    column = read(pd.arrays.ArrowExtensionArray(arrow))
    assert (column.levels, column.values.tolist()) == (("lo", "hi"), [1, -1, 0])


def test_a_number_and_its_text_are_one_level():
    column = read([1, "1", 2.5, "x"], object)
    assert (column.levels, column.values.tolist()) == (("1", "2.5", "x"), [0, 0, 1, 2])


def test_columns_are_read_only_copies():
    frame = pd.DataFrame({"x": [1.0, 2.0], "n": pd.array([1.0, 2.0]), "f": pd.Categorical(["a", "b"])})
    columns = read_columns(frame, list(frame))
    frame.iloc[0] = frame.iloc[1]
    assert [column.values[0] for column in columns.values()] == [1, 1, 0]
    assert not any(column.values.flags.writeable for column in columns.values())


def test_columns_save_and_load(data, design):
    for column in read_columns(data, list(data)).values():
        loaded = decode(json.loads(json.dumps(encode(column), allow_nan=False)), Column)
        np.testing.assert_array_equal(loaded.values, column.values, strict=True)
        assert {**vars(loaded), "values": None} == {**vars(column), "values": None}


def test_finding_columns():
    frame = pd.DataFrame([[1, 2, 3, 4]], columns=["Mass", 2008, "x", "x"])
    assert [column.values[0] for column in read_columns(frame, ["Mass", "2008"]).values()] == [1, 2]
    with pytest.raises(InputError, match="Did you mean 'Mass'"):
        read_columns(frame, ["mass"])
    with pytest.raises(InputError, match="2 columns named 'x'"):
        read_columns(frame, ["x"])
    with pytest.raises(InputError, match="no rows"):
        read_columns(frame[:0], ["Mass"])


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (pd.to_datetime(["2020-01-01"]), "dates"),
        (pd.to_timedelta([1], "D"), "dates"),
        (pd.period_range("2020", periods=2, freq="Y"), "dates"),
        ([datetime.date(2020, 1, 1)], "dates"),
        (pd.array([datetime.date(2020, 1, 1)], dtype="date32[pyarrow]"), "dates"),
        ([[1], [2]], "lists"),
        (pd.arrays.ArrowExtensionArray(pa.array([[1], [2]])), "lists"),
        ([1j], "complex"),
        ([2**60, 2**60 + 1], "store them as text"),
        ([2**70, 2**70 + 1], "store them as text"),
        (pd.Categorical([1, "1"]), "written alike"),
    ],
)
def test_unusable_columns(values, cause):
    with pytest.raises(InputError, match=cause):
        read(values)


def test_factor_of_any_column():
    rows = np.array([0, 2, 3, 4])
    for values, levels in [
        ([10, 5, 9, None, 10], ("9", "10")),
        ([1e9, 5, -0.5, None, 1e9], ("-0.5", "1e+09")),
        (["z", "m", "a", None, "z"], ("a", "z")),
        ([True, True, False, None, True], ("FALSE", "TRUE")),
    ]:
        codes, found = factor_of(read(values), rows)
        assert (codes.tolist(), codes.dtype, found) == ([1, 0, -1, 1], np.int32, levels)
