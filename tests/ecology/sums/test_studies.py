import numpy as np
import pandas as pd
import pytest

import fitboth as fb
from fitboth.ecology import sums
from fitboth.report._plotting import save_figure


def fenton_wilkinson_percent(meanlog, sdlog, correlation=0.0):
    """The gap for the log-normal that has the sum's first two moments: close when sdlog is small."""
    means = np.exp(meanlog + sdlog**2 / 2)
    matrix = correlation + (1 - correlation) * np.eye(len(means))
    variance = means @ np.expm1(matrix * np.outer(sdlog, sdlog)) @ means
    return 100 * (means.sum() / np.sqrt(1 + variance / means.sum() ** 2) / np.exp(meanlog).sum() - 1)


def test_identical_populations():
    table = sums.study("identical", repeats=2, draws=500, seed=1).table
    for count, rows in table.groupby("populations"):
        exact = fenton_wilkinson_percent(np.zeros(count), np.full(count, 0.2))
        error = 1.25 * 20 / np.sqrt(count * 500 * 2 * 11)
        assert rows["percent_difference"].mean() == pytest.approx(exact, abs=4 * error)
    largest = table[table["populations"] == 1000]
    assert np.polyfit(largest["meanlog"], np.log(largest["difference"]), 1)[0] == pytest.approx(1, abs=0.01)


def test_correlation_closes_the_gap():
    for row in sums.study("correlated", repeats=15, seed=1).table.itertuples():
        exact = fenton_wilkinson_percent(np.zeros(100), np.full(100, 0.2), row.correlation)
        error = 1.25 * 20 * np.sqrt((row.correlation + 0.01) / 15_000)
        assert row.percent_difference == pytest.approx(exact, abs=4 * error)


def test_unequal_populations():
    table = sums.study("unequal", repeats=1, draws=500, seed=1).table.query("uncertain > 10")
    exact = [
        fenton_wilkinson_percent(np.repeat([10, 12], counts), np.repeat([0.1, 0.4], counts))
        for counts in table[["precise", "uncertain"]].to_numpy()
    ]
    assert np.mean(table["percent_difference"] - exact) == pytest.approx(0, abs=0.15)


@pytest.mark.parametrize("name", ["identical", "correlated", "unequal", "alternatives"])
def test_studies_save_print_and_plot(name, tmp_path):
    result = sums.study(name, repeats=1, draws=10, seed=1, threads=1)
    result.save(tmp_path / "study.json")
    loaded = fb.load(tmp_path / "study.json")
    pd.testing.assert_frame_equal(loaded.runs, result.runs)
    assert name in loaded.summary()
    axes = loaded.plot()
    assert axes.has_data()
    save_figure(axes, tmp_path / "study.svg")


def test_command(cli):
    assert "sum-then-rectify" in cli("sums", "--study", "alternatives", "--repeats", 1, "--draws", 10).out
    assert "'correlated'" in cli("sums", "--study", "related").err


def test_bird_sums(data_dir):
    birds = pd.read_csv(data_dir / "bird_abundance" / "global_bird_abundance_reconstructed_data.csv")
    result = sums.total(birds, meanlog="MeanLog", sdlog="SDLog", draws=100, seed=1)
    assert (result.sum_of_medians, result.sum_of_means) == pytest.approx((50.5e9, 429.8e9), abs=0.05e9)


def test_reproduction(data_dir, cli):
    run = cli("reproduce", "bird-abundance")
    assert run.status == 0, run.out
    assert "known differences 1)" in run.out
