import numpy as np
import pytest

from fitboth.ecology import closure
from fitboth.errors import InputError


def growth(adults, chicks):
    """The leading eigenvalue of the Leslie matrix of a bird that first breeds at four."""
    matrix = np.diag([adults] * 3, -1)
    matrix[0, 3], matrix[3, 3] = chicks, adults
    return np.abs(np.linalg.eigvals(matrix)).max()


@pytest.mark.parametrize("seed", range(10))
def test_the_factors_are_slopes_of_the_leslie_matrixs_growth_rate(seed):
    adults, chicks = np.random.default_rng(seed).uniform([0.5, 0.05], [0.98, 0.9])
    rates, step = closure.demography(adult_survival=adults, chick_survival=chicks, slope=0.3), 1e-6
    assert rates.growth_rate == pytest.approx(growth(adults, chicks))
    assert rates.per_log_unit == pytest.approx(
        (growth(adults, chicks * np.exp(step)) - rates.growth_rate) / step, rel=1e-4
    )
    assert rates.per_condition_unit == pytest.approx(
        (growth(adults, chicks + 0.3 * step) - rates.growth_rate) / step, rel=1e-4
    )
    for given in ({"adult_survival": adults}, {"chick_survival": chicks}):
        solved = closure.demography(growth_rate=rates.growth_rate, **given)
        assert (solved.adult_survival, solved.chick_survival) == pytest.approx((adults, chicks))


@pytest.mark.parametrize(
    ("condition", "chicks", "adults"), [(0.327, 0.208, 0.865), (0.259, 0.192, 0.872), (0.310, 0.204, 0.867)]
)
def test_table_a1(condition, chicks, adults):
    rates = closure.demography(mean_condition=condition)
    # The printed condition is itself rounded, which can move survival by 0.2321 × 0.0005.
    assert (rates.chick_survival, rates.adult_survival) == pytest.approx((chicks, adults), abs=0.00062)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"adult_survival": 88}, "at most 1"),
        ({"adult_survival": 0.9, "growth_rate": 0.8}, "keep growth_rate above"),
        ({"growth_rate": 2}, "no adult survival"),
        ({"mean_condition": -3}, "above 0"),
        ({"mean_condition": 0.3, "chick_survival": 0.2}, "Give one"),
        ({"adult_survival": 0.9, "chick_survival": 0.2, "growth_rate": 1}, "Leave out one"),
    ],
)
def test_impossible_rates_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        closure.demography(**given)
