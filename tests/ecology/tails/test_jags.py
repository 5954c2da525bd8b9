import re

import numpy as np
import pandas as pd
import pytest

import fitboth as fb
from fitboth.ecology import tails
from fitboth.ecology.tails._coordinates import CHARTS
from fitboth.ecology.tails._families import FAMILIES
from fitboth.ecology.tails._jags_models import fragments
from fitboth.posterior._sampling import sample_jags
from support.live_r import r_eval

GROWTH = np.array([-1.5, -0.2, 0.05, 0.4, 1.1])
BUILT_IN = [name for name, family in FAMILIES.items() if family.jags]
JAGS_NAMES = {
    "normal": "norm",
    "logistic": "logis",
    "laplace": "dexp",
    "lognormal": "lnorm",
    "weibull": "weib",
}
SAMPLE = 0.1 + 0.05 * np.random.default_rng(1).logistic(size=200)


def scipy_density(name, parameters):
    arguments = tails.translate(name, parameters, source="r", target="scipy")
    return FAMILIES[name].distribution.logpdf(FAMILIES[name].observed(GROWTH), **arguments)


def evaluate_in_jags(statements, data, monitor):
    text = f"model {{\nunused ~ dnorm(0, 1)\n{statements}\n}}"
    sample = sample_jags(text, data, monitor=monitor, chains=1, draws=1, burn_in=0, adapt=0, modules="mix")
    return [sample[name][0, 0] for name in monitor]


@pytest.mark.parametrize("name", FAMILIES)
def test_translations_come_back(name, truths):
    for program in ("scipy", "jags") if name in BUILT_IN else ("scipy",):
        there = tails.translate(name, truths[name], source="r", target=program)
        assert tails.translate(name, there, source=program, target="r") == pytest.approx(truths[name])


def test_bad_translations():
    with pytest.raises(fb.InputError, match="has the parameters shape, scale"):
        tails.translate("weibull", {"c": 1, "scale": 1}, source="r", target="jags")
    with pytest.raises(fb.InputError, match="no built-in gumbel"):
        tails.translate("gumbel", {"alpha": 1, "scale": 1}, source="r", target="jags")
    with pytest.raises(fb.InputError, match="tau must be above 0"):
        tails.translate("normal", {"mu": -1, "tau": -1}, source="jags", target="r")


@pytest.mark.r
def test_scipy_and_r_have_the_same_densities(truths):
    for name, family in FAMILIES.items():
        code = "source(file, local = TRUE); tail_families(x)[[name]]$density(x, par)"
        file = str(fb._files.shipped("r") / "tails.R")
        theirs = r_eval(code, file=file, name=name, x=family.observed(GROWTH), par=truths[name])
        np.testing.assert_allclose(scipy_density(name, truths[name]), theirs, rtol=1e-10, err_msg=name)


@pytest.mark.jags
@pytest.mark.parametrize("name", FAMILIES)
def test_jags_has_the_same_densities(name):
    """The shipped parameter block, trick density and built-in line, and translate's JAGS parameters."""
    family, parts = FAMILIES[name], fragments()[name]
    free = np.array([0.1, 0.3, 0.7, 0.9, 0.4])[: len(family.parameters)]
    parameters = dict(zip(family.parameters, CHARTS[name].parameters(*free), strict=True))
    data = {"y": family.observed(GROWTH), "pi": np.pi, "centre": free[0], "width": free[1], "free": free}
    lines, monitor = [parts["log_density"]], ["log_f"]
    if name in BUILT_IN:
        theirs = tails.translate(name, parameters, source="r", target="jags")
        arguments = ", ".join(map(repr, [*theirs.values(), *([1] if name == "cauchy" else [])]))
        if name == "normal-mixture":
            density = "normmix"
            arguments = "c({mu1}, {mu2}), c({tau1}, {tau2}), c({p}, 1 - {p})".format(**theirs)
        else:
            density = "t" if name == "cauchy" else JAGS_NAMES.get(name, name)
            lines.append(
                re.sub(r"y\[i\] ~ d(\w+)\(", r"shipped[i] <- logdensity.\1(y[i], ", parts["builtin"])
            )
            monitor.append("shipped")
        lines.append(f"translated[i] <- logdensity.{density}(y[i], {arguments})")
        monitor.append("translated")
    loop = "\n".join(lines)
    for theirs in evaluate_in_jags(f"{parts['parameters']}\nfor (i in 1:5) {{\n{loop}\n}}", data, monitor):
        np.testing.assert_allclose(theirs, scipy_density(name, parameters), rtol=1e-10)


@pytest.mark.jags
@pytest.mark.parametrize("method", ["builtin", "zeros", "ones"])
def test_methods_recover_a_density_above_one(method, tmp_path):
    result = tails.fit_jags(SAMPLE, "logistic", method=method, chains=2, draws=700, burn_in=100, seed=1)
    assert fb.check(result).verdict == "consistent"
    errors = tails.fit(SAMPLE, distributions="logistic").parameters["se"]
    np.testing.assert_allclose(result.table["sd"], errors, rtol=0.12)
    result.save(tmp_path / "posterior.json")
    loaded = fb.load(tmp_path / "posterior.json")
    pd.testing.assert_frame_equal(loaded.draws, result.draws)
    loaded.table["mean"] *= 1.1
    assert fb.check(loaded).verdict == "differ"


@pytest.mark.jags
def test_command(cli, tmp_path):
    pd.DataFrame({"r": SAMPLE[:40]}).to_csv(tmp_path / "in.csv", index=False)
    arguments = [
        "tails",
        tmp_path / "in.csv",
        "--growth",
        "r",
        "--engine",
        "jags",
        "--distribution",
        "gumbel",
    ]
    first = cli(*arguments, "--draws", 50, "--seed", 1, "--plot", tmp_path / "out.png")
    assert "zeros trick" in first.out and "effective draws" in first.err
    assert cli(*arguments, "--draws", 50, "--seed", 1, "--threads", 1).out == first.out


@pytest.mark.jags
def test_the_built_in_weibull_survives_a_large_shape():
    growth = 0.3 + 0.02 * np.log(np.random.default_rng(1).exponential(size=60))
    result = tails.fit_jags(growth, "weibull", chains=2, draws=1500, burn_in=200, seed=1)
    assert result.table["lower"]["shape"] < 50 < result.table["upper"]["shape"]


def test_methods_that_cannot_work_are_refused():
    with pytest.raises(fb.InputError, match="no built-in burr"):
        tails.fit_jags(SAMPLE, "burr", method="builtin")
    with pytest.raises(fb.InputError, match="too small for the ones trick"):
        tails.fit_jags(np.r_[np.tile(SAMPLE, 10), 90], "normal", method="ones")


@pytest.mark.long
@pytest.mark.jags
@pytest.mark.filterwarnings("ignore::fitboth.FitbothWarning")
@pytest.mark.parametrize("name", FAMILIES)
def test_all_methods_sample_one_posterior(name, adelie):
    methods = ["zeros", "ones", *(["builtin"] if name in BUILT_IN else [])]
    options = {"chains": 2, "draws": 1000, "burn_in": 200}
    zeros, *others = (
        tails.fit_jags(adelie, name, method=method, seed=seed, **options).table
        for seed, method in enumerate(methods)
    )
    for other in others:
        assert ((other["mean"] - zeros["mean"]).abs() < 4 * np.hypot(other["mcse"], zeros["mcse"])).all()
    estimates = tails.fit(adelie, distributions=name).estimates(name)
    assert estimates.between(zeros["lower"], zeros["upper"]).all()


@pytest.mark.long
@pytest.mark.jags
def test_reproduction():
    result = fb.published.reproduce("heavy-tails")
    assert result.ok, result
    assert list(result.table.query("status == 'known difference'")["published"]) == ["0.77"]
