import numpy as np
import pytest

import fitboth as fb
from support.live_r import r_eval
from support.mixed_grid import CASES, LME4_CASES

pytestmark = pytest.mark.r


@pytest.mark.parametrize("reml", [True, False], ids=["REML", "ML"])
@pytest.mark.parametrize("case", CASES, ids=str)
def test_native_agrees_with_r(case, reml):
    native, in_r = case.fit("native", reml), case.fit("r", reml)
    report = fb.check(native, in_r)
    assert report.ok, report
    assert native.converged
    assert list(native.fixef.index) == list(in_r.fixef.index)
    # These do not go through the check, so a fault in it cannot hide one in the engine.
    assert native.loglik >= in_r.loglik - 1e-7
    if report.verdict == "match":
        assert native.loglik == pytest.approx(in_r.loglik, abs=1e-4)
        assert (np.abs(native.fixef - in_r.fixef) <= 0.002 * in_r.se).all()
        np.testing.assert_allclose(native.se, in_r.se, rtol=0.002)


@pytest.mark.parametrize("case", [case for case in LME4_CASES if not case.options][::3], ids=str)
def test_accessors_are_what_an_lme4_user_gets(case):
    """R gets the formula as typed and the data under their own names, and a tight optimiser."""
    theirs = r_eval(
        """
        control <- lme4::lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))
        fit <- lme4::lmer(as.formula(formula), data, control = control)
        list(varcorr = as.list(as.data.frame(lme4::VarCorr(fit))), fitted = unname(fitted(fit)),
             effects = as.list(as.data.frame(lme4::ranef(fit))), residuals = unname(residuals(fit)),
             criteria = c(AIC(fit), BIC(fit)), singular = lme4::isSingular(fit))
        """,
        formula=case.formula,
        data=case.data(),
    )
    fit = case.fit("native")
    close = 1e-4 * fit.sigma
    np.testing.assert_allclose([fit.aic, fit.bic], theirs["criteria"], atol=1e-6, rtol=0)
    np.testing.assert_allclose(fit.fitted, theirs["fitted"], atol=close, rtol=0)
    np.testing.assert_allclose(fit.residuals, theirs["residuals"], atol=close, rtol=0)
    assert fit.singular == theirs["singular"][0]
    varcorr = fit.varcorr
    assert list(varcorr["grp"]) == theirs["varcorr"]["grp"]
    np.testing.assert_allclose(varcorr["vcov"], theirs["varcorr"]["vcov"], rtol=1e-4, atol=close**2)
    effects, ranef, sds = theirs["effects"], fit.ranef, fit.ranef_sd
    places = list(zip(effects["grpvar"], effects["grp"], effects["term"], strict=True))
    modes = [ranef[group].at[level, name] for group, level, name in places]
    np.testing.assert_allclose(modes, effects["condval"], atol=close, rtol=0)
    spreads = [sds[group].at[level, name] for group, level, name in places]
    np.testing.assert_allclose(spreads, effects["condsd"], atol=close, rtol=0)
