import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitboth as fb
from fitboth.ecology import sums
from support.live_r import r_eval

MU, SIGMA = np.array([3.0, 4.0, 5.0, 2.0]), np.array([0.3, 0.8, 0.5, 1.0])
TABLE = pd.DataFrame({"mu": MU, "sigma": SIGMA}, index=list("abcd"))
MEDIAN, MEAN, SD = np.exp(MU), *(f(SIGMA, scale=np.exp(MU)) for f in (stats.lognorm.mean, stats.lognorm.std))


def total(table=TABLE, **options):
    return sums.total(table, **{"meanlog": "mu", "sdlog": "sigma", "seed": 1, **options})


def assert_mean(draws, exact):
    assert abs(draws.mean() - exact) < 4 * draws.std() / np.sqrt(len(draws))


def test_each_method_has_its_closed_form():
    result = total(draws=200_000)
    totals, ratio = result.totals, MEDIAN / SD
    assert (result.sum_of_medians, result.sum_of_means) == pytest.approx((MEDIAN.sum(), MEAN.sum()))
    assert_mean(totals["plain"], MEAN.sum())
    assert totals["plain"].std() == pytest.approx(np.linalg.norm(SD), rel=0.02)
    assert_mean(totals["shift-then-sum"], MEDIAN.sum())
    assert_mean(totals["truncate-then-sum"], stats.truncnorm.mean(-ratio, np.inf, MEDIAN, SD).sum())
    assert_mean(totals["rectify-then-sum"], MEDIAN @ stats.norm.cdf(ratio) + SD @ stats.norm.pdf(ratio))
    normal = stats.norm(MEDIAN.sum(), np.linalg.norm(SD))
    assert_mean(totals["sum-then-rectify"] == 0, normal.cdf(0))
    row = result.table.loc["sort-then-sum"]
    limits = [np.exp(MU + SIGMA * z).sum() for z in (-1.959964, 0, 1.959964)]
    assert [row["lower"], row["estimate"], row["upper"]] == pytest.approx(limits, rel=0.01)


def test_point_estimates_are_the_chapters():
    result = total()
    for method, row in result.table.iterrows():
        statistic = np.mean if method in ("shift-then-sum", "truncate-then-sum") else np.median
        assert row["estimate"] == pytest.approx(statistic(result.totals[method]))
        assert row["percent_difference"] == pytest.approx(100 * (row["estimate"] / MEDIAN.sum() - 1))


def test_monte_carlo_errors_match_the_spread_between_seeds():
    tables = pd.concat(total(seed=seed, draws=2000, threads=1).table for seed in range(80)).groupby("method")
    ratio = tables["estimate"].std() / tables["mc_error"].mean()
    assert ratio.drop("sort-then-sum").between(0.7, 1.3).all()
    assert ratio["sort-then-sum"] < 1


@pytest.mark.parametrize("level", [0.95, 0.8])
def test_intervals_give_back_their_log_normal(level):
    lower, upper = stats.lognorm.interval(level, SIGMA, scale=MEDIAN)
    table = {"m": MEDIAN, "l": lower, "u": upper}
    result = sums.total(table, median="m", lower="l", upper="u", interval_level=level, seed=1)
    pd.testing.assert_frame_equal(result.table, total().table)


def test_lopsided_intervals_warn():
    with pytest.warns(fb.FitbothWarning, match="1 of 2 intervals .first in row 2"):
        result = sums.total({"m": [10, 100], "l": [5, 2], "u": [20, 198]}, median="m", lower="l", upper="u")
    assert "symmetric" in result.warnings[0]


@pytest.mark.parametrize("form", ["number", "array", "labelled"])
def test_correlated_variance(form):
    matrix = np.array([[1, 0.2, -0.3, 0], [0.2, 1, 0.6, 0.1], [-0.3, 0.6, 1, 0], [0, 0.1, 0, 1]])
    given = matrix
    if form == "number":
        given, matrix = 0.4, 0.4 + 0.6 * np.eye(4)
    elif form == "labelled":
        given = pd.DataFrame(matrix, TABLE.index, TABLE.index).iloc[::-1, [2, 0, 1, 3]]
    totals = total(correlation=given, draws=200_000, methods="plain").totals["plain"]
    assert totals.var() == pytest.approx(MEAN @ np.expm1(matrix * np.outer(SIGMA, SIGMA)) @ MEAN, rel=0.04)


def test_perfect_correlation_is_sorting():
    totals = total(correlation=1).totals
    np.testing.assert_allclose(np.sort(totals["plain"]), totals["sort-then-sum"])


def test_negative_binomials_with_one_probability_add_up_to_another():
    table = {"mean": [3.0, 6.0, 12.0, 0.0], "size": [0.5, 1.0, 2.0, 1.0]}
    result = sums.total(table, mean="mean", size="size", draws=100_000, seed=2)
    counts = np.arange(100)
    seen = (result.totals["plain"].to_numpy()[:, None] <= counts).mean(axis=0)
    assert np.abs(seen - stats.nbinom.cdf(counts, 3.5, 1 / 7)).max() < 1.95 / np.sqrt(100_000)
    assert_mean(result.totals["shift-then-sum"], result.sum_of_medians)
    together = sums.total(table, mean="mean", size="size", correlation=1, seed=2).totals
    np.testing.assert_array_equal(np.sort(together["plain"]), together["sort-then-sum"])


@pytest.mark.r
def test_against_r():
    table = {"mean": np.array([3.0, 60.0, 1200.0]), "size": np.array([0.5, 1.0, 2.0])}
    medians = r_eval("sum(qnbinom(0.5, mu = mean, size = size))", **table)
    assert sums.total(table, mean="mean", size="size", draws=10).sum_of_medians == medians[0]
    theirs = r_eval("set.seed(1); colSums(matrix(rlnorm(4e4, mu, sigma), 4))", mu=MU, sigma=SIGMA)
    assert stats.ks_2samp(total().totals["plain"], theirs).pvalue > 0.001


def test_draws_keep_their_rows():
    rng = np.random.default_rng(3)
    draws = np.exp(MU + SIGMA * rng.normal(size=(2001, 1)))
    result = sums.total_from_draws(pd.DataFrame(draws), seed=1)
    medians = np.median(draws, axis=0)
    np.testing.assert_allclose(result.totals["plain"], draws.sum(axis=1))
    exact = result.table["estimate"][["sort-then-sum", "shift-then-sum", "sum-then-rectify"]]
    np.testing.assert_allclose(exact, medians.sum())
    assert result.table["upper"]["sum-then-rectify"] == pytest.approx(
        medians.sum() + 1.96 * draws.std(axis=0).sum(), rel=0.01
    )


def test_tied_draws_stay_independent():
    draws = 5.0 + np.random.default_rng(4).binomial(1, 0.05, (4000, 30))
    spread = sums.total_from_draws(draws, seed=1).table["sd"]
    assert spread["sum-then-rectify"] == pytest.approx(spread["plain"], rel=0.08)


def test_certain_populations_sum_exactly():
    result = total(TABLE.assign(sigma=0.0))
    np.testing.assert_allclose(result.totals, MEDIAN.sum())


def test_threads_and_choice_of_methods_leave_the_draws_alone():
    many = pd.concat([TABLE] * 30)
    one, two = total(many, threads=1, draws=500), total(many, threads=2, draws=500, methods="plain")
    assert one.totals["plain"].equals(two.totals["plain"])
    assert not total(many, seed=2, draws=500).totals.equals(one.totals)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sdlog": None}, "exactly one of"),
        ({"sdlog": "sigam"}, "Did you mean 'sigma'"),
        ({"table": TABLE.assign(sigma=[1, np.nan, 1, 1])}, "entry 2 .* is missing"),
        ({"table": TABLE.assign(sigma=-1)}, "at least 0"),
        ({"table": TABLE.assign(mu=5000)}, "natural-log scale"),
        ({"table": TABLE[:0]}, "no rows"),
        ({"methods": "sorted"}, "sort-then-sum"),
        ({"correlation": 1.5}, "at most 1"),
        ({"correlation": np.eye(3)}, "4 x 4"),
        ({"correlation": 1.9 * np.eye(4) - 0.9}, "cannot all hold"),
        ({"correlation": pd.DataFrame(np.eye(4))}, "labelled"),
        ({"draws": 1}, "at least 10"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(fb.InputError, match=message):
        total(**options)


def test_bad_limits_and_draws():
    with pytest.raises(fb.InputError, match="row 1 the median is not between"):
        sums.total({"m": [5], "l": [9], "u": [2]}, median="m", lower="l", upper="u")
    with pytest.raises(fb.InputError, match=r"entry 1, 1 .* is -1"):
        sums.total_from_draws(-np.ones((20, 2)))
    with pytest.raises(fb.InputError, match="column for each population"):
        sums.total_from_draws(np.ones(20))


def test_command(cli, tmp_path):
    file, saved, plot = tmp_path / "in.csv", tmp_path / "out.json", tmp_path / "out.png"
    TABLE.to_csv(file, index=False)
    columns = ["--meanlog", "mu", "--sdlog", "sigma"]
    run = cli("sums", file, *columns, "--seed", 1, "--json", "--save", saved, "--plot", plot)
    assert json.loads(run.out)["sum_of_medians"] == pytest.approx(MEDIAN.sum())
    pd.testing.assert_frame_equal(fb.load(saved).table, total().table)
    assert plot.read_bytes().startswith(b"\x89PNG")
    total().totals.to_csv(file, index=False)
    assert "Sum of 6 populations, from draws" in cli("sums", file, "--from-draws").out
    refused = cli("sums", file, "--from-draws", "--correlation", 0.5)
    assert refused.status == 2 and "--correlation has no use" in refused.err
    assert cli("sums").status == 2
