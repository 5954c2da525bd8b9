import pickle

import numpy as np
import pandas as pd
import pytest

from fitboth.errors import InputError
from fitboth.formula import independent_columns


def test_arrays_are_ready_for_the_engines(data, design):
    fitted = design("y ~ b * x + (1 | year/a) + (x | o)", data)
    for matrix in (fitted.X, *(term.Z for term in fitted.random)):
        assert matrix.dtype == np.float64 and matrix.flags.f_contiguous and len(matrix) == fitted.n == 59
    assert [(term.group, term.intercept_only, term.group_columns) for term in fitted.random] == [
        ("a:year", True, ("a", "year")),
        ("year", True, ("year",)),
        ("o", False, ("o",)),
    ]
    assert all(term.codes.dtype == np.int32 and term.n_levels == len(term.levels) for term in fitted.random)
    assert pickle.loads(pickle.dumps(fitted)).random[0].levels[:2] == ("apple:2008", "apple:2009")


@pytest.mark.parametrize("spread", [1, 10**9, 0.1])
def test_every_row_is_under_its_own_label(design, spread):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"y": 0, "g": rng.integers(-300, 300, 500) * spread, "h": rng.integers(300, size=500)}
    )
    term = design("y ~ (1 | g:h)", data.assign(h="s" + data.h.astype(str))).random[0]
    pairs = [term.levels[code].split(":s") for code in term.codes]
    np.testing.assert_allclose(np.array(pairs, dtype=float), data[["g", "h"]], rtol=1e-14)
    assert term.n_levels == len(data.drop_duplicates())


def test_dropped_rows_are_counted_and_explained(design):
    data = {"y": [1, None, 3, 4, 5, 6, 7], "x": [1, None, -1, 2, 3, 4, 5], "w": [1, 1, 1, None, 1, 1, 1]}
    fitted = design("y ~ log(x)", data, also_complete=["w"], exclude=np.arange(7) == 6)
    assert (fitted.rows.tolist(), fitted.n_incomplete) == ([0, 4, 5], 3)
    assert fitted.notes == (
        "Dropped 3 of 7 rows for missing values (w: 1, y: 1, x: 1).",
        "log(x) is undefined (NaN) in row 3.",
    )
    assert design("w ~ 1", {"w": [1, 2]}).notes == ()


def test_scale_uses_the_rows_that_are_later_dropped(design):
    fitted = design("y ~ scale(x)", {"y": [1, 2, None], "x": [1, 2, 3]})
    assert fitted.X[:, 1].tolist() == [-1, 0]


def test_responses(design):
    data = {"s": [1, 2, 3], "n": [4, 4, 4], "f": pd.Categorical(list("ynn"), list("xny")), "t": [True] * 3}
    assert design("cbind(s, n - s) ~ 1", data).response.tolist() == [[1, 3], [2, 2], [3, 1]]
    factor, logical = design("f ~ 1", data), design("t ~ 1", data)
    assert (factor.response.tolist(), factor.response_levels) == ([1, 0, 0], ("n", "y"))
    assert (logical.response.tolist(), logical.response_levels) == ([1, 1, 1], ())
    assert factor.response.dtype == np.float64


@pytest.mark.parametrize("contrast", ["sum", "contr.sum", "helmert", "poly"])
@pytest.mark.parametrize("term", ["f", "factor(g)"])
def test_zero_sum_contrasts_make_the_intercept_the_grand_mean(design, contrast, term):
    data = {"y": [1, 2, 4, 8, 16, 32], "f": list("aabbcc"), "g": [1, 1, 2, 2, 3, 3]}
    fitted = design(f"y ~ {term}", data, contrasts={"f" if term == "f" else "g": contrast})
    assert np.linalg.lstsq(fitted.X, fitted.response, rcond=None)[0][0] == pytest.approx(10.5)


def test_contrasts_leave_random_effects_alone_as_in_lme4(data, design):
    fitted = design("y ~ b + (b | a)", data, contrasts={"b": "sum"})
    assert (fitted.names[1], fitted.random[0].names[1]) == ("b1", "bhi")


def test_a_reference_level_goes_first(data, design):
    fitted = design("y ~ a + factor(year) + (a | o)", data, reference={"a": "plum", "year": 2009.0})
    assert fitted.names[1:] == ("aapple", "acherry", "factor(year)2008", "factor(year)2011")
    assert fitted.random[0].names[1:] == ("aapple", "acherry")
    kept = data.iloc[fitted.rows]
    assert np.array_equal(fitted.X[:, [1, 3]], np.column_stack([kept.a == "apple", kept.year == 2008]))


def test_variables_are_described(data, design):
    fitted = design("y ~ factor(year) * I(x / z) + wet + offset(z) + (gappy | a)", data)
    assert fitted.fixed_variables == (
        ("factor(year)", ("year",), True, ("2008", "2009", "2011"), "treatment"),
        ("I(x/z)", ("x", "z"), False, (), ""),
        ("wet", ("wet",), True, ("FALSE", "TRUE"), "treatment"),
    )
    assert fitted.term_variables == (("factor(year)",), ("I(x/z)",), ("wet",), ("factor(year)", "I(x/z)"))
    assert fitted.needed_columns(False) == ("year", "x", "z", "wet")
    assert fitted.needed_columns(True) == ("year", "x", "z", "wet", "gappy", "a")


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("y ~ a", {"contrasts": {"a": "summ"}}, "Choose from 'treatment'"),
        ("y ~ a", {"contrasts": {"a": np.eye(3)}}, "Choose from 'treatment'"),
        ("y ~ a", {"contrasts": {"A": "sum"}}, "Did you mean 'a'"),
        ("y ~ a", {"contrasts": "sum"}, "must be a dict"),
        ("y ~ year", {"contrasts": {"year": "sum"}}, r"Write factor\(year\)"),
        ("y ~ x + (1 | a)", {"contrasts": {"a": "sum"}}, "not a factor in the fixed effects"),
        ("y ~ a", {"reference": {"a": "plumb"}}, "Did you mean 'plum'"),
        ("y ~ b", {"reference": {"b": "unused"}}, "No complete row"),
        ("y ~ o", {"reference": {"o": "x"}}, "ordered"),
        ("y ~ log(a)", {}, "needs numbers, but a is text"),
        ("y ~ I(o > 2)", {}, "needs numbers"),
        ("y ~ offset(a)", {}, "needs numbers"),
        ("cbind(y, a) ~ 1", {}, "needs numbers"),
        ("y ~ as.numeric(a)", {}, r"as.numeric\(factor\(a\)\)"),
        ("poly(y, 2) ~ x", {}, "several columns"),
        ("y ~ poly(gappy, 2)", {}, "missing value in row 4"),
        ("y ~ poly(year, 3)", {}, "more than 3 distinct values"),
        ("y ~ scale(0 * x + 0.1)", {}, "spread of zero"),
        ("y ~ factor(z > 0)", {}, "only the level 'TRUE'"),
        ("y ~ log(-z)", {}, "No rows are left"),
        ("y ~ x", {"exclude": np.ones(60, dtype=bool)}, "Every row is excluded"),
        ("y ~ (year | year/a)", {}, "both a slope"),
        ("y ~ I(z * 1e200):I(x * 1e200)", {}, "too large"),
    ],
)
def test_models_that_cannot_be_built(data, design, text, options, cause):
    with pytest.raises(InputError, match=cause):
        design(text, data, **options)


@pytest.mark.parametrize(
    ("text", "variable"),
    [("v ~ 1", "v"), ("y ~ log(x)", r"log\(x\)"), ("y ~ scale(v)", "v"), ("y ~ (1 | v)", "v")],
)
def test_infinite_values_are_named_by_their_row_in_the_data(design, text, variable):
    with pytest.raises(InputError, match=f"^{variable} is infinite in row 3"):
        design(text, {"y": [None, 1, 2, 3], "x": [1, 2, 0, 3], "v": [None, 1, np.inf, 2]})


def test_an_infinite_value_in_a_dropped_row_does_no_harm(design):
    assert design("y ~ x", {"y": [None, 1, 2], "x": [np.inf, 1, 2]}).n == 2


@pytest.mark.parametrize("text", ["y ~ m", "m ~ y", "y ~ log(m)", "y ~ (m | g)", "y ~ as.numeric(m)"])
@pytest.mark.parametrize("values", [["1.5", "2", "dead", "4"], [1.5, 2, "dead", 4]])
def test_a_stray_word_never_makes_a_factor(design, text, values):
    with pytest.raises(InputError, match="m holds numbers, but row 3 has the text 'dead'"):
        design(text, {"y": [None, 2, 3, 4], "m": values, "g": [1, 1, 2, 2]})


def test_a_word_among_numbers_is_fine_in_a_declared_factor(design):
    data = pd.DataFrame({"y": range(4), "m": ["10", "20", "40", "control"]})
    assert design("y ~ (1 | m)", data).random[0].n_levels == 4
    assert design("y ~ factor(m)", data).names[-1] == "factor(m)control"
    assert design("y ~ m", data.astype({"m": "category"})).names[-1] == "mcontrol"
    assert design("y ~ m", data.assign(m=list("1234"))).warnings == ()


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("y ~ (b || a)", "2 effects of b within a remain correlated"),
        ("y ~ x^2", r"write I(x^2)"),
        ("y ~ (1 | a) - 1", "Put the fixed terms first"),
        ("y ~ as.numeric(factor(year))", "numbers the levels"),
        ("y ~ commas", "stored as text, such as '1,5'"),
    ],
)
def test_likely_slips_get_a_warning(data, design, text, warning):
    (found,) = design(text, data.assign(commas=["1,5", "2,5", "3", "n/a"] * 15)).warnings
    assert warning in found


@pytest.mark.parametrize("slip", ["north", "North.", "North ", "\uff2eorth"])
@pytest.mark.parametrize("text", ["y ~ site", "y ~ (1 | site)", "y ~ site + (1 | site:year)"])
def test_a_label_in_two_spellings_gets_a_warning(design, text, slip):
    data = pd.DataFrame({"y": range(6), "year": 1, "site": [slip, "North", "North", *["South"] * 3]})
    (found,) = design(text, data).warnings
    assert repr(slip) in found and "'North'" in found and "South" not in found
    assert design(text, data.astype({"site": "category"})).warnings == ()


def test_ordinary_models_get_none(data, design):
    assert design("y ~ (a + b)^2 + I(x^2) + as.numeric(o) + (x + z || year) - 1", data).warnings == ()


def test_different_things_never_share_a_name(design):
    with pytest.raises(InputError, match="both be named 'x2'"):
        design("y ~ factor(y) + x + x2", {"y": [1, 2], "x": ["1", "2"], "x2": [3, 4]})
    with pytest.raises(InputError, match="same name"):
        design("y ~ (1 | g:h)", {"y": [1, 2], "g": ["a:b", "a"], "h": ["c", "b:c"]})
    with pytest.raises(InputError, match="store them as text"):
        design("y ~ (1 | g)", {"y": [1, 2], "g": [10**15 + 1, 10**15 + 2]})


@pytest.mark.parametrize("terms", ["factor(id)", "factor(a):factor(b)", "(factor(a):factor(b) | a)"])
def test_a_design_too_large_for_memory_is_refused(design, terms):
    ids = np.arange(1_000_000 if terms == "factor(id)" else 5000)
    with pytest.raises(InputError, match=r"GB.*make it a random effect"):
        design(f"y ~ {terms}", {"y": ids, "id": ids, "a": ids, "b": ids})


def test_the_later_of_two_dependent_columns_goes(design):
    data = {"y": 0, "x": [1, 2, 4, 8, 3, 1], "f": list("aaabbb"), "g": list("ccdccc")}
    fitted = design("y ~ x + I(2 * x) + f * g", data)
    assert np.array(fitted.names)[~independent_columns(fitted.X)].tolist() == ["I(2 * x)", "fb:gd"]


def test_rank_is_found_in_tall_huge_and_empty_matrices():
    x = np.random.default_rng(0).normal(size=50_000)
    late = np.arange(len(x)) == len(x) - 1
    assert independent_columns(np.column_stack([x * 1e200, late, x + late])).tolist() == [True, True, False]
    assert independent_columns(np.empty((3, 0))).tolist() == []
