import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import fitboth as fb
from fitboth.bridges._r import call_r
from support.live_r import r_eval

pytestmark = pytest.mark.r


@pytest.mark.parametrize(
    ("column", "r_class"),
    [
        ([1.5, np.nan, 3], "numeric"),
        (pd.array([1, None, 3], dtype="Int64"), "numeric"),
        (pd.array([1.5, None, 3], dtype="Float64"), "numeric"),
        (pd.array([True, None, False], dtype="boolean"), "logical"),
        (["NA", None, ""], "character"),
        (pd.Categorical(["b", None, "a"]), "factor"),
        (pd.Categorical([10, None, 2], ordered=True), "ordered"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_missing_value_is_missing_in_r(column, r_class):
    seen = r_eval("list(complete.cases(d), class(d$x)[1])", d=pd.DataFrame({"x": column}))
    assert (seen[0].tolist(), seen[1]) == ([True, False, True], [r_class])


def test_missing_values_come_back():
    back = r_eval("list(i = c(1L, NA), ok = c(TRUE, NA), s = c('NA', NA), f = factor(c('a', NA)))")
    assert_array_equal([back["i"], back["ok"]], [[1, np.nan], [1, np.nan]])
    assert (back["s"], back["f"]) == (["NA", None], ["a", None])


def test_numbers_travel_exactly():
    doubles = np.random.default_rng(1).integers(0, 0x7FF0 << 48, 500).view(np.float64)
    for values in (doubles, doubles[::-3], np.array([np.inf, -np.inf]), np.array([2**40, -(2**31)])):
        assert_array_equal(r_eval("x", x=values), values)


def test_a_factor_keeps_its_order_and_unused_levels():
    factor = pd.Categorical(["low", "high"], ["low", "mid", "high"])
    assert r_eval("colnames(model.matrix(~ f))", f=factor) == ["(Intercept)", "fmid", "fhigh"]


@pytest.mark.parametrize("order", "CF")
def test_cells_of_arrays_keep_their_places(order):
    matrix = np.array([[1, 2, 3], [4, np.nan, 6]], order=order)
    assert_array_equal(r_eval("m[2, ]", m=matrix), [4, np.nan, 6])
    assert_array_equal(r_eval("t(m)", m=matrix), matrix.T)
    cube = np.arange(24).reshape(2, 3, 4).copy(order=order)
    assert_array_equal(r_eval("a[2, , ]", a=cube), cube[1])


def test_empty_and_nested_values():
    empty = pd.DataFrame({"x": np.empty(0), "f": pd.Categorical([], ["a"])})
    assert r_eval("dim(d)", d=empty).tolist() == [0, 2]
    back = r_eval("x", x={"none": None, "inner": {"words": ["a", "b"]}, "empty": []})
    assert back == {"none": None, "inner": {"words": ["a", "b"]}, "empty": []}


def test_a_mixed_list_keeps_its_types():
    assert r_eval("sapply(x, class)", x=[1.5, "a"]) == ["numeric", "character"]


def test_text_that_looks_like_code_stays_text():
    code = "`); stop('run'); (`"
    assert r_eval("c(names(d), d[[1]])", d=pd.DataFrame({code: [code]})) == [code, code]


def test_warnings_messages_and_errors_are_returned():
    assert call_r([], "warning", {"x": "careful"}).warnings == ("careful",)
    assert call_r([], "message", {"x": "note"}).messages == ("note",)
    with pytest.raises(fb.EngineError, match="R failed: Côte"):
        r_eval("stop(text)", text="Côte")
    with pytest.raises(fb.EngineError, match="not plain data"):
        r_eval("function() 1")
    assert r_eval("1 + 1") == 2


def test_no_call_sees_an_earlier_ones_variables():
    r_eval("left_over <- 1")
    assert not r_eval("exists('left_over')")
