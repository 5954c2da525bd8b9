"""Damaged summaries give a report or an InputError, and nothing else."""

import random
import re
from collections import Counter

import pytest

import fitboth as fb
from fitboth.mixed import check_published
from support.printed import EXPORT, SUMMARY, data_of, printed

MODELS = [
    ("lme4", "sleepstudy", "lmerTest::lmer(Reaction ~ Days + (Days | Subject), d, REML = FALSE)"),
    ("nlme", "Orthodont", "lme(distance ~ age, d, ~ age | Subject, weights = varIdent(form = ~ 1 | Sex))"),
    ("nlme", "Oats", "lme(yield ~ Variety, d, ~ 1 | Block/Variety)"),
]
JUNK = [
    "",
    "0",
    "0.000",
    "-1",
    "NaN",
    "Inf",
    "1e999",
    "1e-320",
    "9" * 400,
    "<2e-16",
    "(",
    "`",
    "|",
    "*",
    "Residual",
    "\n",
    "٣",
    "null",
]


def _damaged(text, rng):
    for _ in range(rng.randint(1, 2)):
        pieces = rng.choice(
            [
                text.splitlines(keepends=True),
                re.split(r"(\s+)", text),
                re.split(r"([\d.]+)", text),
                list(text),
            ]
        ) or [""]
        i, j = rng.randrange(len(pieces)), rng.randrange(len(pieces))
        match rng.randrange(6):
            case 0:
                del pieces[i:]
            case 1:
                pieces.insert(i, pieces[j])
            case 2:
                pieces[i], pieces[j] = pieces[j], pieces[i]
            case 3:
                del pieces[i]
            case _:
                pieces[i] = rng.choice(JUNK)
        text = "".join(pieces)
    return text


@pytest.mark.r
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("rounds", [40, pytest.param(600, marks=pytest.mark.long)])
@pytest.mark.parametrize("show", [SUMMARY, "print(fit)", EXPORT])
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model[1])
def test_damaged_output(model, show, rounds, tmp_path):
    data, text, rng, seen = data_of(*model[:2]), printed(*model, show), random.Random(rounds), Counter()
    for _ in range(rounds):
        (tmp_path / "damaged").write_text(_damaged(text, rng), encoding="utf-8")
        try:
            report = check_published(data, tmp_path / "damaged")
            seen[report.summary().startswith("Verdict")] += 1
        except fb.InputError:
            seen["refused"] += 1
    assert seen.keys() == {True, "refused"}


@pytest.mark.parametrize(
    "unit", ["(", "`", " ", "1 ", "< ", "#", "a$", "Formula: ~", "|", "\n", "Family: a ", "\nFormula: ~1\n"]
)
@pytest.mark.parametrize("title", ["Linear mixed-effects", "Generalized linear mixed"])
def test_long_repeats_end(title, unit):
    many = unit * 2000
    text = f"{title} model fit by REML\nFamily: {many}\nRandom effects:\nFormula: ~{many}\n{many}"
    with pytest.raises(fb.InputError):
        check_published({"y": [1.0]}, text)
