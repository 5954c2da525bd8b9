import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitboth as fb
from fitboth.mixed.resampling._extension import extended
from support.mixed_data import grouped


@pytest.fixture(scope="module")
def fit():
    rng = np.random.default_rng(4)
    year = np.repeat(range(6), 5)
    y = 2 * rng.normal(size=6)[year] + rng.normal(size=30)
    return fb.lmer("y ~ open + (1 | year)", {"y": y, "year": 2001 + year, "open": year % 2}, engine="native")


def test_power_is_that_of_the_t_test_on_yearly_means(fit, tmp_path):
    sd = np.sqrt(fit.varcorr["vcov"] @ [1, 1 / 5])
    result = fit.power("open", 1.5 * sd, along="year", sizes=[6, 20], nsim=400, seed=2)
    for row in result.table.itertuples():
        critical, shifted = (
            stats.t.ppf(0.975, row.size - 2),
            stats.nct(row.size - 2, 0.75 * np.sqrt(row.size)),
        )
        assert row.lower < shifted.sf(critical) + shifted.cdf(-critical) < row.upper
        assert row.rows == 5 * row.size
    assert result.needed(0.8) == 20 and result.needed(0.999) is None
    result.save(tmp_path / "power.json")
    assert fb.load(tmp_path / "power.json").summary() == result.summary()
    assert result.plot().get_xlabel() == "Levels of year"


def test_a_poisson_effect_of_zero_is_found_at_about_the_tests_level():
    rng = np.random.default_rng(1)
    data = grouped().assign(k=lambda frame: rng.poisson(np.exp(1 + frame.h / 3)))
    fit = fb.glmer("k ~ x + (1 | g)", data, family="poisson", engine="native")
    table = fit.power("x", 0, nsim=150, alpha=0.3, seed=1).table
    assert table["lower"][0] < 0.3 < table["upper"][0]


def test_a_seed_gives_one_result_for_any_threads(fit):
    one, three = (fit.power("open", 3, nsim=60, seed=5, threads=threads).table for threads in (1, 3))
    pd.testing.assert_frame_equal(one, three)


def test_groups_within_a_new_level_are_new_and_crossed_ones_are_not():
    model = fb.lmer("y ~ x + (1 | h) + (1 | g) + (1 | c)", grouped(), engine="native")._model
    longer = extended(model, "h", 6).design.random
    assert [term.n_levels for term in longer] == [6, 18, 6]
    assert longer[0].levels == tuple("012345")


@pytest.mark.parametrize(
    ("formula", "arguments", "message"),
    [
        ("y ~ x + (1 | g)", {"term": "X"}, "Did you mean 'x'"),
        ("y ~ x + (1 | g)", {"sizes": [20]}, "along="),
        ("y ~ x + (1 | g)", {"along": "G"}, "Did you mean 'g'"),
        ("y ~ x + f + (1 | g)", {"along": "f", "sizes": [5]}, "other coefficients"),
        ("y ~ x + scale(c) + (1 | g)", {"along": "g", "sizes": [15]}, "change their meaning"),
    ],
)
def test_bad_requests(formula, arguments, message):
    with pytest.raises(fb.InputError, match=message):
        fb.lmer(formula, grouped(), engine="native").power(**{"term": "x", "effect": 1, **arguments})
