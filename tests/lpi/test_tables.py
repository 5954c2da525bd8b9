"""Tables as users bring them, and the refusals."""

import numpy as np
import pandas as pd
import pytest

import fitboth as fb


def wide(table):
    return table.pivot(
        index=["Class", "Realm", "Binomial", "ID"], columns="year", values="popvalue"
    ).reset_index()


def assert_same_index(result, other):
    np.testing.assert_allclose(result.table["LPI_final"], other.table["LPI_final"], rtol=1e-12)


@pytest.mark.parametrize("heading", [int, str, "X{}".format])
def test_wide_equals_long(native, survey, heading, tmp_path):
    table = survey(1)
    spread = wide(table).rename(columns=lambda name: name if isinstance(name, str) else heading(name))
    spread.to_csv(tmp_path / "wide.csv", index=False, na_rep="NULL")
    for form in (spread, spread.astype(object).fillna("NULL"), tmp_path / "wide.csv"):
        assert_same_index(native(form, strata="Class"), native(table, strata="Class"))


def test_other_names_and_types(native, survey):
    table = survey(1)
    renamed = table.rename(columns={"Binomial": "taxon", "popvalue": "n", "year": "Year"})
    assert_same_index(native(renamed, columns={"species": "taxon", "value": "n"}), native(table))
    typed = table.astype({"Binomial": "category", "ID": str, "year": "Int64", "popvalue": "Float64"})
    assert_same_index(native(typed), native(table))
    assert_same_index(native(table.to_dict("list")), native(table))


def test_subsets(native, survey):
    table = survey(1)
    rows = (table["Class"] == "A") & table["ID"].isin([0, 2, 4, 5])
    expected = native(table[rows])
    stray = table.astype({"popvalue": object})
    stray.loc[table["Class"] == "B", "popvalue"] = "many"
    for subset in ({"Class": "A", "ID": [0, "2", 4.0, 5]}, rows, rows.tolist()):
        assert_same_index(native(stray, subset=subset), expected)


def test_weights_by_column_label_or_pair(native, survey):
    table = survey(1)
    table = table.assign(w=table["Class"].map({"A": 3, "B": 1}), b=table["Realm"].map({"N": 0.3, "S": 0.7}))
    levels = {"strata": "Class", "groups": "Realm"}
    expected = native(table, **levels, weights="w", group_weights="b")
    assert not np.allclose(expected.table["LPI_final"], native(table, **levels).table["LPI_final"])
    for weights in ({"A": 0.75, "B": 0.25}, table.groupby(["Realm", "Class"])["w"].first()):
        assert_same_index(
            native(table, **levels, weights=weights, group_weights={"N": 0.3, "S": 0.7}), expected
        )


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("year", 1970, "row 3: population a has a second count for 1970, after row 1"),
        ("year", 1972.5, "row 3: the year is 1972.5"),
        ("year", 19720, "row 3: the year is 19720"),
        ("year", None, "row 3: the count has no year"),
        ("popvalue", -4, "row 3: population a has the count -4 in 1972. A count cannot be negative"),
        ("popvalue", np.inf, "row 3: .* out of range"),
        ("popvalue", "many", "row 3 has 'many'"),
        ("Binomial", "b", "row 3: the ID a is under 'b', but row 1 has it under 'a'"),
        ("Binomial", None, "row 3: the species is missing"),
        ("ID", "NULL", "row 3: the population's ID is missing"),
    ],
)
def test_bad_cells_name_their_row(native, long_table, column, value, message):
    table = long_table(a=[1, 2, 3], b=[4, 5]).astype(object)
    table.loc[2, column] = value
    with pytest.raises(fb.InputError, match=message):
        native(table)


def test_a_slip_in_a_year_heading_is_reported(native):
    table = pd.DataFrame({"Binomial": ["a", "b"], "ID": [1, 2], "1979": 1, "198O": 2, "1981": 3})
    assert "not read as years: '198O'" in native(table).warnings[0]
    assert native(table.rename(columns={"198O": "1980"})).warnings == ()


def test_bad_wide_tables(native):
    table = pd.DataFrame({"Binomial": "a", "ID": [1, 2, 1], "1970": [1, 2, 3], "1971": [2, 3, 4]})
    with pytest.raises(fb.InputError, match="row 3: the ID 1 is also in row 1"):
        native(table)
    for twin in ("X1971", "1971.1"):
        with pytest.raises(fb.InputError, match="two columns for 1971"):
            native(table.assign(**{twin: 5}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"subset": {"Class": "a"}}, "Did you mean 'A'"),
        ({"subset": {"Clas": "A"}}, "Did you mean 'Class'"),
        ({"subset": [0, 1]}, "True or False for each"),
        ({"subset": {"Class": []}}, "No row of the table is left"),
        ({"columns": {"count": "popvalue"}}, "Choose from 'species'"),
        ({"weights": {"A": 1}}, "weights are for strata"),
        ({"strata": "Class", "weights": {"A": 1}}, "no entry for 'B'"),
        ({"strata": "Class", "weights": {"A": 1, "B": -1}}, "zero or more"),
        ({"strata": "Class", "weights": {"A": 0, "B": 0}}, "are zero"),
        ({"strata": "Class", "weights": "year"}, "row 2: 'year' is .* in row 1"),
        ({"strata": "Class", "weights": True}, "column's name or a mapping"),
        ({"strata": "year"}, "row 2: the ID 0 is in another stratum"),
        ({"groups": "Class", "group_weights": {"A": 1e9, "B": 1}}, "too large or too small"),
        ({"zeros": "drop"}, "Choose from 'percent'"),
        ({"lambda_min": 2}, "must be below lambda_max"),
        ({"last_year": 1970}, "must end after"),
        ({"cap_lambdas": "no"}, "True or False"),
        ({"bootstraps": 0, "switch_points": True}, "at least 2 bootstraps"),
        ({"smoother": "chain", "model_selection": True}, "chooses among GAMs"),
        ({"min_points": 99}, "Every population is left out"),
        ({"engine": "jags"}, "Choose from 'auto'"),
    ],
)
def test_bad_arguments(native, survey, options, message):
    with pytest.raises(fb.InputError, match=message):
        native(survey(1, 8), **options)


def test_missing_column_and_misspelt_keyword(native, survey):
    with pytest.raises(fb.InputError, match="no column 'popvalue'"):
        native(survey(1, 8).drop(columns="popvalue"))
    with pytest.raises(TypeError, match="bootstrap"):
        native(survey(1, 8), bootstrap=5)
