"""What is handed to JAGS. None of this needs JAGS itself."""

import re

import numpy as np
import pytest

import fitboth as fb
from fitboth.errors import InputError
from fitboth.mixed._inputs import model_from
from fitboth.mixed.bayes._cells import Rows, rotated
from fitboth.mixed.bayes._program import Program

SD = "sd((Intercept) | site)"


def program(formula, data, priors=None, **by_row):
    return Program(model_from(formula, data, by_row, None, None)[0], priors)


@pytest.mark.parametrize("seed", range(25))
def test_rotation_keeps_each_stratums_sum_of_squares_at_any_effects(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(8, 120), rng.integers(0, 4)
    slope = [rng.normal(size=n), rng.integers(0, 2, n), 2000 + rng.integers(0, 3, n)][seed % 3]
    Z = [np.column_stack([np.ones(n), slope]), np.ones((n, 1))]
    rows = Rows(rng.normal(size=(n, p)).round(seed % 2), Z, [rng.integers(0, 4, n), rng.integers(0, 2, n)])
    y, weights, strata = rng.normal(size=n), rng.uniform(0.1, 3, n), np.arange(n) % rng.integers(1, 4)
    beta, effects = rng.normal(size=p), [rng.normal(size=(4, 2)) * [1, 0.01], rng.normal(size=(2, 1))]

    def predictor(design):
        parts = zip(design.Z, design.groups, effects, strict=True)
        return design.X @ beta + sum((z * b[groups]).sum(axis=1) for z, groups, b in parts)

    fewer, kept, kept_strata, others = rotated(rows, y, weights, strata)
    expected = np.bincount(strata, weights * (y - predictor(rows)) ** 2)
    assert np.bincount(kept_strata, (kept - predictor(fewer)) ** 2) + others == pytest.approx(
        expected, rel=1e-9
    )
    assert len(kept) <= min(n, len(others) * (4 * 2 * 2 + p))


def test_the_chick_records_become_one_row_an_island_and_year(data_dir):
    chicks = fb.read_table(data_dir / "island_closure" / "CC_disagg_data.rdata")
    data = program(
        "Condition ~ Island + Closure:Island + (1 | Year/Island)", chicks, variance_by="Island"
    ).data
    assert (len(data["y"]), data["freedom"].sum()) == (22, 11008 - 22)


def test_users_names_and_labels_stay_out_of_the_code(plots):
    data = plots.rename(columns={"x": "x } model { evil", "site": "evil <- 1"})
    data["side"] = data["side"] + " # evil\n"
    built = program("y ~ `x } model { evil` + side + (1 | `evil <- 1`)", data, variance_by="side")
    assert built.code == program("y ~ x + side + (1 | site)", plots, variance_by="side").code
    assert sum("evil" in name for name in built.priors.index) == 5


def test_default_priors_follow_the_units_of_the_data(plots):
    def scales(data):
        priors = program("y ~ x + (x | site)", data).priors["prior"].drop("cor(site)")
        return np.array([float(re.findall(r"[^ (]+(?=\))", text)[0]) for text in priors])

    changed = scales(plots.assign(y=plots["y"] * 1e6 + 1e9, x=plots["x"] / 100))
    assert changed / scales(plots) == pytest.approx([1e6, 1e8, 1e6, 1e8, 1e6])


def test_default_priors_leave_room_for_collinear_columns(plots):
    data = plots.assign(year=2000 + plots["visit"], y=plots["y"] + 50 * (plots["visit"] - 2) ** 2)
    built = program("y ~ year + I(year^2) + (1 | site)", data)
    for text, estimate in zip(built.priors["prior"], built.response.origin, strict=False):
        mean, sd = map(float, text[7:-1].split(","))
        assert abs(estimate - mean) < 0.11 * sd


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"xx": "normal(0, 1)"}, "no prior named 'xx'. Did you mean 'x'"),
        ({"x": "half_normal(1)"}, r"For a coefficient, write one of normal\(mean, sd\)"),
        ({SD: "normal(0, 1)"}, "half_normal"),
        ({"x": "normal(0, 1) T(0,)"}, "cannot be"),
        ({"x": "normal(0, sigma)"}, "plain numbers"),
        ({"x": "normal(0)"}, "plain numbers"),
        ({"x": "normal(0, -1)"}, "sd must be above zero"),
        ({"x": "normal(nan, 1)"}, "moderate"),
        ({"x": 3}, "cannot be 3"),
        ({SD: "uniform(2, 1)"}, "lower must be below upper"),
        ({SD: "uniform(-1, 1)"}, "zero or more"),
        ({SD: "half_normal(1)", SD.replace(" ", ""): "half_normal(2)"}, "twice"),
        ("normal(0, 1)", "must be a dict"),
    ],
)
def test_bad_priors_are_named(plots, priors, message):
    with pytest.raises(InputError, match=message):
        fb.lmer("y ~ x + (1 | site)", plots, engine="jags", priors=priors)


@pytest.mark.parametrize(
    ("response", "message"), [("site", "fit y exactly"), ("x", "fixed effects fit it exactly")]
)
def test_a_response_without_noise_is_refused(plots, response, message):
    with pytest.raises(InputError, match=message):
        fb.lmer("y ~ x + (1 | site)", plots.assign(y=plots[response] * 2.0), engine="jags")
