"""What R really prints must never raise a false alarm."""

import dataclasses

import pytest

import fitboth as fb
from fitboth.mixed import check_published
from fitboth.mixed._likelihood import likelihood_of
from support.mixed_grid import LME4_CASES, NLME_CASES
from support.printed import EXPORT, PASTED, SUMMARY, data_of, lme_call, lmer_call, printed

pytestmark = pytest.mark.r

SLEEP = ("lme4", "sleepstudy", "lmer(Reaction ~ Days + (Days | Subject), d)")
OATS = ("nlme", "Oats", "lmerTest::lmer(yield ~ nitro * Variety + (1 | Block/Variety), d, REML = FALSE)")
STRATA = (
    "nlme",
    "Oats",
    "lme(yield ~ nitro, d, ~ 1 | Block/Variety, weights = varIdent(form = ~ 1 | Variety), method = 'ML')",
)
SHORT = "lmer(Reaction ~ Days + (Days | Subject), d, control = lmerControl(optCtrl = list(maxeval = 8)))"


def _grid():
    for position, case in enumerate(LME4_CASES + NLME_CASES):
        for reml in (True, False):
            calls = {"lme": None if "temp + temperature" in case.formula else lme_call(case, reml)}
            if "variance_by" not in case.options:
                calls |= {name: lmer_call(case, reml, f"{name}::lmer") for name in ("lme4", "lmerTest")}
            quick = case.package != "mlmRev" and position % 4 == 2 * reml
            for name, call in calls.items():
                if call:
                    marks = () if quick else pytest.mark.long
                    yield pytest.param(case, call, id=f"{name} {case} reml={reml}", marks=marks)


@pytest.mark.parametrize(("case", "call"), list(_grid()))
def test_the_parity_grid(case, call):
    coding = {name: case.options[name] for name in ("contrasts", "reference") if name in case.options}
    report = check_published(
        case.data() if "w" in case.options.values() else data_of(*case[:2]),
        printed(case.package, case.dataset, call),
        **coding,
    )
    assert report.ok, report
    assert "this fit" not in report.explanation
    assert not any("could not" in note for note in report.notes)


@pytest.mark.parametrize("form", PASTED)
@pytest.mark.parametrize("model", [SLEEP, OATS, STRATA], ids=["lme4", "lmerTest", "lme"])
def test_pasting_loses_no_number(model, form):
    data, text = data_of(*model[:2]), printed(*model)
    original, pasted = check_published(data, text), check_published(data, PASTED[form](text))
    assert pasted.ok
    assert pasted.table.equals(original.table)


@pytest.mark.parametrize(
    "show",
    [SUMMARY, EXPORT, "print(fit)", "print(summary(fit), digits = 3)", "options(width = 48); " + SUMMARY],
)
@pytest.mark.parametrize(
    "model",
    [
        OATS,
        STRATA,
        ("lme4", "Dyestuff2", "lmer(Yield ~ 1 + (1 | Batch), d)"),
        ("lme4", "sleepstudy", "lmer(I(Reaction/1e7) ~ Days + (Days || Subject), d)"),
        (
            "lme4",
            "sleepstudy",
            "lmer(Reaction ~ poly(Days, 2) + (1 | Subject), d, subset = Days > 1, weights = 1/w)",
        ),
        (
            "nlme",
            "Orthodont",
            "lme(distance ~ age, d, list(Subject = pdDiag(~ I(age - 11))), weights = varFixed(~ age))",
        ),
        (
            "nlme",
            "Orthodont",
            "lme(distance ~ age, d, list(Subject = pdBlocked(list(~ 1, ~ age - 1))), subset = age > 8)",
        ),
    ],
    ids=lambda model: model[2],
)
def test_other_ways_to_print(model, show, tmp_path):
    path = tmp_path / "reference"
    path.write_text(printed(*model, show), encoding="utf-8")
    report = check_published(data_of(*model[:2]), path)
    assert report.ok, report
    assert "this fit" not in report.explanation


def test_every_printed_number_is_compared_or_listed():
    table = check_published(data_of(*OATS[:2]), printed(*OATS)).table
    # Criteria, residuals, variances and SDs, counts, the coefficients' table and their correlations.
    assert (
        table["quantity"].str.removesuffix(" at the reference's parameters").nunique()
        == 5 + 5 + 6 + 3 + 30 + 15
    )
    notes = check_published(data_of(*STRATA[:2]), printed(*STRATA)).notes
    assert any(note.startswith("Not compared: the degrees of freedom") for note in notes)
    assert any("sqrt(N / (N - p))" in note for note in notes)


def test_kenward_roger_standard_errors():
    call = "lmerTest::lmer(yield ~ nitro + (1 | Block/Variety), d, subset = yield > 70)"
    text = printed("nlme", "Oats", call, "print(summary(fit, ddf = 'Kenward-Roger'))")
    assert check_published(data_of("nlme", "Oats"), text).ok
    assert not check_published(data_of("nlme", "Oats"), text.replace("Kenward-Roger", "Satterthwaite")).ok


@pytest.mark.parametrize("show", [SUMMARY, EXPORT])
def test_an_optimiser_cut_off_early_is_called_short(show, tmp_path):
    data, path = data_of(*SLEEP[:2]), tmp_path / "short"
    path.write_text(printed(*SLEEP[:2], SHORT, show), encoding="utf-8")
    fit = fb.lmer("Reaction ~ Days + (Days | Subject)", data, engine="native")
    gap = fit.loglik - float(printed(*SLEEP[:2], SHORT, "cat(logLik(fit))"))
    report = fb.check(fit, path)
    assert report.verdict == "reference-short"
    assert gap > 0.01
    assert f"by about {gap:.1g} in" in report.explanation
    assert "Prefer the refit" in report.explanation


def test_a_checked_fit_that_is_the_worse_one_fails():
    fit = fb.lmer("Reaction ~ Days + (Days | Subject)", data_of(*SLEEP[:2]), engine="native")
    problem = likelihood_of(fit._model)
    worse = problem.estimates(problem.parameters_of(fit._estimates) * [1.2, 1, 1, 1], True, profiled=True)
    report = fb.check(dataclasses.replace(fit, _estimates=worse), printed(*SLEEP))
    assert report.verdict == "differ"
    assert "this fit stopped at a worse optimum" in report.explanation


def test_the_layout_of_lme4_before_version_one():
    """That version is not installed, so today's numbers are set in its layout."""
    show = """
    criteria <- c(AIC = AIC(fit), BIC = BIC(fit), logLik = logLik(fit), deviance = 1752,
                  REMLdev = REMLcrit(fit))
    cat("Linear mixed model fit by REML \\n")
    cat("Formula: Reaction ~ Days + (1 | Subject) + (0 + Days | Subject) \\n")
    print(as.data.frame(t(criteria)), digits = 4, row.names = FALSE)
    lines <- capture.output(summary(fit))
    writeLines(sub("Subject.1", "Subject", lines[-seq_len(grep("Random effects", lines) - 1)], fixed = TRUE))
    """
    text = printed("lme4", "sleepstudy", "lmer(Reaction ~ Days + (Days || Subject), d)", show)
    report = check_published(data_of("lme4", "sleepstudy"), text)
    assert report.ok
    assert {"AIC", "REML criterion", "sd(Days | Subject)"} <= set(report.table["quantity"])
    assert any("Not compared: the deviance" in note for note in report.notes)


@pytest.mark.parametrize(
    ("old", "new"),
    [("deviance df.resid", "-2*log(L) df.resid"), ("Satterthwaite's", "Satterthwaite approximations to")],
)
def test_headings_of_other_versions(old, new):
    data, text = data_of(*OATS[:2]), printed(*OATS)
    assert old in text
    assert check_published(data, text.replace(old, new)).table.equals(check_published(data, text).table)
