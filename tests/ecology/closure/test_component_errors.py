"""``MixedFit.varcorr_se``."""

import numpy as np
import pandas as pd
import pytest

import fitboth as fb
from support.live_r import r_dataset, r_eval

pytestmark = pytest.mark.filterwarnings("ignore::fitboth.errors.FitbothWarning")


def one_way(sd):
    rng, group = np.random.default_rng(2), np.repeat(np.arange(9), 5)
    noise = rng.normal(size=(9, 5))
    return pd.DataFrame(
        {"y": sd * rng.normal(size=9)[group] + (noise - noise.mean(axis=1)[:, None]).ravel(), "g": group}
    )


@pytest.mark.parametrize("unit", [1, 1e-6])
@pytest.mark.parametrize("reml", [False, True])
def test_a_balanced_layout_has_a_closed_form(reml, unit):
    data = one_way(2)
    table = fb.lmer("y ~ 1 + (1 | g)", data.assign(y=data["y"] * unit), reml=reml, engine="native").varcorr_se
    between, within = table["vcov"]
    of_within = 2 * within**2 / 36
    of_between = (2 * (5 * between + within) ** 2 / (9 - reml) + of_within) / 25
    expected = np.sqrt([of_between, of_within])
    assert table["vcov_se"].to_numpy() == pytest.approx(expected, rel=1e-5, abs=0)
    assert table["sdcor_se"].to_numpy() == pytest.approx(expected / 2 / table["sdcor"], rel=1e-5, abs=0)


def test_a_zero_or_undetermined_variance_has_none():
    table = fb.lmer("y ~ 1 + (1 | g)", one_way(0), reml=False, engine="native").varcorr_se
    assert np.isnan(table["sdcor_se"][0]) and table["sdcor_se"][1] == pytest.approx(
        table["sdcor"][1] / np.sqrt(90)
    )
    data = one_way(2).assign(h=lambda data: data["g"])
    twice = fb.lmer("y ~ 1 + (1 | g) + (1 | h)", data, engine="native").varcorr_se
    assert twice["sdcor_se"].isna().tolist() == [True, True, False]


@pytest.mark.r
def test_slopes_and_correlations_match_the_curvature_of_a_dense_likelihood():
    fit = fb.lmer("Reaction ~ Days + (Days | Subject)", r_dataset("sleepstudy", "lme4"), engine="native")
    expected = r_eval(
        """
        Y <- matrix(lme4::sleepstudy$Reaction, 10)
        X <- cbind(1, 0:9)
        loss <- function(p) {
          V <- X %*% (outer(p[1:2], p[1:2]) * matrix(c(1, p[3], p[3], 1), 2)) %*% t(X) + diag(p[4]^2, 10)
          A <- crossprod(X, solve(V, X))
          R <- Y - drop(X %*% solve(A, crossprod(X, solve(V, rowMeans(Y)))))
          (18 * log(det(V)) + log(det(A)) + sum(R * solve(V, R))) / 2
        }
        sqrt(diag(solve(optimHess(as.numeric(at), loss))))
        """,
        at=fit.varcorr["sdcor"].to_numpy(),
    )
    assert fit.varcorr_se["sdcor_se"].to_numpy() == pytest.approx(expected, rel=1e-4)


@pytest.mark.r
@pytest.mark.long
def test_a_generalised_model_matches_lme4s_hessian():
    formula = "cbind(incidence, size - incidence) ~ period + (1 | herd)"
    fit = fb.glmer(formula, r_dataset("cbpp", "lme4"), family="binomial", engine="native")
    theirs = r_eval(
        f"sqrt(2 * solve(lme4::glmer({formula}, lme4::cbpp, binomial)@optinfo$derivs$Hessian)[1, 1])"
    )
    assert fit.varcorr_se["sdcor_se"].to_numpy() == pytest.approx(theirs, rel=0.01)
