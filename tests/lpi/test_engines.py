"""The native engine against live mgcv, and the check that compares them."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import fitboth as fb
from fitboth.lpi import _compute
from fitboth.lpi._borderline import line_share
from fitboth.lpi._gcv import Problem, gcv
from fitboth.lpi._splines import thin_plate_basis
from support.live_r import r_eval

STRATA = {"strata": "Class", "groups": "Realm"}


def random_years(seed):
    generator = np.random.default_rng(seed)
    return 1960 + np.cumsum(generator.choice([1, 1, 1, 2, 5], generator.integers(6, 45)))


def assert_same(ours, theirs):
    described = ["method", "reason", "basis_size"]
    pd.testing.assert_frame_equal(ours.populations[described], theirs.populations[described])
    np.testing.assert_allclose(ours.populations["offset"], theirs.populations["offset"], rtol=1e-12)
    for name in ("population_lambdas", "species_lambdas", "stratum_lambdas"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-4)
    np.testing.assert_allclose(ours.table, theirs.table, rtol=1e-4)


@pytest.mark.r
@pytest.mark.parametrize(
    "options",
    [
        {**STRATA, "weights": {"A": 3, "B": 1}, "group_weights": {"N": 0.2, "S": 0.8}},
        {**STRATA, "model_selection": True, "zeros": "minimum"},
        {**STRATA, "fallback": "linear", "zeros": "by-size", "weights": {"A": 1, "B": 2}},
        {"fallback": "gam", "min_points": 4, "zeros": "one"},
        {"cap_lambdas": False, "lambda_min": -0.2, "lambda_max": 0.3, "zeros": "tiny"},
        {"smoother": "chain", "zeros": "one-to-all", "max_spacing": 1.1, "reference_year": 1980},
    ],
)
def test_engines_agree_on_random_surveys(native, survey, options):
    table = survey(len(str(options)), populations=30)
    assert_same(native(table, **options), native(table, engine="r", **options))


@pytest.mark.r
def test_engines_agree_on_awkward_series(native):
    noise = np.exp(np.random.default_rng(1).normal(0, 0.2, 120))
    series = {
        "long": (np.arange(1890, 2010), noise.cumprod()),
        "mistyped year": (np.r_[199, 1970:2000], noise[:31]),
        "huge": (np.arange(1970, 1990), 1e90 * noise[:20]),
        "nearly constant": (np.arange(1970, 1990), 1e6 + np.round(noise[:20] * 3)),
        "one step": (np.arange(1970, 1990), [1] * 19 + [2]),
        "all zero": (np.arange(1970, 1980), 0),
        "no counts": ([1970], np.nan),
    }
    table = pd.concat(
        pd.DataFrame({"Binomial": name, "ID": name, "year": years, "popvalue": values})
        for name, (years, values) in series.items()
    )
    assert_same(native(table), native(table, engine="r"))


@pytest.mark.r
@pytest.mark.parametrize("seed", range(8))
def test_search_starts_where_mgcvs_does(seed):
    years = random_years(seed) if seed > 1 else np.arange(1970, 1990 + 2 * seed)
    size = len(years) if seed == 7 else round(len(years) / 2)
    edf = r_eval(
        """
        y <- sin(x)
        setup <- mgcv::gam(y ~ s(x, k = size), fit = FALSE)
        sum(mgcv::gam(y ~ s(x, k = size), sp = mgcv:::initial.sp(setup$X, setup$S, setup$off))$edf)
        """,
        x=years,
        size=size,
    )
    basis = thin_plate_basis(years.astype(float), size)
    assert 2 + np.sum(1 / (1 + np.exp(basis.start) * basis.penalties)) == pytest.approx(edf[0], rel=1e-6)


@pytest.mark.r
def test_line_penalty_is_the_one_that_mgcv_rounds_to():
    patterns = [random_years(seed) for seed in range(40)]
    shares = r_eval(
        """
        source(script, local = TRUE)
        lpi_blas_threads(1)
        shares <- sapply(patterns, function(x) {
          spec <- mgcv::s(x, k = length(x), bs = "cs")
          penalty <- mgcv::smooth.construct(spec, data.frame(x = x), NULL)$S[[1]]
          line <- (x - mean(x)) / sqrt(sum((x - mean(x))^2))
          drop(line %*% penalty %*% line) / eigen(penalty)$values[length(x) - 2]
        })
        lpi_blas_threads(0)
        shares
        """,
        patterns=patterns,
        script=str(fb._files.shipped("r") / "lpi_population.R"),
    )
    assert np.ptp(shares) > 0.03, "both orders of the null space should occur"
    np.testing.assert_allclose([line_share(tuple(years)) for years in patterns], shares, atol=1e-4)


@pytest.mark.parametrize("rho", [-3.0, 0.0, 4.0])
def test_gcv_derivatives_match_differences(rho):
    generator = np.random.default_rng(0)
    problem = Problem(generator.lognormal(0, 2, 8), generator.normal(size=8), 20.0, 1.5, 2.0, 0.0, 99.0, 1.4)
    below, at, above = (gcv(problem, rho + step) for step in (-1e-5, 0, 1e-5))
    assert at[1:3] == pytest.approx([(above[i] - below[i]) / 2e-5 for i in (0, 1)], rel=1e-6)


@pytest.mark.r
def test_auto_is_r_and_check_fits_the_other_engine(survey, native):
    result = native(survey(1, 15), engine="auto")
    assert result.engine == "r"
    assert "mgcv" in result.provenance.versions
    report = fb.check(result)
    assert (report.verdict, report.sides) == ("match", ("r", "native"))
    assert {"LPI_final 1990", "CI_low 1990", "populations with another method"} <= set(
        report.table["quantity"]
    )


def test_auto_is_native_without_mgcv(survey, native, monkeypatch):
    monkeypatch.setattr(_compute, "r_available", lambda *packages: False)
    assert native(survey(1), engine="auto").engine == "native"


@pytest.mark.r
def test_r_can_time_out(survey, native):
    with pytest.raises(fb.EngineTimeoutError):
        native(survey(1), engine="r", timeout=0.01)


def test_check_fails_and_names_the_cause(survey, native):
    table = survey(2)
    result = native(table)
    for other, cause in [
        (native(table, zeros="one"), "settings differ: zeros"),
        (native(table.assign(popvalue=table["popvalue"] ** 1.1)), "data differ"),
        (native(table, last_year=2010), "settings differ: last_year"),
    ]:
        report = fb.check(result, other)
        assert not report
        assert cause in report.explanation


@pytest.mark.parametrize("column", ["LPI_final", "CI_high"])
def test_check_notices_one_percent_in_one_year(survey, native, column):
    result = native(survey(2))
    table = result.table.copy()
    table.loc[1990, column] *= 1.01
    other = dataclasses.replace(result, table=table)
    assert list(fb.check(result, other).table.query("not ok")["quantity"]) == [f"{column} 1990"]
    assert fb.check(result, other, tolerances={"lpi_index": 0.02})


def test_check_counts_decisions(survey, native):
    result = native(survey(2))
    other = dataclasses.replace(result, populations=result.populations.assign(method="chain"))
    assert list(fb.check(result, other).table.query("not ok")["quantity"]) == [
        "populations with another method"
    ]


def test_check_allows_other_draws_only_monte_carlo_error(survey, native):
    result, other = (native(survey(2), seed=seed, bootstraps=2000) for seed in (1, 2))
    assert fb.check(result, other)
    assert not fb.check(result, dataclasses.replace(other, table=native(survey(2), level=0.6).table))


def test_check_against_files(survey, native, tmp_path):
    result = native(survey(2))
    result.save(tmp_path / "saved.json")
    for path in (tmp_path / "saved.json", result.write_rlpi(tmp_path)[0]):
        assert fb.check(result, path)
        assert not fb.check(native(survey(3)), path)
    with pytest.raises(fb.InputError, match="no column 'LPI_final'"):
        fb.check(result, survey(2))


def test_state_space_smoothing(native, long_table, survey):
    from fitboth.statespace._batch import smooth_log_series

    counts = [50, 80, None, 60, 95, 70, 120, None, None, 90, 150, 110]
    result = native(
        long_table(a=[5, 5, 5, 5, 5, 5], b=counts, c=[4, None, 9]), smoother="state-space", engine="auto"
    )
    assert result.engine == "native"
    assert list(result.populations["method"]) == ["chain", "state-space", "chain"]
    assert list(result.populations["reason"]) == ["constant", "accepted", "short"]
    seen = pd.Series(counts, range(1970, 1982)).dropna()
    states, _ = smooth_log_series(seen.index.to_numpy(), np.log10(seen.to_numpy()), np.array([0, len(seen)]))
    np.testing.assert_allclose(result.population_lambdas.iloc[1].dropna(), np.diff(states), atol=1e-6)
    np.testing.assert_allclose(result.population_lambdas.iloc[2].dropna(), np.log10([1.5, 1.5]))
    with pytest.raises(fb.InputError, match="only natively"):
        native(survey(1), smoother="state-space", engine="r")
    with pytest.raises(fb.InputError, match="only natively"):
        fb.check(result)
