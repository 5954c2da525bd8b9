import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitboth as fb
from fitboth.mixed.inference import _marginal_covariance
from support.after_fit import assert_close, dense_parts, in_r, native, trial, unbalanced
from support.mixed_grid import LME4_CASES

METHODS = {"satterthwaite": "Satterthwaite", "kenward-roger": "Kenward-Roger"}
TESTED = ["estimate", "se", "df", "statistic"]
MODELS = [
    ("sleepstudy", "lme4", "Reaction ~ Days + (Days | Subject)"),
    ("sleepstudy", "lme4", "Reaction ~ Days + offset(Days^2) + (Days || Subject)"),
    ("Penicillin", "lme4", "diameter ~ 1 + (1 | plate) + (1 | sample)"),
    ("Dyestuff2", "lme4", "Yield ~ 1 + (1 | Batch)"),
    ("cake", "lme4", "angle ~ recipe + temp + temperature + (1 | replicate/recipe)"),
    ("Oats", "nlme", "yield ~ nitro + Variety + (nitro | Block)"),
    ("Machines", "nlme", "score ~ Machine + (0 + Machine | Worker)"),
]
OPTIONS = [
    {"variance_by": "c"},
    {"known_variance": "v"},
    {"known_variance": "v", "variance_by": "c"},
    {"weights": "effort", "variance_by": "b"},
]


@pytest.mark.r
@pytest.mark.parametrize("ddf", METHODS)
@pytest.mark.parametrize(("name", "package", "formula"), MODELS)
def test_coefficients_are_lmertests(name, package, formula, ddf):
    data = unbalanced(name, package)
    theirs = in_r(f'coef(summary(fit, ddf = "{METHODS[ddf]}"))', formula, data)
    ours = native(formula, data).coefficients(ddf=ddf)
    assert list(ours.index) == list(theirs.index)
    assert_close(ours[TESTED], theirs.iloc[:, :4])
    assert_close(np.log(ours["p"]), np.log(theirs.iloc[:, 4]), atol=1e-6)


@pytest.mark.r
@pytest.mark.long
def test_the_whole_grid_agrees_with_lmertest():
    """With -s, prints the figures of docs/inference.md."""
    worst, count = dict.fromkeys(METHODS, 0.0), 0
    for case in LME4_CASES:
        data = case.data()
        if case.options or len(data) > 500 or not len((fit := case.fit("native")).fixef):
            continue
        count += 1
        for ddf, name in METHODS.items():
            theirs = in_r(f'coef(summary(fit, ddf = "{name}"))[, 2:3, drop = FALSE]', case.formula, data)
            ours = fit.coefficients(ddf=ddf)[["se", "df"]].to_numpy()
            worst[ddf] = max(worst[ddf], np.abs(ours / theirs.to_numpy() - 1).max())
    print(count, "models; largest relative difference in se or df:", worst)
    assert max(worst.values()) < 2e-5


@pytest.mark.r
@pytest.mark.parametrize("reml", [True, False])
def test_satterthwaite_with_weights_and_by_ml(reml):
    data, formula = trial().rename(columns={"effort": "w"}), "y ~ a + x + (1 | g) + (1 | h)"
    theirs = in_r("coef(summary(fit))", formula, data, reml)
    assert_close(native(formula, data, reml).coefficients()[TESTED], theirs.iloc[:, :4])


def test_unequal_variances_give_welchs_test():
    """Every block has the same mean, so the blocks' variance is zero and two plain samples remain."""
    rng = np.random.default_rng(3)
    samples = [rng.normal(0, 1, (3, 3)), rng.normal(0, 4, (3, 5))]
    first, second = ((part - part.mean(axis=1, keepdims=True)).ravel() + i for i, part in enumerate(samples))
    data = pd.DataFrame(
        {
            "y": [*first, *second],
            "arm": ["a"] * 9 + ["b"] * 15,
            "block": [*np.repeat(list("uvw"), 3), *np.repeat(list("uvw"), 5)],
        }
    )
    fit, welch = (
        native("y ~ arm + (1 | block)", data, variance_by="arm"),
        stats.ttest_ind(second, first, equal_var=False),
    )
    row = fit.coefficients().loc["armb"]
    assert_close(row[["statistic", "df", "p"]], [welch.statistic, welch.df, welch.pvalue], 1e-6)
    assert_close(row[["lower", "upper"]], welch.confidence_interval(), 1e-6)


@pytest.mark.parametrize("ddf", METHODS)
def test_a_paired_design_gives_the_paired_t_test(ddf):
    rng = np.random.default_rng(0)
    y = rng.normal(size=(9, 2)) + rng.normal(0, 3, (9, 1))
    data = {"y": y.ravel(), "after": [0, 1] * 9, "pair": np.repeat(np.arange(9), 2)}
    row = native("y ~ after + (1 | pair)", data).coefficients(ddf=ddf).loc["after"]
    paired = stats.ttest_rel(y[:, 1], y[:, 0])
    assert_close(row[["statistic", "df", "p"]], [paired.statistic, 8, paired.pvalue], 1e-6)


def dense_reference(fit, observed):
    """Standard errors and degrees of freedom from the textbook formulas, with the variances as parameters."""
    known, G, theta = dense_parts(fit)
    X, y = fit._model.X, fit._model.design.response
    inverse = np.linalg.inv(known + np.tensordot(theta, G, 1))
    T = inverse @ X
    phi = np.linalg.inv(X.T @ T)
    projection = inverse - T @ phi @ T.T
    traced = (projection if fit.reml else inverse) @ G
    information = np.einsum("iab,jba->ij", traced, traced) / 2
    if observed:
        moved = G @ projection @ y
        information = moved @ projection @ moved.T - information
    W, P = np.linalg.inv(information), T.T @ G @ T
    slopes = (phi @ P @ phi).diagonal(axis1=1, axis2=2)
    df = 2 * phi.diagonal() ** 2 / np.einsum("ip,ij,jp->p", slopes, W, slopes)
    bias = sum(
        W[i, j] * (T.T @ G[i] @ inverse @ G[j] @ T - P[i] @ phi @ P[j]) for i, j in np.ndindex(W.shape)
    )
    return np.sqrt((phi if observed else phi + 2 * phi @ bias @ phi).diagonal()), df


@pytest.mark.parametrize(
    ("ddf", "reml"), [("satterthwaite", True), ("satterthwaite", False), ("kenward-roger", True)]
)
@pytest.mark.parametrize("random", ["(x | g)", "(x || g) + (1 | h)"])
@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_models_beyond_lmertest_agree_with_dense_formulas(options, random, ddf, reml):
    data = trial().assign(v=lambda rows: rows["effort"] / 25)
    # At a variance of zero the observed information depends on how the variance is written.
    data["y"] += np.cos(data["g"].str[1:].astype(int)) * (data["x"] - 2) + np.sin(
        3.0 * data["g"].str[1:].astype(int)
    )
    fit = fb.lmer(f"y ~ a + c * x + {random}", data, reml=reml, engine="native", **options)
    assert not fit.singular
    se, df = dense_reference(fit, observed=ddf == "satterthwaite")
    table = fit.coefficients(ddf=ddf)
    assert_close(table["se"], se, 1e-9)
    assert_close(table["df"], df, 1e-5 if ddf == "satterthwaite" else 1e-9)


def test_kenward_roger_is_the_same_in_batches(monkeypatch):
    formula = "y ~ a + x + (x | g) + (1 | h)"
    whole = native(formula, trial(), variance_by="c").coefficients(ddf="kenward-roger")
    monkeypatch.setattr(_marginal_covariance, "_BATCH", 1000)
    assert_close(native(formula, trial(), variance_by="c").coefficients(ddf="kenward-roger"), whole, 1e-9)


def test_kenward_roger_takes_more_rows_than_a_dense_matrix_could():
    rng, groups = np.random.default_rng(0), 40_000
    g = np.repeat(np.arange(groups), 3)
    data = {
        "g": g,
        "t": np.tile([-1, 0, 1], groups),
        "y": rng.normal(size=groups)[g] + rng.normal(size=len(g)),
    }
    df = native("y ~ t + (1 | g)", data).coefficients(ddf="kenward-roger")["df"]
    assert_close(df, [groups - 1, 2 * groups - 1], 1e-8)


@pytest.mark.parametrize("ddf", METHODS)
def test_units_and_centring_change_nothing(ddf):
    data, formula = trial(), "y ~ a + x + I(x^2) + (x | g)"
    moved = data.assign(x=data["x"] + 2000, y=1e9 + 1e3 * data["y"])
    tidy, awkward = (native(formula, rows).marginal_means("a", ddf=ddf).table for rows in (data, moved))
    assert_close(awkward["df"], tidy["df"], 1e-5)
    assert_close(awkward["se"], 1e3 * tidy["se"], 1e-5)


def test_known_variances_alone_give_a_z_test():
    data = {"y": [1.0, 1.1, 0.9, 1.05, 0.95, 1.0], "v": [1.0] * 6, "g": list("aabbcc")}
    row = native("y ~ 1 + (1 | g)", data, known_variance="v").coefficients().iloc[0]
    assert row["df"] > 1e8
    assert_close(row["p"], 2 * stats.norm.sf(np.sqrt(6)), 1e-6)


@pytest.mark.parametrize("ddf", METHODS)
def test_a_variance_that_the_data_cannot_show_is_warned_of(ddf):
    with pytest.warns(fb.FitbothWarning, match="degrees of freedom are unreliable") as caught:
        native("y ~ h + (1 | h) + (1 | g)", trial()).coefficients(ddf=ddf)
    assert caught[0].filename == __file__


def test_a_fit_that_did_not_converge_is_warned_of():
    fit = native("y ~ x + (1 | g)", trial())
    failed = dataclasses.replace(fit, _estimates=dataclasses.replace(fit._estimates, converged=False))
    with pytest.warns(fb.FitbothWarning, match="did not converge"):
        assert "its tests are unreliable" in failed.summary(ddf="satterthwaite")


@pytest.mark.r
@pytest.mark.parametrize("options", [{}, {"variance_by": "c"}, {"known_variance": "v"}], ids=str)
def test_a_saved_r_fit_gives_the_same_tests(options, tmp_path):
    data, formula = trial().assign(v=lambda rows: rows["effort"] / 25), "y ~ a + x + (1 | g)"
    fb.lmer(formula, data, engine="r", **options).save(tmp_path / "fit.json")
    loaded, fit = fb.load(tmp_path / "fit.json"), native(formula, data, **options)
    for ddf in METHODS:
        assert_close(loaded.coefficients(ddf=ddf)[TESTED], fit.coefficients(ddf=ddf)[TESTED], 1e-3)
        assert_close(loaded.anova(ddf=ddf).iloc[:, :-1], fit.anova(ddf=ddf).iloc[:, :-1], 1e-3)


def test_summary_gains_lmertests_columns():
    fit = native("y ~ a + x + (1 | g)", trial())
    text, row = fit.summary(ddf="Kenward-Roger"), fit.coefficients(ddf="kenward-roger").loc["alow"]
    assert "fit by REML. t-tests use Kenward-Roger's method" in text
    assert "Estimate Std. Error df t value Pr(>|t|)" in " ".join(text.split())
    printed = next(line for line in text.splitlines() if line.startswith("alow")).split()[1:]
    assert_close(printed, row[[*TESTED, "p"]], 5e-3)
    assert "Pr(" not in fit.summary() and "Pr(>|z|)" in fit.summary(ddf="asymptotic")


def test_methods_that_do_not_apply_are_refused():
    with pytest.raises(fb.InputError, match="needs a REML fit"):
        native("y ~ x + (1 | g)", trial(), reml=False).coefficients(ddf="kenward-roger")
    counts = native("count ~ x + (1 | g)", trial(), family="poisson")
    with pytest.raises(fb.InputError, match="is for linear models"):
        counts.summary(ddf="satterthwaite")
    with pytest.raises(fb.InputError, match="ddf cannot be 'kr'"):
        counts.coefficients(ddf="kr")
    assert_close(counts.coefficients()["p"], 2 * stats.norm.sf(np.abs(counts.fixef / counts.se)), 1e-12)


def test_the_command_takes_ddf(cli, tmp_path):
    trial().to_csv(tmp_path / "trial.csv", index=False)
    command = ("fit", tmp_path / "trial.csv", "y ~ a + (1 | g)", "--engine", "native", "--ddf")
    run = cli(*command, "satterthwaite", "--save", tmp_path / "fit.json", "--plot", tmp_path / "fit.png")
    assert run.status == 0 and "Satterthwaite's method" in run.out
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    rows = json.loads(cli(*command, "kenward-roger", "--json").out)["coefficients"]
    expected = fb.load(tmp_path / "fit.json").coefficients(ddf="kenward-roger")
    assert_close([row["df"] for row in rows], expected["df"], 1e-9)
    assert cli(*command, "residual").status == 2
