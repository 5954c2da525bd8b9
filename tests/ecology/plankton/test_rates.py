import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fitboth as fb
from fitboth.ecology import plankton

BRIGHT = 1e6
MAX_GROWTH = {"sp": 4.8, "diat": 5.3, "diaz": 1.9, "cocco": 4.7}


def test_unlimited_growth_follows_q10():
    assert plankton.growth_rates(30, BRIGHT) == pytest.approx(MAX_GROWTH)
    assert plankton.growth_rates(10, BRIGHT)["diat"] == pytest.approx(5.3 / 1.7**2)


@pytest.mark.parametrize(
    ("nutrient", "constants"),
    [
        ("fe", {"cocco": 0.05, "diat": 0.05, "sp": 0.03, "diaz": 0.045}),
        ("po4", {"cocco": 0.006, "diat": 0.05, "sp": 0.01, "diaz": 0.015}),
        ("dop", {"cocco": 0.25, "diat": 0.5, "sp": 0.3, "diaz": 0.1}),
        ("no3", {"cocco": 0.41, "diat": 0.4, "sp": 0.2}),
        ("nh4", {"cocco": 0.01, "diat": 0.05, "sp": 0.01}),
        ("sio3", {"diat": 1.6}),
        ("co2", {"cocco": 1}),
    ],
)
def test_each_nutrient_is_michaelis_menten(nutrient, constants):
    expected = {group: rate * 0.1 / (0.1 + constants.get(group, 0)) for group, rate in MAX_GROWTH.items()}
    assert plankton.growth_rates(30, BRIGHT, {nutrient: 0.1}) == pytest.approx(expected)
    starved = plankton.growth_rates(30, BRIGHT, {nutrient: 0})
    assert {group for group, rate in starved.items() if rate == 0} == set(constants)


def test_the_scarcest_element_limits_and_its_forms_add():
    assert plankton.growth_rates(30, BRIGHT, {"no3": 0.4, "nh4": 0.05})["diat"] == pytest.approx(5.3 * 2 / 3)
    assert plankton.growth_rates(30, BRIGHT, {"no3": 0.4, "sio3": 0.4})["diat"] == pytest.approx(5.3 / 5)


def test_light_over_a_grid_with_land():
    temperature, light = np.array([[0.0], [12.0], [np.nan]]), np.array([0, 1e-3, 5, 80])
    ceiling = 5.3 * 1.7 ** ((temperature - 30) / 10) * 0.5
    expected = ceiling * (1 - np.exp(-0.39 * 4 * 16 / 117 * light / ceiling))
    np.testing.assert_allclose(plankton.growth_rates(temperature, light, {"fe": 0.05})["diat"], expected)


def test_grazing_adds_up_to_table_c3():
    groups = ["sp", "diat", "diaz", "cocco", "small_microzoo", "microzoo", "mesozoo", "macrozoo"]
    rates = plankton.grazing_rates(30, dict.fromkeys(groups, 1e9))
    totals = [sum(rate for (eater, _), rate in rates.items() if eater == name) / 1e9 for name in groups[4:]]
    # The table prints 0.25 for the last two, which are not the sums of their rows in Table C.4.
    assert totals == pytest.approx([4.3, 2.75, 1.94, 0.24])


def test_holling_types():
    prey = np.array([0, 0.1, 1.35, 9])
    rates = plankton.grazing_rates(20, {"sp": prey, "small_microzoo": 2, "microzoo": 3})
    np.testing.assert_allclose(rates["small_microzoo", "sp"], 4 / 1.7 * 2 * prey**2 / (prey**2 + 1.35**2))
    np.testing.assert_allclose(rates["microzoo", "sp"], 0.3 / 1.7 * 3 * prey / (prey + 1.3))
    changed = plankton.grazing_rates(
        30, {"diat": 0.3, "macrozoo": 1}, parameters={"macrozoo.diat.holling_type": 3}
    )
    assert changed["macrozoo", "diat"] == pytest.approx(0.2 / 5)


@settings(max_examples=25)
@given(st.floats(-2, 29), st.floats(0, 500), st.floats(0, 2))
def test_more_of_anything_never_slows_growth(temperature, light, iron):
    more = np.vstack([np.zeros(3), np.eye(3)]).T
    for group, rates in plankton.growth_rates(
        temperature + more[0], light + more[1], {"fe": iron + more[2]}
    ).items():
        assert (rates >= rates[0] - 1e-15).all() and 0 <= rates[0] <= MAX_GROWTH[group]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plankton.growth_rates(280, 10), "in °C"),
        (lambda: plankton.growth_rates(5, -1), "light must be at least 0"),
        (lambda: plankton.growth_rates(5, 1, {"nitrate": 1}), "'no3'"),
        (lambda: plankton.growth_rates([1, 2], [1, 2, 3]), "do not broadcast"),
        (lambda: plankton.growth_rates(5, 1, parameters={"diat.max_grwth": 1}), "'diat.max_growth'"),
        (lambda: plankton.growth_rates(5, 1, parameters={"diat.k_fe": 0}), "above 0"),
        (lambda: plankton.grazing_rates(5, {"krill": 1}), "'macrozoo'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(fb.InputError, match=message):
        call()
