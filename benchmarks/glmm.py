"""Generalised mixed models by the Laplace approximation, beside lme4, glmmTMB and the Python peers."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from _peers import (
    PEER_LIMIT,
    Case,
    print_timings,
    r_dataset,
    speed_goals,
    time_in_r,
    time_lme4,
    time_native,
    time_peer,
)
from harness import Goal, peak_gigabytes, print_goals, print_table

from fitboth.formula import parse_formula

QUICK = "--quick" in sys.argv
BUDGET, LIMIT, ROWS = (0.01, 5.0, 10_000) if QUICK else (1.0, PEER_LIMIT, 1_000_000)
TICKS = "TICKS ~ YEAR + I(cHEIGHT/100) + (1 | BROOD) + (1 | INDEX) + (1 | LOCATION)"
MODELS = [
    ("Contraception", "mlmRev", "binomial", "use ~ age + urban + livch + (1 | district)"),
    ("VerbAgg", "lme4", "binomial", "r2 ~ Anger + Gender + btype + situ + (1 | id) + (1 | item)"),
    ("grouseticks", "lme4", "poisson", TICKS),
]


def from_r(name: str, package: str, family: str, formula: str) -> Case:
    """Every tool gets a numeric response and no I(), so that none is held back by its formula parser."""
    columns = list(parse_formula(formula).columns)
    data, response = r_dataset(name, package)[columns], formula.split()[0]
    if family == "binomial":
        data[response] = data[response].cat.codes.astype(float)
    if "cHEIGHT" in data:
        data["cHEIGHT"] /= 100
    return Case(name, formula.replace("I(cHEIGHT/100)", "cHEIGHT"), data, family)


def counts(rows: int) -> Case:
    rng = np.random.default_rng(1)
    group, x = rng.integers(rows // 50, size=rows), rng.normal(size=rows)
    intercepts, slopes = rng.normal(scale=[0.6, 0.3], size=(rows // 50, 2))[group].T
    y = rng.poisson(np.exp(0.5 + intercepts + (0.3 + slopes) * x))
    return Case(f"{rows:,} rows", "y ~ x + (x | g)", pd.DataFrame({"y": y, "x": x, "g": group}), "poisson")


def memory_goal() -> Goal:
    large = counts(ROWS)
    seconds, loglik, _ = time_native(large, 0.01)
    row = (large.name, f"{seconds:.3g}", f"{loglik:.2f}")
    print_table(f"Poisson, {large.formula}", ("Case", "Seconds", "Log-likelihood"), [row])
    code = (
        f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r}); import fitboth, glmm\n"
        f"case = glmm.counts({ROWS})\n"
        "assert fitboth.glmer(case.formula, case.data, family='poisson', engine='native').converged"
    )
    return Goal(f"Peak GB for {large.name}", peak_gigabytes(code), 2, at_most=True)


def main() -> None:
    timings = {}
    for case in (from_r(*model) for model in MODELS[: 1 if QUICK else None]):
        timings[case.name] = {
            "fitboth": time_native(case, BUDGET),
            "lme4": time_lme4(case, BUDGET),
            "glmmTMB": time_in_r("glmmTMB::glmmTMB(formula, data, family = family)", case, BUDGET),
            **{peer: time_peer(peer, case, BUDGET, LIMIT) for peer in ("lme-python", "mixedlm")},
        }
    print_timings("From data frame to estimates and standard errors", timings)
    print_goals("Generalised mixed models", [*speed_goals(timings, 10)[0], memory_goal()])


if __name__ == "__main__":
    main()
