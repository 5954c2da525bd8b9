import numpy as np
import pytest
from scipy.signal import lfilter

from fitboth.parity import Tolerances
from fitboth.posterior._agreement import compare_posteriors, compare_with_estimates
from fitboth.posterior._diagnostics import convergence_warnings, summary_table


def autoregressive(seed, rho, shape=(4, 2000)):
    """Chains with a standard normal marginal distribution."""
    noise = np.random.default_rng(seed).normal(size=shape)
    noise[:, 1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], noise, axis=1)


def failures(comparisons):
    return [row.quantity for row in comparisons if not row.ok]


@pytest.mark.parametrize("shape", [(4, 500), (2, 101), (3, 12)])
@pytest.mark.parametrize("rho", [-0.6, 0, 0.7, 0.995])
@pytest.mark.parametrize("transform", [np.positive, np.exp])
def test_the_diagnostics_are_those_of_arviz(arviz, shape, rho, transform):
    draws = transform(autoregressive(5, rho, shape))
    expected = {
        "rhat": arviz.rhat(draws),
        "ess_bulk": arviz.ess(draws, method="bulk"),
        "ess_tail": arviz.ess(draws, method="tail", prob=(0.05, 0.95)),
        "mcse": arviz.mcse(draws, method="mean"),
        "mcse_sd": arviz.mcse(draws, method="sd"),
        "mcse_median": arviz.mcse(draws, method="median"),
    }
    row = summary_table({"x": draws}).loc["x"]
    assert row[list(expected)].to_dict() == pytest.approx(
        {k: np.asarray(v).item() for k, v in expected.items()}
    )


def test_monte_carlo_errors_match_the_scatter_of_repeated_runs():
    table = summary_table({"x": autoregressive(1, 0.8, (4, 1000, 300))})
    assert table["ess_bulk"].mean() == pytest.approx(4000 * 0.2 / 1.8, rel=0.05)
    for statistic, error in (("mean", "mcse"), ("sd", "mcse_sd"), ("median", "mcse_median")):
        assert table[error].mean() == pytest.approx(table[statistic].std(), rel=0.15)


def test_elements_keep_their_places_and_constants_raise_no_warning():
    draws = np.broadcast_to(np.array([[0.1, 0.2, 0.3], [0.4, np.nan, 0.6]]), (2, 10, 2, 3))
    table = summary_table({"m": draws})
    assert table["mean"].to_dict() == {
        "m[1,1]": 0.1,
        "m[1,2]": 0.2,
        "m[1,3]": 0.3,
        "m[2,1]": 0.4,
        "m[2,3]": 0.6,
    }
    assert convergence_warnings(table) == ()


@pytest.mark.parametrize(
    ("draws", "expected"),
    [
        (autoregressive(1, 0) + np.array([[0], [0], [0], [1]]), "R-hat"),
        (autoregressive(1, 0) * np.array([[1], [1], [1], [3]]), "R-hat"),
        (autoregressive(1, 0, (1, 2000)) + np.linspace(0, 2, 2000), "R-hat"),
        (np.repeat([[1.0], [2.0]], 500, axis=1), "R-hat"),
        (autoregressive(1, 0, (4, 50)), "effective draws"),
        (autoregressive(1, 0, (4, 3)), "cannot be judged"),
        (np.where(autoregressive(1, 0) > 3, np.inf, 1), "cannot be judged"),
    ],
)
def test_bad_chains_are_reported(draws, expected):
    assert expected in " ".join(convergence_warnings(summary_table({"x": draws})))


def test_two_posteriors_agree_only_within_monte_carlo_error():
    first, second = summary_table({"x": autoregressive(1, 0.5)}), autoregressive(2, 0.5)
    cases = [
        ({"x": second}, []),
        ({"x": second + 0.2}, ["mean of x"]),
        ({"x": second * 1.15}, ["sd of x"]),
        ({"x": second, "z": second}, ["mean of z", "sd of z"]),
    ]
    for draws, expected in cases:
        assert failures(compare_posteriors(first, summary_table(draws), Tolerances())) == expected


def test_a_posterior_agrees_with_an_estimate_within_a_share_of_its_error():
    table = summary_table({"x": autoregressive(1, 0)})
    for estimates, expected in (({"x": 0.2}, []), ({"x": 0.4}, ["x"]), ({"z": 0.0}, ["z"])):
        assert failures(compare_with_estimates(table, estimates, {"x": 1, "z": 1}, Tolerances())) == expected


def test_unmixed_chains_cannot_pass_on_their_wide_error():
    table = summary_table({"x": autoregressive(1, 0) + np.array([[0], [0], [9], [9]])})
    assert failures(compare_with_estimates(table, {"x": 0}, {"x": 1}, Tolerances())) == ["R-hat of x"]
    assert "reference's R-hat of x" in failures(compare_posteriors(table, table, Tolerances()))
