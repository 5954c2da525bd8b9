import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import fitboth as fb
from support.live_r import r_dataset, r_eval
from support.mixed_data import dense_covariance, grouped

NEW = pd.DataFrame(
    {
        "x": [0.5, -1, 2, np.nan],
        "f": list("abca"),
        "g": ["s1", "s2", "new", "s1"],
        "c": [0, 9, 3, 1],
        "w": 2.0,
    }
)


@pytest.mark.parametrize("options", [{}, {"variance_by": "f", "weights": "w"}, {"known_variance": "w"}])
def test_errors_are_those_of_universal_kriging(options):
    data = grouped().query("not (g == 's1' and c == 0)").assign(w=lambda frame: 0.3 + frame.c / 10)
    fit = fb.lmer("y ~ x + (x | g) + (1 | c)", data, engine="native", **options)
    both = pd.concat([data, NEW[:3]])
    X, roots = np.column_stack([np.ones(len(both)), both.x]), fit._estimates.factors
    shared = (X @ roots[0]) @ (X @ roots[0]).T * np.equal.outer(*[both.g.to_numpy()] * 2)
    shared += roots[1].item() ** 2 * np.equal.outer(*[both.c.to_numpy()] * 2)
    gains = np.linalg.solve(dense_covariance(fit), shared[:-3, -3:]).T
    left = X[-3:] - gains @ X[:-3]
    variance = (shared[-3:, -3:] - gains @ shared[:-3, -3:] + left @ fit.vcov.to_numpy() @ left.T).diagonal()
    noise = fit.residual_sd.to_numpy() ** 2 / (2 if "weights" in options else 1) + 2 * (
        "known_variance" in options
    )

    means = fit.predict_interval(NEW, allow_new_levels=True)
    np.testing.assert_allclose(means["se"][:3] ** 2, variance)
    np.testing.assert_allclose(
        means["upper"], fit.predict(NEW, allow_new_levels=True) + 1.959964 * means["se"]
    )
    assert means.iloc[3].isna().all()
    observations = fit.predict_interval(NEW, kind="prediction", allow_new_levels=True)
    np.testing.assert_allclose(observations["se"][:3] ** 2, variance + noise)
    anywhere = fit.predict_interval(NEW.drop(columns=["g", "c"]), kind="prediction", random=False)
    fixed = (X[-3:] @ fit.vcov.to_numpy() @ X[-3:].T).diagonal()
    np.testing.assert_allclose(anywhere["se"][:3] ** 2, fixed + shared.diagonal()[-3:] + noise)


@pytest.mark.r
@pytest.mark.filterwarnings("ignore:Overdispersion")
def test_errors_of_a_poisson_predictor_follow_from_lme4s_matrices():
    data = r_dataset("grouseticks", "lme4")
    theirs = r_eval(
        """
        control <- lme4::glmerControl(tolPwrss = 1e-13)
        fit <- lme4::glmer(TICKS ~ YEAR + (1 | BROOD), data, poisson, control = control)
        part <- lme4::getME(fit, c("X", "Z", "Lambda", "q", "p"))
        rows <- as.matrix(cbind(part$Z %*% part$Lambda, part$X))
        information <- crossprod(rows * sqrt(fitted(fit))) + diag(rep(1:0, c(part$q, part$p)))
        sqrt(rowSums(rows %*% solve(information) * rows))
        """,
        data=data,
    )
    fit = fb.glmer("TICKS ~ YEAR + (1 | BROOD)", data, family="poisson", engine="native")
    link, response = fit.predict_interval(scale="link"), fit.predict_interval(data)
    np.testing.assert_allclose(link["se"], theirs, rtol=1e-3)
    np.testing.assert_allclose(response["lower"], np.exp(link["lower"]))


def test_limits_for_a_new_count_are_poisson_lognormal_quantiles():
    data = grouped().assign(k=lambda frame: np.random.default_rng(0).poisson(np.exp(2 + frame.h / 3)))
    fit = fb.glmer("k ~ x + (1 | g)", data, family="poisson", engine="native")
    row = fit.predict_interval(NEW[:1], kind="prediction", level=0.8, random=False).iloc[0]

    def below(count):
        density = stats.norm(np.log(row.prediction), row.se).pdf
        return integrate.quad(lambda eta: stats.poisson.cdf(count, np.exp(eta)) * density(eta), -3, 8)[0]

    error = 3 * np.sqrt(0.1 * 0.9 / 10_000)
    for limit, share in ((row.lower, 0.1), (row.upper, 0.9)):
        assert below(limit - 1) - error < share < below(limit) + error


def test_new_rows_must_say_what_their_residual_variance_is():
    fit = fb.lmer("y ~ x + (1 | g)", grouped(), variance_by="f", engine="native")
    with pytest.raises(fb.InputError, match="'f' is not in the data"):
        fit.predict_interval(NEW[:1].drop(columns="f"), kind="prediction")
    with pytest.raises(fb.InputError, match="'z'"):
        fit.predict_interval(NEW[:1].assign(f="z"), kind="prediction")
