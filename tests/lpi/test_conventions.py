"""rlpi's rules, on tables small enough to work out in closed form."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import fitboth as fb
from fitboth.lpi._resampling import second_derivative

ENGINES = ["native", pytest.param("r", marks=pytest.mark.r)]


def first(result, count=3):
    return result.table["LPI_final"].to_numpy()[:count]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_zero_is_capped_both_ways_and_one_species_has_no_interval(long_table, engine):
    with pytest.warns(fb.FitbothWarning, match="only one species, so resampling species gives no interval"):
        result = fb.lpi.index(long_table(a=[10, 0, 20]), engine=engine)
    assert first(result) == pytest.approx([1, 0.1, 1])
    assert list(result.table.index) == list(range(1970, 2019))
    assert result.table[["CI_low", "CI_high"]].isna().all(axis=None)
    assert "no interval" in result.summary()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("zeros", "offsets"),
    [
        ("percent", [0.15, 0.003, 0, 1e-17]),
        ("minimum", [10, 0.2, 0, 1e-17]),
        ("one", [1, 1, 0, 1e-17]),
        ("one-to-all", [1, 1, 1, 1]),
        ("by-size", [1, 0.003, 0, 0]),
        ("tiny", [1e-17, 1e-17, 0, 1e-17]),
    ],
)
def test_zero_rules(native, long_table, engine, zeros, offsets):
    result = native(
        long_table(a=[10, 0, 20], b=[0.2, 0, 0.4], c=[3, 4], d=[0, 0]), zeros=zeros, engine=engine
    )
    np.testing.assert_allclose(result.populations["offset"], offsets)
    assert result.population_lambdas.iloc[0, 0] == pytest.approx(np.log10(offsets[0] / (10 + offsets[0])))
    assert list(result.left_out["reason"]) == ["all zero"] * (zeros == "by-size")


@pytest.mark.parametrize("engine", ENGINES)
def test_without_capping_outliers_go_and_so_does_exactly_minus_one(native, long_table, engine):
    table = long_table(a1=[1, 1000], a2=[1, 4], b=[10, 1])
    assert first(native(table, engine=engine))[1] == pytest.approx((40**0.5 * 0.1) ** 0.5)
    dropped = native(table, cap_lambdas=False, engine=engine)
    assert dropped.table.loc[1971].tolist() == pytest.approx([4, dropped.table["CI_low"][1971], 4])
    assert dropped.counts["species"][1971] == 1


@pytest.mark.parametrize("engine", ENGINES)
def test_weights_are_not_rescaled_when_a_member_has_no_data(native, long_table, engine):
    table = long_table(a=[1, 2, 4], b=[1, 3], c=[1, 5])
    table["Realm"] = table["Binomial"].map({"a": "N", "b": "N", "c": "S"})
    options = {"strata": "Binomial", "groups": "Realm", "engine": engine}
    weights, realms = {"a": 1, "b": 3, "c": 7}, {"N": 0.4, "S": 0.6}
    north = 2**0.25 * 3**0.75
    for more, changes in [
        ({}, [(6**0.5 * 5) ** 0.5, 2]),
        ({"weights": weights}, [(north * 5) ** 0.5, 2**0.25]),
        ({"weights": weights, "group_weights": realms}, [north**0.4 * 5**0.6, 2**0.1]),
    ]:
        result = native(table, **options, **more)
        assert first(result)[1:] == pytest.approx(np.cumprod(changes))
        assert any("not rescaled" in note for note in result.notes) == bool(more)
    assert "sum to 2" in native(table, **options, group_weights={"N": 1, "S": 1}).warnings[0]


def test_gaps_are_chained_and_years_without_data_are_flat(native, long_table):
    result = native(long_table(a=[1, None, 9], b=[None] * 4 + [5, 10]))
    assert first(result, 7) == pytest.approx([1, 3, 9, 9, 9, 18, 18])
    assert list(result.counts["populations"][:7]) == [0, 1, 1, 0, 0, 1, 0]
    assert "1973-1974, 1976-2018" in result.notes[0]


def test_linear_fallback_is_least_squares(native, long_table):
    result = native(long_table(a=[3, 9, None, 5, 20]), fallback="linear")
    slope = np.polyfit([0, 1, 3, 4], np.log10([3, 9, 5, 20]), 1)[0]
    np.testing.assert_allclose(result.population_lambdas.iloc[0].dropna(), [slope] * 4)


def test_left_out_populations_are_counted_and_listed(long_table):
    table = long_table(a=[1, 2], b=[7], c=[1, None, None, None, 2], d=[np.nan])
    with pytest.warns(fb.FitbothWarning) as raised:
        result = fb.lpi.index(table, max_spacing=2, engine="native", bootstraps=0)
    reasons = dict(zip(result.left_out["ID"], result.left_out["reason"], strict=True))
    assert reasons == {"b": "too few points", "c": "points too far apart", "d": "too few points"}
    assert tuple(str(warning.message) for warning in raised) == result.warnings
    assert "Left out 2 of 4 populations (too few points): b, d." in result.warnings
    assert "The table: left out 1 row without a count (6)." in result.warnings


def test_years_outside_the_index(native, long_table):
    table = long_table(a=[1, 2, 4], b=[1, 2, 4])
    assert "set last_year=2019" in native(table.assign(year=table["year"] + 47)).warnings[0]
    with pytest.raises(fb.InputError, match="counts run from 2020 to 2022"):
        native(table.assign(year=table["year"] + 50))
    assert first(
        native(table.assign(year=table["year"] - 1969), reference_year=1, last_year=3)
    ) == pytest.approx([1, 2, 4])


def test_gams_of_three_counts_are_flagged(native, long_table):
    assert "arbitrary" in native(long_table(a=[1, 5, 2], b=[1, 2]), fallback="gam").warnings[0]


@pytest.mark.parametrize("seed", range(5))
def test_index_ignores_row_order_and_units(native, survey, seed):
    table = survey(seed)
    scaled = table.assign(popvalue=table["popvalue"] * 2.0 ** (table["ID"] % 7)).sample(
        frac=1, random_state=seed
    )
    np.testing.assert_allclose(first(native(scaled), 49), first(native(table), 49), rtol=1e-5)


def test_same_result_for_any_threads(native, survey):
    table = survey(4, populations=400)
    options = {"bootstraps": 220, "switch_points": True}
    one = native(table, threads=1, **options)
    with ThreadPoolExecutor(2) as pool:
        for workers in ({"threads": 3}, {"executor": pool}):
            pd.testing.assert_frame_equal(
                native(table, **workers, **options).table, one.table, check_exact=True
            )
    assert not native(table, seed=2, **options).table.equals(one.table)
    fresh = native(table, seed=None)
    assert native(table, seed=fresh.provenance.seed).table.equals(fresh.table)


def test_bootstrap_draws_species_anew_each_year(native):
    changes = np.random.default_rng(0).normal(0, 0.1, 200)
    sizes = 10 ** np.outer(changes, np.arange(10))
    table = pd.DataFrame(sizes, columns=range(1970, 1980)).assign(Binomial=range(200), ID=range(200))
    limits = np.log10(native(table, smoother="chain", bootstraps=20_000, level=0.9).table.loc[1971:1979])
    # Drawing once for all years would make the width grow with the years, not with their root.
    reach = 1.645 * changes.std() / np.sqrt(200) * np.sqrt(np.arange(1, 10))
    np.testing.assert_allclose(limits["CI_high"] - limits["LPI_final"], reach, rtol=0.04)
    np.testing.assert_allclose(limits["LPI_final"] - limits["CI_low"], reach, rtol=0.04)


def test_bootstrap_counts_an_absent_group_as_unchanged(native, long_table):
    table = long_table(a=[1, 1, 4], b=[1, 1, 4], c=[1, 1])
    result = native(table.assign(Realm=table["Binomial"] == "c"), groups="Realm")
    assert result.table.loc[1972].tolist() == pytest.approx([4, 2, 2])
    assert any("need not surround" in note for note in result.notes)


def test_leverage_is_the_index_without_each_species(native, survey):
    table, options = survey(5), {"strata": "Class", "groups": "Realm", "weights": {"A": 2, "B": 1}}
    leverage = native(table, leverage=True, **options).leverage
    assert len(leverage) == 12
    for (_, species), row in leverage.iterrows():
        without = native(table, subset=table["Binomial"] != species, bootstraps=0, **options)
        np.testing.assert_allclose(row, without.table["LPI_final"])


def test_second_derivative_is_exact_for_polynomials():
    x = np.arange(12.0)
    derivative = second_derivative(np.array([x**3, x**7]))
    np.testing.assert_allclose(derivative[0], [0, *6 * x[1:-1], 0])
    np.testing.assert_allclose(derivative[1, 3:-3], 42 * x[3:-3] ** 5)


def test_switch_points_mark_a_peak_and_not_the_flat_end(native):
    noise = np.random.default_rng(1).normal(0, 0.03, (60, 21))
    table = pd.DataFrame(np.exp(noise - 0.1 * abs(np.arange(21) - 10)), columns=range(1970, 1991))
    marks = native(table.assign(Binomial=range(60), ID=range(60)), smoother="chain", switch_points=True)
    assert marks.table["SwitchPoint"][1980] == -1
    assert marks.table["SwitchPoint"][1990] == 1
    assert not marks.table["SwitchPoint"].loc[1994:].any()


def test_result_saves_loads_and_pickles(native, survey, tmp_path):
    table = survey(6).replace({"sp1": "Åland <b>", "sp2": "北京"})
    result = native(table, strata="Class", leverage=True, switch_points=True, lambda_max=np.inf, min_points=3)
    result.save(tmp_path / "index.json")
    for copy in (fb.load(tmp_path / "index.json"), pickle.loads(pickle.dumps(result))):
        for name, value in vars(result).items():
            if isinstance(value, pd.DataFrame):
                pd.testing.assert_frame_equal(getattr(copy, name), value, check_exact=True)
            else:
                assert getattr(copy, name) == value
        assert copy.summary() == result.summary()
        assert fb.check(copy, "native")


def test_plots_draw_the_numbers(native, survey):
    import matplotlib.pyplot as plt

    result, other = native(survey(6), switch_points=True), native(survey(7))
    null = fb.lpi.null_model(result, fluctuation=0.1, simulations=5, seed=1)
    last = result.observations["year"].max()
    axes = result.plot(null=null)
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), result.table["LPI_final"].loc[:last])
    np.testing.assert_array_equal(axes.lines[1].get_ydata(), null.table["null_mean"].loc[:last])
    assert (len(axes.collections), len(null.plot().collections)) == (2, 1)
    together = fb.lpi.plot_indices({"One": result, "_Two": other.table})
    assert [text.get_text() for text in together.get_legend().get_texts()] == ["One", "_Two"]
    assert len(result.plot_lambdas().collections[0].get_offsets()) == result.counts["species"].sum()
    plt.close("all")


def test_progress_is_shown_on_request(native, survey, capsys):
    native(survey(1), progress=True)
    shown = capsys.readouterr()
    assert "Populations" in shown.err and "Bootstrap" in shown.err and not shown.out
