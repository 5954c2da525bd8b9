import numpy as np
import pandas as pd
import pytest
from statespace.colonies.simulation import QUICK

from fitboth import FitbothWarning, InputError
from fitboth.statespace import colonies
from fitboth.statespace.colonies._layout import usable_counts

FAULTS = [
    ({"count": -4}, "negative"),
    ({"count": np.inf}, "too large"),
    ({"count": "many"}, "count 'many' is not a number"),
    ({"accuracy": 7}, "unknown accuracy class 7"),
    ({"accuracy": 1.5}, "unknown accuracy class 1.5"),
    ({"accuracy": "high"}, "accuracy 'high'"),
    ({"accuracy": None}, "no accuracy class"),
    ({"sd": 30}, "log scale"),
    ({"region": None}, "region is unknown"),
    ({"region": "elsewhere"}, "more than one region"),
    ({"type": "eggs"}, "unknown type 'eggs'"),
    ({"season": 2003.5}, "not a whole year"),
    ({"season": None}, "no season"),
    ({"presence": 0}, "marked absent"),
    ({"presence": 2}, "use 0 or 1"),
    ({"site": "Åland {0}", "count": 0}, "all its counts are zero"),
    ({"site": "北京", "count": None}, "too few counts"),
]


def with_row(counts, **fields):
    return pd.DataFrame([*counts.to_dict("records"), counts.iloc[0].to_dict() | fields])


@pytest.mark.parametrize(("fields", "cause"), FAULTS)
def test_a_bad_series_is_named(counts, fields, cause):
    with pytest.raises(InputError) as error:
        colonies.fit(with_row(counts, **fields))
    assert f"site {fields.get('site', 'r0s0')!r}" in str(error.value)
    assert cause in str(error.value)


def test_a_skipped_series_is_reported_and_leaves_no_trace(counts, quick_fit):
    with pytest.warns(FitbothWarning) as caught:
        fit = colonies.fit(with_row(counts, site="bad", count=-1, season=1900), bad_series="skip", **QUICK)
    assert any("site 'bad'" in str(warning.message) for warning in caught)
    assert fit.rejected["site"].tolist() == ["bad"]
    pd.testing.assert_frame_equal(fit.parameters, quick_fit(counts).parameters)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d.drop_duplicates("site"), {}, "too few counts: site 'r0s0'"),
        (lambda d: d.assign(season=2000), {}, "too few counts"),
        (lambda d: d.assign(count=0), {"bad_series": "skip"}, "No series is left"),
        (lambda d: d.iloc[:0], {}, "no rows"),
        (lambda d: d.drop(columns="count"), {}, "no count column"),
        (lambda d: with_row(d, site=None), {}, "has no site"),
        (lambda d: with_row(d, site="typo", season=20030), {}, "latest at site 'typo'"),
        (lambda d: d.assign(species=d["site"]), {}, "several species"),
        (lambda d: d.assign(group=d["site"]), {}, "several species"),
        (None, {"first": 1950, "last": 1960}, "too few counts"),
        (None, {"first": 2000.5}, "whole year"),
        (None, {"columns": {"sight": "site"}}, "Did you mean 'site'"),
        (None, {"columns": {"site": "Colony"}}, "'Colony' is not in the data"),
        (None, {"model": "t"}, "'student'"),
        (None, {"model": "student", "mean_adjustment": True}, "no finite mean"),
        (None, {"priors": {"sd_maks": 2}}, "Did you mean 'sd_max'"),
        (None, {"priors": {"sd_max": -1}}, "above 0"),
        (None, {"engine": "r"}, "'jags'"),
        (None, {"timeout": 5}, "JAGS only"),
        (None, {"accuracy": 6}, "accuracy cannot be 6"),
        (None, {"draws": 2}, "at least 10"),
    ],
)
def test_unusable_data_and_options_are_refused(counts, change, options, message):
    with pytest.raises(InputError, match=message):
        colonies.fit(change(counts) if change else counts, **options)


def test_counts_are_prepared_as_the_authors_did(quick_fit):
    rows = [
        ("a", 2001, "chicks", 90, 1),
        ("a", 2002, "nests", 100, 1),
        ("a", 2002, "Adult", 130, 1),
        ("a", 2002, "chicks", 80, 3),
        ("a", 2004, "adults", 110, 3),
        ("a", 2005, "chicks", 0, None),
        ("b", 2001, "nests", 0, None),
        ("b", 2003, "nests", 7, 2),
        ("b", 2003, "chicks", 5, 1),
        ("b", 2005, "nests", 0, None),
        ("b", 1990, "nests", 12, 1),
    ]
    fit = quick_fit(
        pd.DataFrame(rows, columns=["Site", "Year", "type", "count", "accuracy"]), first=2000, last=2006
    )
    assert usable_counts(fit.records)[["count", "sd", "chick"]].to_numpy().tolist() == [
        [90, 0.0249, False],
        [130, 0.2213, False],
        [80, 0.1201, True],
        [110, 0.4473, False],
        [7, 0.0496, False],
        [5, 0.0249, True],
    ]
    abundance = fit.abundance()
    assert abundance.loc["a", "present"].all()
    assert abundance.loc["b", "present"].tolist() == [False, False, False, True, True, False, False]
    assert (abundance.loc["b", "upper"] > 0).equals(abundance.loc["b", "present"])
    assert [note.rpartition(": ")[2] for note in fit.notes] == ["1.", "1.", "1.", "2.", "1."]


def test_row_order_and_column_names_change_nothing(counts, quick_fit):
    renamed = counts.sample(frac=1, random_state=1).rename(columns={"site": "2nd site", "count": "N"})
    fit = quick_fit(renamed.astype({"type": "category"}), columns={"site": "2nd site", "count": "N"})
    pd.testing.assert_frame_equal(fit.parameters, quick_fit(counts).parameters)


def test_a_missing_accuracy_column_is_assumed_aloud(counts, quick_fit):
    bare = counts[["site", "season", "count"]]
    assumed, chosen = quick_fit(bare), quick_fit(bare, accuracy=2)
    assert any("class 2" in message for message in assumed.warnings)
    assert not any("class 2" in message for message in chosen.warnings)
    pd.testing.assert_frame_equal(assumed.parameters, quick_fit(bare.assign(sd=0.0496)).parameters)
