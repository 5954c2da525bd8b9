"""JAGS's draws against posteriors worked out here by plain integration."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import fitboth as fb

pytestmark = [pytest.mark.jags, pytest.mark.filterwarnings("ignore::fitboth.errors.FitbothWarning")]

GROUP = np.repeat(np.arange(5), 4)
NOISE = np.random.default_rng(1).normal(size=20)
Y = 100 + 8 * np.array([-1.0, 0.3, 0.9, -0.2, 0.6])[GROUP] + 10 * NOISE
SD, INTERCEPT, RESIDUAL = "sd((Intercept) | g)", "(Intercept)", "sd(Residual)"


def assert_moments(fit, values, log_density):
    weights = np.exp(log_density - log_density.max())
    weights /= weights.sum()
    for name, grid in values.items():
        row, mean = fit.posterior.table.loc[name], (weights * grid).sum()
        assert abs(row["mean"] - mean) < 4 * row["mcse"], name
        assert abs(row["sd"] - np.sqrt((weights * (grid - mean) ** 2).sum())) < 4 * row["mcse_sd"], name
        # Otherwise a chain that hardly moves would pass.
        assert row["ess_bulk"] > 100, name


def middles(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


@pytest.mark.parametrize(
    ("text", "prior", "mean_text", "mean_prior"),
    [
        ("half_normal(3)", stats.halfnorm(0, 3), "normal(90, 3)", stats.norm(90, 3)),
        ("half_t(7, 2)", stats.t(7, 0, 2), "student_t(4, 90, 2)", stats.t(4, 90, 2)),
        ("half_cauchy(0.5)", stats.cauchy(0, 0.5), "cauchy(95, 1)", stats.cauchy(95, 1)),
        ("exponential(0.5)", stats.expon(0, 2), "normal(0, 1000)", stats.norm(0, 1000)),
        ("gamma(6, 0.5)", stats.gamma(6, 0, 2), "normal(110, 5)", stats.norm(110, 5)),
        ("lognormal(2.5, 0.3)", stats.lognorm(0.3, 0, np.exp(2.5)), "normal(100, 2)", stats.norm(100, 2)),
        ("uniform(20, 30)", stats.uniform(20, 10), "normal(100, 9)", stats.norm(100, 9)),
    ],
)
def test_each_prior_gives_its_posterior(text, prior, mean_text, mean_prior):
    priors = {SD: text, INTERCEPT: mean_text, RESIDUAL: "gamma(20, 2)"}
    fit = fb.lmer("y ~ 1 + (1 | g)", {"y": Y, "g": GROUP}, engine="jags", priors=priors, seed=1, draws=2000)
    mu, sd, sigma = np.ix_(middles(60, 140, 120), middles(0, 50, 250), middles(2, 22, 40))
    means = Y.reshape(5, 4).mean(axis=1)
    between = sd**2 + sigma**2 / 4
    log_density = -15 * np.log(sigma) - np.square(Y - means[GROUP]).sum() / (2 * sigma**2)
    log_density = log_density - 2.5 * np.log(between) - sum((m - mu) ** 2 for m in means) / (2 * between)
    log_density += prior.logpdf(sd) + mean_prior.logpdf(mu) + stats.gamma.logpdf(sigma, 20, scale=0.5)
    assert_moments(fit, {INTERCEPT: mu, SD: sd, RESIDUAL: sigma}, log_density)


def test_known_variances_add_to_tau_squared():
    known = np.linspace(5, 150, 20)
    priors = {SD: "half_normal(10)", "sd(tau)": "half_normal(8)"}
    data = {"y": Y - 100, "g": GROUP, "v": known}
    fit = fb.lmer(
        "y ~ 0 + (1 | g)", data, known_variance="v", engine="jags", priors=priors, seed=1, draws=2000
    )
    sd, tau = np.ix_(middles(0, 40, 60), middles(0, 30, 50))
    V = (
        sd[..., None, None] ** 2 * (GROUP[:, None] == GROUP)
        + tau[..., None, None] ** 2 * np.eye(20)
        + np.diag(known)
    )
    log_density = -(np.linalg.slogdet(V)[1] + np.linalg.inv(V) @ (Y - 100) @ (Y - 100)) / 2
    assert_moments(fit, {SD: sd, "sd(tau)": tau}, log_density - (sd / 10) ** 2 / 2 - (tau / 8) ** 2 / 2)


@pytest.mark.parametrize("centred", [False, True])
def test_correlated_slopes_under_their_printed_priors(centred):
    """A default prior is on the intercept at the mean of x, and a chosen one on the intercept itself."""
    x = np.tile([0.0, 1, 2, 3], 5)
    y = (Y - 100) / 10 * (1 + x / 2) + np.array([-1.0, 0.3, 0.9, -0.2, 0.6])[GROUP] * x
    priors = {"sd(x | g)": "half_normal(1.5)", RESIDUAL: "gamma(40, 30)"}
    priors |= {} if centred else {SD: "half_t(3, 2)", "cor(g)": "lkj(2)"}
    fit = fb.lmer(
        "y ~ 0 + (x | g)", {"y": y, "x": x, "g": GROUP}, engine="jags", priors=priors, seed=1, draws=1000
    )
    scale = float(fit.posterior.priors.loc[SD, "prior"].split(", ")[1].rstrip(")"))
    rng, n, shape = np.random.default_rng(2), 100_000, 1 if centred else 2
    a, b = np.abs(scale * rng.standard_t(3, n)), np.abs(rng.normal(0, 1.5, n))
    r, sigma = 2 * rng.beta(shape, shape, n) - 1, rng.gamma(40, 1 / 30, n)
    if centred:
        at_zero = np.sqrt(a**2 - 3 * r * a * b + 2.25 * b**2)
        a, r = at_zero, (r * a - 1.5 * b) / at_zero
    Z = np.column_stack([np.ones(4), x[:4]])
    V = Z @ np.array([[a**2, r * a * b], [r * a * b, b**2]]).T @ Z.T + sigma[:, None, None] ** 2 * np.eye(4)
    squares = np.einsum("nij,ij->n", np.linalg.inv(V), y.reshape(5, 4).T @ y.reshape(5, 4))
    values = {SD: a, "sd(x | g)": b, "cor((Intercept), x | g)": r}
    assert_moments(fit, values, -(5 * np.linalg.slogdet(V)[1] + squares) / 2)


def test_three_correlations_have_the_lkj_variance_when_the_data_cannot_see_them():
    data = pd.DataFrame({"y": Y, "g": GROUP // 3, "x": NOISE[::-1], "z": np.roll(NOISE, 7)})
    priors = {f"sd({name} | g)": "lognormal(-8, 0.2)" for name in ("(Intercept)", "x", "z")}
    fit = fb.lmer(
        "y ~ 1 + (x + z | g)", data, engine="jags", priors=priors | {"cor(g)": "lkj(1.5)"}, seed=1, draws=700
    )
    rows = fit.posterior.table.filter(like="cor(", axis=0)
    assert len(rows) == 3
    assert ((rows["sd"] - 5**-0.5).abs() < 4 * rows["mcse_sd"]).all()
    assert (rows["mcse_sd"] < 0.015).all()
    assert "only 2 groups" in fit.notes[0]


COUNTS = np.array([1, 0, 3, 2, 4, 6, 2, 5, 0, 1, 1, 2, 7, 3, 4, 4, 2, 2, 0, 3])
EFFORT = np.tile([0.0, 0.0, 0.2, 0.3], 5)


@pytest.mark.parametrize(
    ("family", "link", "weighted"),
    [
        *[("binomial", link, False) for link in ("logit", "probit", "cloglog")],
        *[("poisson", "log", False), ("poisson", "log", True), ("negative_binomial", "log", False)],
        *[("gamma", "log", True), ("gamma", "inverse", False)],
    ],
)
def test_each_family_gives_its_posterior(family, link, weighted):
    weights = np.linspace(0.5, 1.5, 20) if weighted else np.ones(20)
    inverse = link == "inverse"
    y, offset, small = (
        COUNTS + 0.5 * (family == "gamma"),
        EFFORT * (0.1 if inverse else 1),
        0.05 if inverse else 0.6,
    )
    priors = {SD: f"half_normal({small})", INTERCEPT: "normal(0.3, 0.4)"}
    # A prior this tight fixes the third parameter, at a theta of e and a coefficient of variation of 1 / √e.
    priors |= {
        "negative_binomial": {"theta": "lognormal(1, 0.005)"},
        "gamma": {RESIDUAL: "lognormal(-0.5, 0.005)"},
    }.get(family, {})
    fit = fb.glmer(
        f"{'cbind(y, 8 - y)' if family == 'binomial' else 'y'} ~ 1 + offset(o) + (1 | g)",
        {"y": y, "g": GROUP, "o": offset},
        family=family,
        link=link,
        weights=weights if weighted else None,
        engine="jags",
        priors=priors,
        seed=1,
        draws=1500,
    )
    nodes = middles(-5, 5, 41)
    mu, sd = np.ix_(middles(0.1, 0.8, 50) if inverse else middles(-2.5, 2.5, 60), middles(0, 4 * small, 30))
    eta = (mu[..., None] + sd[..., None] * nodes)[..., None] + offset
    with np.errstate(all="ignore"):
        means = {"logit": special.expit, "probit": special.ndtr, "log": np.exp, "inverse": np.reciprocal}
        m = -np.expm1(-np.exp(eta)) if link == "cloglog" else means[link](eta)
        rows = {
            "binomial": lambda: special.xlogy(y, m) + special.xlog1py(8 - y, -m),
            "poisson": lambda: y * np.log(m) - m,
            "negative_binomial": lambda: y * np.log(m) - (y + np.e) * np.log(m + np.e),
            "gamma": lambda: -np.e * (np.log(m) + y / m),
        }[family]()
    by_group = (np.where(np.isnan(rows), -np.inf, rows) * weights).reshape(*eta.shape[:3], 5, 4).sum(axis=4)
    log_density = special.logsumexp(by_group - nodes[:, None] ** 2 / 2, axis=2).sum(axis=2)
    assert_moments(
        fit, {INTERCEPT: mu, SD: sd}, log_density - ((mu - 0.3) / 0.4) ** 2 / 2 - (sd / small) ** 2 / 2
    )
