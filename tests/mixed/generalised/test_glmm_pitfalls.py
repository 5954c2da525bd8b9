"""Ways to write one model, and what a user is told when the data or the model are at fault."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import fitboth as fb

pytestmark = pytest.mark.filterwarnings("ignore::fitboth.FitbothWarning")
both_engines = pytest.mark.parametrize("engine", ["native", pytest.param("r", marks=pytest.mark.r)])
PLAIN = "y ~ x + (1 | g)"


def glmer(formula, data, family="poisson", engine="native", **options):
    return fb.glmer(formula, data, family=family, engine=engine, **options)


def assert_same(first, second, tolerance=1e-4):
    assert first.loglik == pytest.approx(second.loglik, abs=tolerance)
    np.testing.assert_allclose(first.fixef, second.fixef, atol=tolerance)
    np.testing.assert_allclose(first.se, second.se, rtol=10 * tolerance)


@both_engines
def test_every_way_to_write_a_binary_response(simulated, engine):
    data = simulated("binomial", "logit", trials=1)
    expected = glmer(PLAIN, data, "binomial")
    ways = [
        data.y == 1,
        data.y.map({0: "dead", 1: "live"}),
        pd.Categorical.from_codes(data.s.astype(int), ["z", "a"]),
    ]
    for response in ways:
        assert_same(glmer(PLAIN, data.assign(y=response), "binomial", engine), expected, 2e-3)
    assert_same(glmer("cbind(y, 1 - y) ~ x + (1 | g)", data, "binomial", engine), expected, 2e-3)


@both_engines
def test_proportions_and_rows_of_no_trials(simulated, engine):
    data = simulated("binomial", "logit")
    expected = glmer("cbind(s, n - s) ~ x + (1 | g)", data, "binomial", nagq=3)
    assert_same(glmer(PLAIN, data, "binomial", engine, weights="n", nagq=3), expected)
    padded = pd.concat([data, data.head(5).assign(s=0, n=0)], ignore_index=True)
    with_empty = glmer("cbind(s, n - s) ~ x + (1 | g)", padded, "binomial", engine, nagq=3)
    assert_same(with_empty, expected)
    assert with_empty.overdispersion == pytest.approx(expected.overdispersion, rel=1e-3)
    assert (with_empty.residuals.tail(5) == 0).all()


@pytest.mark.parametrize("family", ["binomial", "poisson", "negative_binomial", "gamma"])
def test_whole_weights_repeat_rows_and_zero_removes_them(simulated, family):
    data = simulated(family, "logit" if family == "binomial" else "log", trials=1)
    data["w"] = data.index % 4
    weighted = glmer(PLAIN, data, family, weights="w")
    assert_same(weighted, glmer(PLAIN, data.loc[data.index.repeat(data.w)], family))
    assert weighted.n_dropped == (data.w == 0).sum()


@both_engines
@pytest.mark.parametrize("as_option", [False, True])
def test_doubled_effort_doubles_predictions(simulated, engine, as_option):
    data = simulated("poisson").assign(effort=lambda d: d.w, log_effort=lambda d: np.log(d.w))
    formula, offset = (PLAIN, "log_effort") if as_option else (PLAIN + " + offset(log(effort))", None)
    fit = glmer(formula, data, engine=engine, offset=offset)
    np.testing.assert_allclose(fit.predict(data), fit.fitted)
    doubled = data.assign(effort=2 * data.w, log_effort=np.log(2 * data.w))
    np.testing.assert_allclose(fit.predict(doubled), 2 * fit.fitted)


@both_engines
def test_one_and_nine_points_are_on_one_scale(simulated, engine):
    one, nine = (glmer(PLAIN, simulated("poisson"), engine=engine, nagq=points) for points in (1, 9))
    assert 1e-3 < abs(one.loglik - nine.loglik) < 0.1


def test_units_centring_and_order_change_nothing(simulated):
    data = simulated("poisson")
    tidy = glmer("y ~ x + (x | g) + (1 | h)", data)
    untidy = glmer("y ~ (1 | h) + year + (year | g)", data.assign(year=2e6 + 1e3 * data.x)[::-1])
    assert untidy.converged
    assert untidy.loglik == pytest.approx(tidy.loglik, abs=1e-6)
    assert untidy.se["year"] * 1e3 == pytest.approx(tidy.se["x"], rel=1e-4)


@pytest.mark.parametrize("link", ["inverse", "log"])
@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_a_gamma_response_may_have_any_unit(simulated, link, factor):
    data = simulated("gamma", link)
    fit, scaled = (
        glmer("y ~ x + (x | g)", data.assign(y=data.y * k), "gamma", link=link) for k in (1, factor)
    )
    assert scaled.loglik == pytest.approx(fit.loglik - len(data) * np.log(factor), abs=1e-6)
    np.testing.assert_allclose(scaled.fitted, factor * fit.fitted, rtol=1e-5)
    assert scaled.singular == fit.singular
    assert scaled.se["x"] / scaled.fixef["x"] == pytest.approx(fit.se["x"] / fit.fixef["x"], rel=1e-4)


def test_counts_in_the_hundreds_of_millions(simulated):
    data, rng = simulated("poisson"), np.random.default_rng(0)
    effects = rng.normal(size=15)
    fit = glmer(PLAIN, data.assign(y=rng.poisson(np.exp(19 + 0.3 * data.x + effects[data.g]))))
    assert fit.converged
    assert not fit.warnings
    assert fit.varcorr.sdcor[0] == pytest.approx(effects.std(), rel=1e-3)
    assert fit.se["(Intercept)"] == pytest.approx(effects.std() / 15**0.5, rel=0.01)


@both_engines
def test_a_zero_variance_gives_the_plain_glm(simulated, engine):
    import statsmodels.api as sm

    one = simulated("poisson", rows=30)
    data = pd.concat([one.assign(g=group) for group in range(5)], ignore_index=True)
    fit = glmer(PLAIN, data, engine=engine)
    plain = sm.GLM(data.y, sm.add_constant(data.x), sm.families.Poisson()).fit()
    assert fit.singular
    assert fit.converged
    assert fit.loglik == pytest.approx(plain.llf, abs=1e-5)
    np.testing.assert_allclose(fit.se, plain.bse, rtol=1e-3)


@both_engines
def test_a_dependent_column_is_dropped(simulated, engine):
    data = simulated("poisson").assign(z=lambda d: 2 * d.x)
    fit = glmer("y ~ x + z + (1 | g)", data, engine=engine)
    assert list(fit.fixef.index) == ["(Intercept)", "x"]
    np.testing.assert_allclose(fit.predict(data), glmer(PLAIN, data).fitted, rtol=1e-3)


@both_engines
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_a_level_with_no_events_is_named(simulated, engine, family):
    data = simulated(family, "logit" if family == "binomial" else "log", trials=1)
    data.loc[data.h == 3, "y"] = 0
    with pytest.warns(
        fb.FitbothWarning, match=rf"{(data.h == 3).sum()} of the 150 rows .* of factor\(h\)3, so"
    ):
        fit = glmer("y ~ x + factor(h) + (1 | g)", data, family, engine)
    assert not fit.converged
    assert "separation" in str(fit)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize("nagq", [0, 1, 5])
def test_complete_separation_is_named(simulated, link, nagq):
    data = simulated("poisson").assign(y=lambda d: d.x > 0.2)
    with pytest.warns(fb.FitbothWarning, match="separation.* 150 of the 150 rows"):
        assert not glmer(PLAIN, data, "binomial", link=link, nagq=nagq).converged


def test_a_steep_slope_is_not_separation(simulated):
    data = simulated("poisson", rows=600)
    data["y"] = 12 * data.x + np.random.default_rng(0).logistic(size=600) > 0
    fit = glmer(PLAIN, data, "binomial")
    assert fit.fitted.min() < 1e-9
    assert fit.converged
    assert not fit.warnings


def test_groups_that_decide_the_response_are_named(simulated):
    with pytest.warns(fb.FitbothWarning, match="separation by g"):
        assert not glmer(PLAIN, simulated("poisson").assign(y=lambda d: d.g % 2), "binomial").converged


def test_a_poor_laplace_approximation_is_flagged(simulated):
    data = simulated("poisson", rows=400, groups=200).assign(y=lambda d: (d.g < 20) | (d.index % 40 == 30))
    data.loc[200:210, "y"] = data.y[200:211] & (data.g[200:211] > 2)
    data.loc[(data.g >= 20) & (data.index >= 200), "y"] = False
    with pytest.warns(fb.FitbothWarning, match="approximation to the likelihood is poor"):
        rough = glmer(PLAIN, data, "binomial")
    assert abs(rough.loglik - glmer(PLAIN, data, "binomial", nagq=60).loglik) > 5


def test_a_search_cut_short_says_so(simulated, monkeypatch):
    monkeypatch.setattr("fitboth.mixed.generalised._search._TOLERANCE", 5.0)
    with pytest.warns(fb.FitbothWarning, match="did not converge"):
        assert not glmer("y ~ x + (x | g)", simulated("poisson")).converged


def test_a_gamma_response_with_no_noise(simulated):
    with pytest.warns(fb.FitbothWarning, match="fits the response exactly"):
        assert not glmer(
            PLAIN, simulated("gamma").assign(y=lambda d: 1.0 + d.g), "gamma", link="log"
        ).converged


@both_engines
def test_overdispersion_is_reported(simulated, engine):
    with pytest.warns(fb.FitbothWarning, match="Overdispersion.*negative_binomial"):
        fit = glmer(PLAIN, simulated("negative_binomial", theta=0.7), engine=engine)
    assert f"Overdispersion (Pearson ratio): {fit.overdispersion:.3f}" in str(fit)


def test_the_right_family_is_not_overdispersed(simulated):
    data = simulated("negative_binomial", theta=0.7)
    fit = glmer(PLAIN, data, "negative_binomial")
    assert 0.6 < fit.overdispersion < 1.3
    assert not fit.warnings
    assert fb.lmer(PLAIN, data, engine="native").overdispersion is None


def test_a_negative_binomial_with_no_extra_variance_is_poisson(simulated):
    data = simulated("binomial", "logit").assign(y=lambda d: d.s * (1 + d.g % 2))
    with pytest.warns(fb.FitbothWarning, match="theta has no finite estimate"):
        fit = glmer(PLAIN, data, "negative_binomial")
    assert fit.converged
    assert_same(fit, glmer(PLAIN, data))


@pytest.mark.parametrize("engine", ["native", "r", "jags"])
@pytest.mark.parametrize(
    ("family", "response", "value", "message"),
    [
        ("poisson", "y", -1, "whole numbers, zero or more, but row 8 has -1"),
        ("negative_binomial", "y", 2.5, "row 8 has 2.5.*offset"),
        ("gamma", "y", 0, "above zero, but row 8 has 0"),
        ("binomial", "y", 2, "between 0 and 1, but row 8 has 2.*cbind"),
        ("binomial", "y", 0.5, "row 8 has 0.5.*trials as weights"),
        ("binomial", "cbind(y, 1 - y)", 3, "row 8 has -2.*more successes than trials"),
        ("binomial", "factor(h)", 0, "two levels, but factor.h. has 5"),
        ("poisson", "cbind(y, y)", 0, "one numeric response"),
        ("binomial", "y", 1, "constant"),
    ],
)
def test_a_response_outside_the_family_is_refused(simulated, engine, family, response, value, message):
    data = simulated("poisson").assign(y=1.0)
    data.loc[2, "x"], data.loc[7, "y"] = np.nan, value
    with pytest.raises(fb.InputError, match=message):
        glmer(f"{response} ~ x + (1 | g)", data, family, engine)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "poison"}, "Did you mean 'poisson'"),
        ({"family": None}, "no family None"),
        ({"family": "gaussian"}, "use lmer"),
        ({"family": "quasipoisson"}, "no likelihood"),
        ({"link": "logit"}, "no link 'logit'"),
        ({"family": "Gamma(log)", "link": "inverse"}, "twice"),
        ({"nagq": -1}, "nagq"),
        ({"nagq": 2.5}, "nagq"),
        ({"nagq": 101}, "at most 100"),
        ({"nagq": 3}, "single random term"),
        ({"chains": 2}, "jags"),
    ],
)
def test_bad_options_are_refused(simulated, options, message):
    with pytest.raises(fb.InputError, match=message):
        glmer("y ~ x + (x | g)", simulated("poisson"), **options)


def test_families_may_be_spelt_as_in_r(simulated):
    data = simulated("poisson").assign(y=lambda d: d.y + 1)
    specs = [glmer(PLAIN, data, name).spec for name in ("Gamma", 'Gamma(link = "log")', "negative.binomial")]
    expected = [("gamma", "inverse"), ("gamma", "log"), ("negative_binomial", "log")]
    assert [(spec.family, spec.link) for spec in specs] == expected


@pytest.mark.parametrize("family", ["binomial", "poisson", "negative_binomial", "gamma"])
def test_a_saved_fit_does_all_that_a_new_one_does(simulated, family, tmp_path):
    data = simulated(family, "logit" if family == "binomial" else "log", trials=1)
    fit = glmer(PLAIN, data, family, nagq=3)
    fit.save(tmp_path / "fit.json")
    for copy in (fb.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert str(copy) == str(fit)
        assert (copy.theta, copy.sigma, copy.overdispersion) == (fit.theta, fit.sigma, fit.overdispersion)
        pd.testing.assert_series_equal(copy.residuals, fit.residuals)
        pd.testing.assert_frame_equal(copy.ranef_sd["g"], fit.ranef_sd["g"])
    assert fb.check(fit, tmp_path / "fit.json").verdict == "match"


def test_threads_give_the_same_fit(simulated):
    data = simulated("poisson")
    with ThreadPoolExecutor(2) as pool:
        assert len(set(pool.map(lambda _: glmer("y ~ x + (x | g)", data).loglik, range(4)))) == 1


def test_the_fit_command(simulated, cli, tmp_path):
    data, file = simulated("negative_binomial"), tmp_path / "counts.csv"
    data.to_csv(file, index=False)
    run = cli(
        "fit", file, PLAIN, "--family", "negative_binomial", "--nagq", 5, "--engine", "native", "--json"
    )
    expected, record = glmer(PLAIN, data, "negative_binomial", nagq=5), json.loads(run.out)
    assert run.status == 0
    assert (record["theta"], record["overdispersion"]) == pytest.approx(
        (expected.theta, expected.overdispersion)
    )
    refused = cli("fit", file, PLAIN, "--family", "binomial")
    assert refused.status == 2
    assert "between 0 and 1" in refused.err


@pytest.mark.parametrize("seed", range(30, 50))
def test_an_inverse_link_fit_is_never_worse_than_its_model_without_groups(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=120)
    y = rng.gamma(0.7, np.exp(1 + 0.6 * x) / 0.7)

    def without_groups(point):
        inverse_mean, shape = point[0] + point[1] * x, np.exp(point[2])
        if inverse_mean.min() <= 0:
            return np.inf
        return -stats.gamma.logpdf(y, shape, scale=1 / (inverse_mean * shape)).sum()

    plain = optimize.minimize(without_groups, [1 / y.mean(), 0, 0], method="Nelder-Mead")
    fit = glmer(PLAIN, {"y": y, "x": x, "g": np.repeat(range(40), 3)}, "gamma")
    assert fit.loglik >= -plain.fun - 1e-6


def inverse_link_laplace(y, x, intercept, slope, sd, shape):
    """The Laplace log-likelihood of a Gamma model with a row of ``y`` and ``x`` for each group."""
    total = 0.0
    for values, fixed in zip(y, intercept + slope * x, strict=True):
        mode = optimize.brentq(
            lambda u, values=values, fixed=fixed: shape * (1 / (fixed + u) - values).sum() - u / sd**2,
            1e-9 - fixed.min(),
            1e9,
        )
        eta = fixed + mode
        total += stats.gamma.logpdf(values, shape, scale=1 / (eta * shape)).sum() - (mode / sd) ** 2 / 2
        total -= np.log1p(sd**2 * shape * (eta**-2).sum()) / 2
    return total


@pytest.mark.parametrize("seed", [1, 2, 614, 628, 655, 853, 2153])
def test_an_inverse_link_fit_finds_an_optimum_at_a_large_sd(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(10, 3))
    y = rng.gamma(8, np.exp(0.6 * x + rng.normal(size=(10, 1))) / 8)

    def loss(point):
        return -inverse_link_laplace(y, x, *point[:2], *np.exp(point[2:]))

    inverse_means = 1 / y.mean(axis=1)
    start = [inverse_means.mean(), -0.1, np.log(3 * inverse_means.std()), np.log(8)]
    best = optimize.minimize(loss, start, method="Nelder-Mead")
    fit = glmer(PLAIN, {"y": y.ravel(), "x": x.ravel(), "g": np.repeat(range(10), 3)}, "gamma")
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-4)
