"""The native likelihood against scipy's densities, dense algebra and numerical integration."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import fitboth as fb
from fitboth.mixed.generalised import _families
from fitboth.mixed.generalised._problem import GeneralisedProblem
from fitboth.mixed.generalised._search import maximise

pytestmark = pytest.mark.filterwarnings("ignore::fitboth.FitbothWarning")
every_link = pytest.mark.parametrize(
    ("family", "link"), [(family, link) for family, links in _families.LINKS.items() for link in links]
)


def fitted(data, family, link, random, nagq=1):
    response = "cbind(s, n - s)" if family == "binomial" else "y"
    options = {"family": family, "link": link, "nagq": nagq, "weights": "w", "offset": "o"}
    return fb.glmer(f"{response} ~ x + {random}", data, engine="native", **options)


def log_densities(fit, data, eta):
    mean, family = _families.inverse_link(fit.spec.link, eta), fit.spec.family
    y, w = data.y.to_numpy(), data.w.to_numpy()
    if family == "binomial":
        return w * stats.binom.logpmf(data.s, data.n, mean)
    if family == "poisson":
        return w * stats.poisson.logpmf(y, mean)
    if family == "gamma":
        return w * stats.gamma.logpdf(y, fit.sigma**-2, scale=mean * fit.sigma**2)
    return w * stats.nbinom.logpmf(y, fit.theta, fit.theta / (fit.theta + mean))


@every_link
@pytest.mark.parametrize("nagq", [0, 1])
def test_laplace_value_modes_and_covariances_by_dense_algebra(simulated, family, link, nagq):
    data = simulated(family, link)
    fit = fitted(data, family, link, "(x | g) + (1 | h)", nagq)
    in_g, X = np.eye(15)[data.g], np.column_stack([np.ones(len(data)), data.x])
    roots = fit._estimates.factors
    Z = np.hstack(
        [(in_g[:, :, None] * (X @ roots[0])[:, None, :]).reshape(len(data), -1), np.eye(5)[data.h] * roots[1]]
    )
    base, u, step = X @ fit.fixef.to_numpy() + data.o.to_numpy(), np.zeros(Z.shape[1]), 1e-4
    for _ in range(12):
        low, middle, high = (log_densities(fit, data, base + Z @ u + shift) for shift in (-step, 0, step))
        slope, curvature = (high - low) / (2 * step), (2 * middle - low - high) / step**2
        u += np.linalg.solve(Z.T * curvature @ Z + np.eye(len(u)), Z.T @ slope - u)
    eta = base + Z @ u
    if family != "gamma":
        variances = _families.variance(family, _families.inverse_link(link, eta), fit.theta)
        prior = data.w * (data.n if family == "binomial" else 1)
        curvature = prior.to_numpy() * _families.mean_slope(link, eta) ** 2 / variances
    precision = Z.T * curvature @ Z + np.eye(len(u))
    assert fit.loglik == pytest.approx(
        middle.sum() - u @ u / 2 - np.linalg.slogdet(precision)[1] / 2, abs=2e-6
    )
    np.testing.assert_allclose(fit.predict(scale="link"), eta, atol=1e-6)
    spread = np.sqrt(np.linalg.inv(precision).diagonal()[-5:]) * abs(roots[1].item())
    np.testing.assert_allclose(fit.ranef_sd["h"].iloc[:, 0], spread, rtol=1e-5)

    both = np.hstack([Z, X])
    joint = np.linalg.inv(both.T * curvature @ both + np.diag([1.0] * len(u) + [0, 0]))
    problem = GeneralisedProblem(fit._model)
    parameters = problem.parameters_of(fit._estimates)
    np.testing.assert_allclose(
        problem.fitted_variances(parameters), (both @ joint * both).sum(axis=1), rtol=1e-5
    )
    np.testing.assert_allclose(problem.fixed_effects(parameters)[1], joint[-2:, -2:], rtol=1e-4)
    if nagq == 0:
        np.testing.assert_allclose(X.T @ slope, 0, atol=1e-4)
        np.testing.assert_allclose(fit.vcov, joint[-2:, -2:], rtol=1e-4)


@every_link
def test_quadrature_reaches_the_integral(simulated, family, link):
    data = simulated(family, link, rows=48, groups=6)
    fit = fitted(data, family, link, "(1 | g)", nagq=40)
    sd, total = fit.varcorr.sdcor[0], 0.0
    grid = np.linspace(-8, 8, 2001)[:, None]
    for _, rows in data.groupby("g"):
        eta = fit.predict(rows, random=False, scale="link").to_numpy() + sd * grid
        heights = np.nan_to_num(np.exp(log_densities(fit, rows, eta).sum(axis=1))) * stats.norm.pdf(
            grid[:, 0]
        )
        total += np.log(integrate.trapezoid(heights, grid[:, 0]))
    assert fit.loglik == pytest.approx(total, abs=1e-7)


@every_link
@pytest.mark.parametrize(
    ("random", "nagq"),
    [("(x | g) + (x | h)", 1), ("(x || g) + (1 | top)", 1), ("(x | g) + (1 | h)", 0), ("(0 + x | g)", 3)],
)
def test_gradient_is_exact(simulated, family, link, random, nagq):
    fit = fitted(simulated(family, link), family, link, random, nagq)
    problem = GeneralisedProblem(fit._model)
    point = problem.parameters_of(fit._estimates) * 1.1 + 0.02
    gradient = np.zeros(len(point))
    assert problem.deviance(point, gradient=gradient) == pytest.approx(problem.deviance(point), abs=1e-7)
    steps = np.eye(len(point)) * 1e-5
    differences = [(problem.deviance(point + step) - problem.deviance(point - step)) / 2e-5 for step in steps]
    np.testing.assert_allclose(gradient, differences, atol=1e-5 * np.abs(gradient).max())


@pytest.mark.parametrize("theta", [0.3, 49.0, 51.0, 3e3, 1e6])
def test_negative_binomial_is_exact_for_any_theta(simulated, theta):
    data = simulated("negative_binomial")
    problem = GeneralisedProblem(fitted(data, "negative_binomial", "log", "(1 | g)")._model)
    point, gradient = np.array([0, theta**-0.5, -1, 0.2]), np.zeros(4)
    mean = np.exp(problem.structure.X @ point[2:] + data.o)
    expected = -2 * data.w @ stats.nbinom.logpmf(data.y, theta, theta / (theta + mean))
    assert problem.deviance(point, gradient=gradient) == pytest.approx(expected, abs=1e-6)
    step = point * [0, 1e-4, 0, 0]
    difference = (problem.deviance(point + step) - problem.deviance(point - step)) / (2 * step[1])
    assert gradient[1] == pytest.approx(difference, rel=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_no_other_start_finds_a_better_optimum(simulated, seed):
    """A large slope variance beside none in the intercept puts a saddle at a zero pivot."""
    data, rng = simulated("poisson", seed=seed, rows=400, groups=40, sd=0), np.random.default_rng(seed)
    data["y"] = rng.poisson(np.exp(4 + 0.5 * rng.normal(size=40)[data.g] * (data.x - data.x.mean())))
    fit = fb.glmer("y ~ x + (x | g)", data, family="poisson", engine="native")
    problem = GeneralisedProblem(fit._model)
    optimum = problem.parameters_of(fit._estimates)

    def objective(point):
        gradient = np.zeros(len(point))
        return problem.deviance(point, gradient=gradient), gradient

    for sign in (-1, 1):
        other = optimize.minimize(objective, [0.02, sign * 0.5, 0.02, *optimum[3:]], jac=True)
        assert -2 * fit.loglik <= other.fun + 1e-6


@every_link
def test_a_refit_equals_a_new_fit_whatever_came_before(simulated, family, link):
    data, other = simulated(family, link), simulated(family, link, seed=2)
    fit = fitted(data, family, link, "(1 | g)")
    problem = GeneralisedProblem(fit._model)
    start, results = problem.parameters_of(fit._estimates), []
    for response in (other.y, data.y, other.y):
        problem.set_response(response.to_numpy())
        results.append(maximise(problem, start))
    fresh = fitted(data.assign(y=other.y, s=other.s), family, link, "(1 | g)")
    assert results[0].deviance == pytest.approx(-2 * fresh.loglik, abs=1e-6)
    np.testing.assert_array_equal(results[0].parameters, results[2].parameters)


@every_link
def test_family_functions_agree_with_each_other(family, link):
    eta, rng = np.array([0.3, 0.9, 1.5]), np.random.default_rng(0)
    mean = _families.inverse_link(link, eta)
    np.testing.assert_allclose(_families.apply_link(link, mean), eta)
    rise = _families.inverse_link(link, eta + 1e-6) - _families.inverse_link(link, eta - 1e-6)
    np.testing.assert_allclose(_families.mean_slope(link, eta), rise / 2e-6, rtol=1e-6)
    options = {"trials": np.full(3, 5.0), "theta": 2.0, "sigma": 0.5}
    draws = _families.draw_responses(family, np.tile(mean, (100_000, 1)), rng, **options)
    factor = {"binomial": 1 / 5, "gamma": 0.25}.get(family, 1)
    np.testing.assert_allclose(draws.mean(axis=0), mean, rtol=0.02)
    np.testing.assert_allclose(draws.var(axis=0), factor * _families.variance(family, mean, 2.0), rtol=0.04)
