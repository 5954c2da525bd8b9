import numpy as np
import pandas as pd
import pytest

from fitboth.errors import InputError


def test_one_row_gets_the_coding_of_the_fit(data, design, recode):
    text = "y ~ a * poly(x, 2) + o + I(scale(z)^2) + as.numeric(factor(year)) + (scale(x) + b | year/a)"
    fitted = design(text, data, contrasts={"a": "helmert"}, reference={"b": "hi"})
    for place, row in enumerate(fitted.rows[:12]):
        new = recode(fitted, {name: [value] for name, value in data.iloc[row].items()})
        np.testing.assert_allclose(new.X[0], fitted.X[place], atol=1e-14)
        for term, original in zip(new.random, fitted.random, strict=True):
            assert (term.codes[0], term.unseen) == (original.codes[place], ())
            np.testing.assert_allclose(term.Z[0], original.Z[place], atol=1e-14)


YEARS = [[2008, 2009], [2008.0, 2009.0], ["2008", "2009"], pd.Categorical([2008.0, 2009.0], [2009.0, 2008.0])]


@pytest.mark.parametrize("in_fit", YEARS, ids=range(4))
@pytest.mark.parametrize("year", [2009, 2009.0, "2009"])
def test_a_year_finds_its_level_however_it_is_stored(design, recode, in_fit, year):
    fitted = design("y ~ 0 + factor(year) + (1 | year:g)", {"y": [1, 2], "year": in_fit, "g": "a"})
    new = recode(fitted, {"year": [year], "g": "a"})
    assert new.X[0].tolist() == fitted.X[1].tolist()
    assert new.random[0].codes[0] == fitted.random[0].codes[1]


def test_text_that_only_looks_like_a_known_group_is_unseen(design, recode):
    fitted = design("y ~ (1 | g)", {"y": [1, 2, 3], "g": ["007", "01", "001"]})
    assert recode(fitted, {"g": ["7"]}).random[0].unseen == ("7",)
    assert recode(fitted, {"g": [7]}).random[0].unseen == ()
    with pytest.raises(InputError, match="could be the level '001' or '01'"):
        recode(fitted, {"g": [1]})


def test_unseen_groups_are_listed(data, design, recode):
    fitted = design("y ~ x + (1 | year/a)", data)
    new = recode(fitted, {"x": 0, "year": [2008.0, "new", 2009, None], "a": ["fig", "plum", "plum", "plum"]})
    nested, year = new.random
    assert nested.codes.tolist() == [-1, -1, fitted.random[0].levels.index("plum:2009"), -1]
    assert (nested.unseen, year.unseen) == (("fig:2008", "plum:new"), ("new",))
    assert (year.codes.tolist(), new.complete.tolist()) == ([0, -1, 1, -1], [True, True, True, False])


def test_incomplete_rows_stay_in_place(data, design, recode):
    fitted = design("y ~ a + log(z) + offset(x) + (1 | b)", data)
    new = recode(fitted, {"a": ["plum", None, "plum"], "z": [1, 1, -1], "x": 2, "b": "lo"})
    assert new.complete.tolist() == [True, False, False]
    assert (new.X[0].tolist(), new.offset[0]) == ([1, 0, 1, 0], 2)
    assert np.isnan(np.column_stack([new.X, new.offset, new.random[0].Z])[1:]).all()
    assert not recode(fitted, {"a": [None], "z": [None], "x": [None], "b": [None]}).complete.any()


def test_doubling_the_effort_adds_log_two_to_the_offset(data, design, recode):
    new = recode(design("y ~ offset(log(z)) + (1 | a)", data), {"z": [3, 6]}, random=False)
    assert np.diff(new.offset) == pytest.approx(np.log(2)) and new.random == ()


def test_logicals_may_come_as_numbers_or_text(data, design, recode):
    fitted = design("y ~ wet", data)
    for values in ([True, False], [1, 0], ["TRUE", "false"]):
        assert recode(fitted, {"wet": values}).X[:, 1].tolist() == [1, 0]


def test_a_factor_response_keeps_its_codes(data, design, recode):
    assert recode(design("b ~ x", data), {"b": ["hi"], "x": 1}, response=True).response.tolist() == [1]


@pytest.mark.parametrize(
    ("terms", "new", "cause"),
    [
        ("a", {"a": ["plum", "fig"]}, "a has the level 'fig' in row 2"),
        ("b", {"b": ["unused"]}, "b has the level 'unused'"),
        ("factor(year)", {"year": [2010]}, r"factor\(year\) has the level '2010'"),
        ("as.numeric(o)", {"o": ["q"]}, "o has the level 'q'"),
        ("x", {"x": ["high"]}, "needs numbers, but x is text"),
        ("wet", {"wet": [2]}, "true or false"),
        ("log(z)", {"z": [1, 0]}, "infinite in row 2"),
    ],
)
def test_new_data_that_cannot_be_coded(data, design, recode, terms, new, cause):
    with pytest.raises(InputError, match=cause):
        recode(design(f"y ~ {terms}", data), new)


def test_a_missing_column_is_named(data, design):
    with pytest.raises(InputError, match="'x' is not in the data"):
        design("y ~ x", data).recode({})
