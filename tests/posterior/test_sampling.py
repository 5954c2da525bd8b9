"""The draws themselves: against closed forms, against rjags, and from run to run."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from fitboth.posterior._diagnostics import summary_table
from fitboth.posterior._sampling import sample_jags
from support.live_r import r_eval

pytestmark = pytest.mark.jags

GROUPS = """model {
  for (i in 1:length(y)) { y[i] ~ dnorm(mu + b[g[i]], 1 / sigma^2) }
  for (j in 1:3) { b[j] ~ dnorm(0, 1) }
  mu ~ dnorm(0, 0.01)
  sigma ~ dunif(0, 10)
}"""
DATA = {"y": np.array([1, 2, np.nan, 4, 3, 2.5]), "g": np.array([1.0, 1, 2, 2, 3, 3])}
MEAN = "model { for (i in 1:length(y)) { y[i] ~ dnorm(mu, 4) }\n mu ~ dnorm(1, 0.5) }"


def run(model=GROUPS, data=DATA, **options):
    return sample_jags(model, data, **{"monitor": None, "draws": 50, "seed": 1, **options})


def test_a_normal_mean_has_its_conjugate_posterior():
    row = summary_table(run(MEAN, {"y": [2.0, 3.0, 4.5]}, draws=5000)).loc["mu"]
    precision = 0.5 + 3 * 4
    assert row["mean"] == pytest.approx((0.5 + 4 * 9.5) / precision, abs=4 * row["mcse"])
    assert row["sd"] == pytest.approx(precision**-0.5, abs=4 * row["mcse_sd"])


@pytest.mark.r
@pytest.mark.parametrize(("modules", "thin"), [((), 1), ((), 3), (("glm",), 2)])
def test_rjags_gives_the_same_draws_from_the_same_seeds(modules, thin):
    ours = run(modules=modules, thin=thin, chains=2, burn_in=70, inits=[{"mu": -3}, {"mu": 5}])
    theirs = r_eval(
        """
        if (glm) rjags::load.module("glm", quiet = TRUE)
        y[is.na(y)] <- NA
        inits <- Map(function(seed, mu) list(mu = mu, .RNG.name = "base::Mersenne-Twister", .RNG.seed = seed),
                     seeds, c(-3, 5))
        model <- rjags::jags.model(textConnection(text), list(y = y, g = g), inits, 2, 1000, quiet = TRUE)
        update(model, 70, progress.bar = "none")
        kept <- c("mu", "b", "sigma", "y")
        found <- rjags::jags.samples(model, kept, 50 * thin, thin, progress.bar = "none")
        if (glm) rjags::unload.module("glm", quiet = TRUE)
        lapply(found, function(draws) as.vector(unclass(draws)))
        """,
        text=GROUPS,
        seeds=np.array(ours.chain_seeds, dtype=float),
        thin=thin,
        glm=bool(modules),
        **DATA,
    )
    assert set(ours) == set(theirs)
    for name, draws in ours.items():
        np.testing.assert_allclose(draws.ravel(), theirs[name], rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("modules", [(), "glm"])
def test_one_seed_gives_the_same_draws_serial_and_parallel(modules):
    serial, parallel = (run(threads=threads, modules=modules) for threads in (1, 2))
    for name in serial:
        np.testing.assert_array_equal(serial[name], parallel[name])
    assert len(set(serial["mu"][:, 0])) == 4
    assert not np.isin(run(seed=2, modules=modules)["mu"], serial["mu"]).any()


def test_a_module_does_not_linger_in_a_reused_worker():
    before, blocked, after = (run(threads=1, modules=modules)["mu"] for modules in ((), "glm", ()))
    np.testing.assert_array_equal(before, after)
    assert not np.array_equal(before, blocked)


def test_a_run_without_a_seed_records_one_that_repeats_it():
    first = run(seed=None)
    np.testing.assert_array_equal(first["mu"], run(seed=first.seed)["mu"])


def test_thinning_keeps_every_nth_draw():
    np.testing.assert_array_equal(run(draws=10, thin=5)["mu"], run(draws=50)["mu"][:, ::5])


def test_a_missing_cell_is_sampled_and_the_others_keep_their_places():
    matrix = np.array([[1.0, 2, 3], [4, np.nan, 6]])
    model = "model { for (i in 1:2) { for (j in 1:3) { y[i, j] ~ dnorm(10 * i + j, 100) } } }"
    draws = run(model, {"y": matrix})["y"]
    assert draws.shape == (4, 50, 2, 3)
    assert (draws[:, :, ~np.isnan(matrix)] == [1, 2, 3, 4, 6]).all()
    assert draws[:, :, 1, 1].mean() == pytest.approx(22, abs=0.05)
    assert draws[:, :, 1, 1].std() > 0.05


@pytest.mark.parametrize(
    "data",
    [
        {"y": [1, None, 3]},
        {"y": np.ma.masked_equal([1, -9, 3], -9)},
        {"y": pd.Series([1, None, 3], dtype="Int64")},
        pd.DataFrame({"y": pd.array([1, None, 3], dtype="Float64")}),
        pl.DataFrame({"y": [1, None, 3]}),
    ],
)
def test_every_kind_of_missing_value_is_missing(data):
    np.testing.assert_array_equal(run(MEAN, data)["y"], run(MEAN, {"y": [1, np.nan, 3]})["y"])


def test_shapes_follow_the_way_the_model_writes_each_name():
    model = "model { a ~ dnorm(0, 1) # a[1]\n b[1] ~ dnorm(0, 1)\n c[2] ~ dnorm(0, 1) }"
    draws = run(model, None, chains=2)
    assert {name: draws[name].shape for name in draws} == {"a": (2, 50), "b": (2, 50, 1), "c": (2, 50, 2)}
    assert list(summary_table(draws).index) == ["a", "b[1]", "c[2]"]


def test_the_deviance_is_minus_twice_the_log_likelihood():
    draws = run(MEAN, {"y": [2.0]}, monitor=["mu", "deviance"])
    np.testing.assert_allclose(draws["deviance"], 4 * (2 - draws["mu"]) ** 2 + np.log(np.pi / 2))


def test_initial_values_from_a_function_differ_by_chain_and_follow_the_seed():
    options = {"inits": lambda rng: {"b": rng.normal(0, 1e4, 3), "mu": rng.normal(0, 1e4)}, "burn_in": 0}
    first, second = (run(adapt=0, draws=1, **options)["b"] for _ in range(2))
    np.testing.assert_array_equal(first, second)
    assert np.abs(first).max() > 100


def test_chains_share_the_data_that_a_data_block_simulates():
    model = "data { y ~ dnorm(0, 1) }\n model { y ~ dnorm(mu, 1)\n mu ~ dnorm(0, 1) }"
    draws = run(model, None, monitor="y")
    assert np.ptp(draws["y"]) == 0
    assert "seeds from the clock" in draws.warnings[0]


def test_unused_data_and_unfinished_tuning_are_reported():
    notes = run(data={**DATA, "why": ["text"], 'x") {': 1}, adapt=0, burn_in=0).warnings
    assert "does not use 'why', 'x\") {'" in notes[0]
    assert "Raise `adapt`" in notes[1]
    assert run().warnings == ()
