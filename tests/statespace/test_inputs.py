"""The shapes that counts come in, bad input, and batches."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fitboth as fb
from fitboth.statespace._batch import smooth_log_series
from support.trends import counts, fit, simulate

SERIES = counts(1)
WIDE = simulate(2, series=3)[1].set_axis(["s10", "北京", "s1"], axis=1)
LONG = WIDE.reset_index().melt("year", var_name="site", value_name="n")


def changed(year, value):
    series = SERIES.astype(object)
    series[year] = value
    return series


@pytest.mark.parametrize(
    "data",
    [
        SERIES.dropna(),
        SERIES.reindex(range(1950, 2030)),
        SERIES.to_list(),
        SERIES.to_dict(),
        SERIES.astype("Float64"),
        SERIES.set_axis(SERIES.index.astype(str)),
        SERIES.set_axis(pd.date_range("1990-07-01", periods=25, freq="12MS")),
        SERIES.to_frame(),
        SERIES.rename_axis("Year").reset_index().sample(frac=1, random_state=1),
        {"year": SERIES.index.to_numpy(), "count": SERIES.to_numpy(), "note": ["x"] * 25},
        pl.DataFrame({"year": SERIES.index.to_numpy(), "n": SERIES.to_numpy()}),
    ],
)
def test_every_form_of_one_series_gives_one_fit(data):
    assert fit(data).loglik == pytest.approx(fit(SERIES).loglik, abs=1e-10)


def test_logarithms_can_be_given():
    np.testing.assert_allclose(fit(np.log(SERIES), logged=True).growth, fit(SERIES).growth)


def test_known_errors_are_matched_by_year():
    sd = pd.Series(np.linspace(0.05, 0.3, 25), SERIES.index)
    table = pd.DataFrame({"n": SERIES, "cv": sd})
    logliks = [
        fit(SERIES, observation_sd=each).loglik for each in (sd.iloc[::-1], sd.to_list(), sd.to_dict())
    ]
    assert logliks == [fit(table, observation_sd="cv").loglik] * 3
    assert logliks[0] != fit(SERIES, observation_sd=sd.to_list()[::-1]).loglik


@pytest.mark.parametrize(
    ("data", "options", "expected"),
    [
        (SERIES.dropna().iloc[:4], {}, "has too few counts: 4"),
        (SERIES.dropna().iloc[:5], {"model": "gompertz"}, "needs at least 6"),
        (SERIES * np.nan, {}, "has too few counts: 0"),
        (SERIES * 0, {}, "is all zeros"),
        (changed(1995, -3), {}, "has a negative count in 1995"),
        (changed(1995, 0), {}, "has a count of zero in 1995"),
        (changed(1995, np.inf), {}, "has an infinite count in 1995"),
        (changed(1995, "many"), {}, "has 'many' in 1995"),
        (changed(1995.5, 3), {}, "in 1995.5. Years must be whole"),
        (changed(19950101, 3), {}, "spans"),
        (changed(np.nan, 3), {}, "a count with no year"),
        (pd.concat([SERIES, SERIES.iloc[:1]]), {}, "more than one count in 1990"),
        (SERIES, {"observation_sd": -0.1}, "unusable observation SD"),
        (SERIES, {"observation_sd": {1990: 0.1}}, "no observation SD in"),
    ],
)
def test_a_bad_series_is_named(data, options, expected):
    with pytest.raises(fb.InputError, match="The series 'Åland' ") as caught:
        fit(data.rename("Åland"), **options)
    assert expected in str(caught.value)


@pytest.mark.parametrize(
    ("data", "options", "expected"),
    [
        (SERIES, {"model": "logistic"}, "Choose from 'drift', 'gompertz'"),
        (SERIES, {"initial": "stationary"}, "no stationary distribution"),
        (SERIES, {"b_range": (0, 1)}, "fixes b at 1"),
        (SERIES, {"model": "gompertz", "b_range": (1, 0)}, "b_range must be"),
        (SERIES, {"engine": "jags", "reml": True}, "not a REML fit"),
        (SERIES, {"draws": 10}, "applies only to"),
        (SERIES, {"observation_sd": [0.1]}, "observation_sd must be"),
        (SERIES, {"level": 95}, "level must"),
        (counts(1, years=200), {"model": "gompertz", "b_range": (0, 2)}, "would overflow"),
        (WIDE.set_axis([1, "1", 2], axis=1), {}, "print alike"),
        (WIDE, {"engine": "r"}, "A batch runs natively"),
        (WIDE * 0, {}, "No series can be fitted"),
        (LONG, {}, "name their column in `by`"),
        (LONG, {"by": "sites"}, "Did you mean 'site'"),
        (LONG.iloc[:0], {"by": "site"}, "no rows"),
        (LONG.assign(site=None), {"by": "site"}, "Row 1 has no value"),
        (LONG.drop(columns="year"), {}, "no column called year"),
        ("counts.csv", {}, "Read the file first"),
    ],
)
def test_a_bad_request_is_refused(data, options, expected):
    with pytest.raises(fb.InputError, match=expected):
        fit(data, **options)


def test_zeros_become_gaps_only_on_request_and_with_a_warning():
    with pytest.warns(fb.FitbothWarning, match="zeros in 1995 were taken as missing"):
        found = fb.statespace.fit(changed(1995, 0), zeros="missing", engine="native", reml=True)
    assert found.loglik == fit(changed(1995, np.nan), reml=True).loglik


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (WIDE, {}),
        (dict(WIDE.items()), {}),
        (LONG, {"by": "site"}),
        (pl.from_pandas(LONG.assign(other=1)), {"by": ["site"], "count": "n"}),
        (WIDE.T.add_prefix("X").reset_index(names="id").assign(note="text"), {"by": "id"}),
    ],
)
def test_every_form_of_a_batch_gives_each_series_its_own_fit(data, options):
    batch = fit(data, engine="auto", **options)
    assert (list(batch), batch.engine) == (list(WIDE), "native")
    for name, series in WIDE.items():
        alone = fit(series)
        assert batch.table.loc[name, "loglik"] == batch[name].loglik == alone.loglik
        assert batch.table.loc[name, "q_upper"] == alone.parameters.loc["q", "upper"]
        pd.testing.assert_frame_equal(batch.growth.loc[name], alone.growth)
        pd.testing.assert_frame_equal(batch.states.loc[name], alone.states)


def test_bad_series_in_a_batch_are_reported_and_the_rest_complete():
    bad = {"short": SERIES.iloc[:3], "word": changed(1995, "many"), "zero": SERIES * 0, "minus": -SERIES}
    parts = [pd.DataFrame({"site": name, "year": s.index, "n": s.to_numpy()}) for name, s in bad.items()]
    with pytest.warns(fb.FitbothWarning) as caught:
        batch = fb.statespace.fit(pd.concat([parts[0], LONG, *parts[1:]]), by="site")
    assert "4 of 7 series could not be fitted" in str(caught[0].message)
    assert list(batch.failures) == list(bad)
    assert "'word' has 'many' in 1995" in batch.summary()
    pd.testing.assert_frame_equal(batch.table, fit(WIDE).table)
    with pytest.raises(fb.InputError, match="all zeros"):
        batch["zero"]


def test_a_batch_is_the_same_however_it_is_run():
    data = simulate(3, series=20)[1]
    serial = fit(data, model="gompertz", threads=1)
    with ThreadPoolExecutor(3) as pool:
        pd.testing.assert_frame_equal(fit(data, model="gompertz", executor=pool).table, serial.table)


@pytest.mark.parametrize("data", [SERIES, WIDE.assign(empty=np.nan)])
def test_results_save_load_pickle_and_plot(data, tmp_path):
    import matplotlib.pyplot as plt

    result = fit(data, model="gompertz")
    result.save(tmp_path / "fit.json")
    for copy in (fb.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(result))):
        assert (copy.summary(), copy.spec) == (result.summary(), result.spec)
        pd.testing.assert_frame_equal(copy.states, result.states)
        assert fb.check(result, copy).verdict == "match"
    figure = result.plot()
    drawn = result.states["abundance"] if data is SERIES else result.table["b"].sort_values()
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_data()[data is SERIES], drawn)
    plt.close(figure)


def test_smoothing_alone_gives_the_restricted_fit_and_marks_what_it_cannot_fit():
    good = np.log10(SERIES.dropna())
    parts = [good.iloc[:4], good, good.iloc[:0], good * 0 + 2, good.iloc[3:]]
    joined, starts = pd.concat(parts), np.cumsum([0, *map(len, parts)])
    smoothed, fitted = smooth_log_series(joined.index.to_numpy(), joined.to_numpy(), starts)
    assert fitted.tolist() == [False, True, False, False, True]
    spans = [np.ptp(part.index) + 1 if len(part) else 0 for part in parts]
    assert len(smoothed) == sum(spans)
    for part, values, done in zip(parts, np.split(smoothed, np.cumsum(spans)[:-1]), fitted, strict=True):
        expected = np.log10(fit(10**part, reml=True).states["abundance"]) if done else np.nan
        np.testing.assert_allclose(values, expected, atol=1e-6)
