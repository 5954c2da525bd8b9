"""Null models against closed forms, and the sensitivity table."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitboth as fb
from fitboth.lpi._frameworks import reshuffle, simulate, walk


def exact_mean(framework, fluctuation, steps):
    """The mean final size of frameworks 1 to 3, from the distribution of net steps."""
    sizes = 1 + fluctuation * np.arange(-steps, steps + 1)
    chances = (sizes == 1).astype(float)
    for _ in range(steps):
        chances = (np.roll(chances, 1) + np.roll(chances, -1)) / 2 * ((sizes >= 0) | (framework == 2))
    return chances @ np.maximum(sizes, 0) / (chances.sum() if framework == 1 else 1)


def test_stability_matches_closed_forms():
    table = fb.lpi.stability(fluctuation=[0.03, 0.3], seed=1)
    for (framework, fluctuation), row in table.drop(4).iterrows():
        if framework <= 3:
            expected = exact_mean(framework, fluctuation, 51)
        else:
            expected = (
                stats.truncnorm.mean(-1 / fluctuation, np.inf, 1, fluctuation) ** 51 if framework == 5 else 1
            )
        assert 1 + row["mean_change"] == pytest.approx(expected, abs=4 * row["se"])
    assert table["stable"].xs(0.03, level=1).all()
    assert list(table["stable"].xs(0.3, level=1)) == [False, False, False, False, True, True]
    assert table["mean_change"][1, 0.3] > 1
    assert table.equals(fb.lpi.stability(fluctuation=[0.03, 0.3], seed=1, threads=1))


@pytest.mark.parametrize("framework", [4, 5])
def test_truncated_steps(framework):
    sizes = walk(framework, 0.8, 2, 5000, np.random.default_rng(1))
    sd = 0.8 * sizes[0 if framework == 4 else 1]
    uniform = stats.truncnorm.cdf(sizes[2], -sizes[1] / sd, np.inf, sizes[1], sd)
    assert stats.kstest(uniform, "uniform").pvalue > 0.01


def test_a_walk_that_touches_zero_is_not_negative():
    sizes = walk(1, 0.1, 60, 2000, np.random.default_rng(1))
    assert np.nanmin(sizes) == 0
    assert ((sizes[:-1] == 0) & (sizes[1:] == 0.1)).any()


def test_simulations_keep_starts_and_fluctuate_through_gaps(native, long_table):
    real = (
        native(long_table(a=[50, None, None, None, 7], b=[None, 8, 3]))
        ._dataset()
        .series.take(np.tile([0, 1], 4000))
    )
    values = simulate(real, 6, 0.1, np.random.default_rng(1)).reshape(-1, 4)
    assert (values[:, [0, 2]] == [50, 8]).all()
    assert np.log(values[:, [1, 3]]).std(axis=0) == pytest.approx([0.2, 0.1], rel=0.05)


def test_reshuffling_keeps_ends_and_changes(native, survey):
    series = native(survey(1))._dataset().series
    real = series.with_values(series.values + 1)
    shuffled = reshuffle(real, np.random.default_rng(1))
    assert not np.allclose(shuffled, real.values)
    for ours, theirs in zip(*(np.split(x, real.starts[1:-1]) for x in (shuffled, real.values)), strict=True):
        assert (ours[0], ours[-1]) == (theirs[0], theirs[-1])
        np.testing.assert_allclose(*(np.sort(np.diff(np.log(x))) for x in (ours, theirs)), atol=1e-9)


@pytest.mark.parametrize("zeros", ["percent", "one-to-all"])
def test_reshuffled_chains_of_one_span_end_where_the_index_does(native, long_table, zeros):
    table = long_table(a=[5, 0, 9, 2], b=[1, 4, 2, 8])
    result = native(table, zeros=zeros, lambda_min=-9, lambda_max=9)
    null = fb.lpi.null_model(result, framework="reshuffle", simulations=20, seed=1)
    np.testing.assert_allclose(null.indices[1973], result.table["LPI_final"][1973])
    assert null.indices[1971].nunique() > 3


@pytest.fixture(scope="module")
def colonies(native):
    table = pd.DataFrame({"Binomial": "a", "ID": range(200), **dict.fromkeys(range(1970, 2021, 10), 1000)})
    return native(table, last_year=2020, smoother="chain")


def test_null_indices_match_their_expected_logs(colonies):
    step = stats.truncnorm(-1 / 0.33, np.inf, 1, 0.33).expect(np.log)
    fifth, sixth = (fb.lpi.null_model(colonies, framework=x, fluctuation=0.33, seed=1) for x in (5, 6))
    assert np.log(fifth.indices[2020]).mean() == pytest.approx(50 * step, abs=0.08)
    assert np.log(sixth.indices[2020]).mean() == pytest.approx(0, abs=0.06)
    assert np.log(sixth.indices[2020]).std() == pytest.approx(0.33 * np.sqrt(50 / 200), rel=0.25)
    assert (fifth.stable, sixth.stable, fifth.warnings) == (True, True, ())


def test_an_unstable_framework_warns(colonies):
    with pytest.warns(fb.FitbothWarning, match="not the index of stable populations"):
        null = fb.lpi.null_model(colonies, framework=1, fluctuation=0.3, simulations=50, seed=1)
    assert null.mean_change == pytest.approx(exact_mean(1, 0.3, 50) - 1, abs=0.1)
    assert 0.5 < null.removed < 0.65
    assert "NOT stable" in null.summary()


@pytest.mark.filterwarnings("ignore::fitboth.FitbothWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("framework", [1, 2, 3, 4, 5, 6, "reshuffle"])
def test_null_models_repeat_save_and_load(native, survey, tmp_path, framework):
    result = native(survey(2), strata="Class", min_points=3)
    options = {"framework": framework, "fluctuation": None if framework == "reshuffle" else 0.3, "seed": 3}
    null = fb.lpi.null_model(result, simulations=30, threads=2, **options)
    assert np.isfinite(null.indices).all(axis=None)
    fewer = fb.lpi.null_model(result, simulations=4, threads=1, **options)
    np.testing.assert_allclose(fewer.indices, null.indices[:4], rtol=1e-12)
    null.save(tmp_path / "null.json")
    assert fb.load(tmp_path / "null.json").summary() == null.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs the size"),
        ({"fluctuation": 5}, "at most 1"),
        ({"framework": 7, "fluctuation": 0.1}, "from 1 to 6"),
        ({"framework": "reshuffle", "fluctuation": 0.1}, "no fluctuation"),
    ],
)
def test_bad_null_arguments(colonies, options, message):
    with pytest.raises(fb.InputError, match=message):
        fb.lpi.null_model(colonies, **options)


def test_sensitivity_rows_are_reruns(native, survey, tmp_path):
    table = survey(3)
    options = {
        "strata": "Class",
        "groups": "Realm",
        "weights": {"A": 4, "B": 1},
        "group_weights": {"N": 0.9, "S": 0.1},
    }
    found = fb.lpi.sensitivity(native(table, **options), year=1995)
    for row, change in {
        ("weights", "both"): {},
        ("weights", "strata"): {"group_weights": None},
        ("weights", "none"): {"weights": None, "group_weights": None},
        ("lambda limits", "none"): {"lambda_min": -99, "lambda_max": 99},
        ("min_points", "10"): {"min_points": 10},
    }.items():
        assert found.table["LPI_final"][row] == pytest.approx(
            native(table, **options | change).table["LPI_final"][1995]
        )
    assert found.table["as_run"].sum() == 4
    found.save(tmp_path / "sensitivity.json")
    assert fb.load(tmp_path / "sensitivity.json").summary() == found.summary()
    with pytest.raises(fb.InputError, match="full_result=True"):
        fb.lpi.sensitivity(found.table)
