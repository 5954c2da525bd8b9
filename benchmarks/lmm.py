"""Linear mixed models by ML, beside lme4, nlme and the Python peers."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from _peers import (
    PEER_LIMIT,
    PYTHON_PEERS,
    Case,
    print_timings,
    r_dataset,
    speed_goals,
    time_in_r,
    time_lme4,
    time_native,
    time_peer,
)
from harness import Goal, median_seconds, peak_gigabytes, print_goals, print_table

import fitboth as fb
from fitboth.formula import parse_formula

QUICK = "--quick" in sys.argv
BUDGET = 0.01 if QUICK else 1.0
MILLION = 10_000 if QUICK else 1_000_000
CHICKS = "Condition ~ Island + Closure:Island"
SLEEP = "Reaction ~ Days + (Days | Subject)"


def simulated(rows: int) -> Case:
    rng = np.random.default_rng(1)
    groups = rows // 50
    g, x = rng.integers(groups, size=rows), rng.normal(size=rows)
    y = (
        1
        + 0.5 * x
        + rng.normal(size=groups)[g]
        + 0.5 * rng.normal(size=groups)[g] * x
        + rng.normal(size=rows)
    )
    return Case(f"simulated, {rows:,} rows", "y ~ x + (x | g)", pd.DataFrame({"y": y, "x": x, "g": g}))


def case(name: str, formula: str, data: pd.DataFrame) -> Case:
    return Case(name, formula, data[list(parse_formula(formula).columns)])


def cases(chicks: pd.DataFrame) -> list[Case]:
    from_r = [
        ("Exam", "mlmRev", "normexam ~ standLRT + sex + (standLRT | school)"),
        ("Chem97", "mlmRev", "score ~ gcsecnt + (1 | school) + (1 | lea)"),
        ("ScotsSec", "mlmRev", "attain ~ verbal * sex + (1 | primary) + (1 | second)"),
        ("InstEval", "lme4", "y ~ service + (1 | s) + (1 | d) + (1 | dept)"),
    ]
    return [
        case("sleepstudy", SLEEP, r_dataset("sleepstudy", "lme4")),
        case("chick condition", f"{CHICKS} + (1 | Year/Island/Month)", chicks),
        *(
            case(name, formula, r_dataset(name, package))
            for name, package, formula in from_r[: 1 if QUICK else None]
        ),
        simulated(MILLION),
    ]


def variance_by_goal(chicks: pd.DataFrame) -> Goal:
    model = case("chick condition", f"{CHICKS} + (1 | Year/Island)", chicks)
    ours = time_native(model, BUDGET, variance_by="Island")
    by_island = "weights = nlme::varIdent(form = ~ 1 | Island)"
    call = f'nlme::lme({CHICKS}, data, ~ 1 | Year/Island, {by_island}, method = "ML")'
    theirs = time_in_r(call, model, BUDGET)
    rows = [
        (tool, f"{t.seconds:.3g}", f"{t.loglik:.4f}") for tool, t in (("fitboth", ours), ("nlme", theirs))
    ]
    print_table("A residual variance by island", ("Tool", "Seconds", "Log-likelihood"), rows)
    return Goal("variance_by, times nlme", theirs.seconds / ours.seconds, 25)


def scaling_goals() -> list[Goal]:
    small, large = (time_native(simulated(rows), 2 * BUDGET).seconds for rows in (MILLION // 10, MILLION))
    code = (
        f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r}); import fitboth, lmm\n"
        f"case = lmm.simulated({MILLION}); fitboth.lmer(case.formula, case.data, engine='native').se"
    )
    return [
        Goal(f"Peak GB for {MILLION:,} rows", peak_gigabytes(code), 1, at_most=True),
        Goal("Time for ten times the rows", large / small, 12, at_most=True),
    ]


def process_goals() -> list[Goal]:
    """Whole processes on a small file, and the first run on a machine."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "sleep.csv")
        r_dataset("sleepstudy", "lme4").to_csv(file, index=False)
        ours = [str(Path(sys.executable).with_name("fitboth")), "fit", str(file), SLEEP, "--engine"]
        commands = {
            "Rscript": ["Rscript", "-e", f"summary(lme4::lmer({SLEEP}, read.csv({str(file)!r})))"],
            "fitboth fit --engine native": [*ours, "native"],
            "fitboth fit --engine r": [*ours, "r"],
        }
        if not QUICK:
            commands["the same natively, compiling"] = ["env", f"NUMBA_CACHE_DIR={folder}", *ours, "native"]
        seconds = {
            name: median_seconds(
                lambda command=command: subprocess.run(command, check=True, capture_output=True),
                0.01 if "compiling" in name else 8 * BUDGET,
            )[0]
            for name, command in commands.items()
        }
    print_table(
        "Whole processes", ("Command", "Seconds"), [(name, f"{s:.3g}") for name, s in seconds.items()]
    )
    return [
        Goal(
            "Native command's time over Rscript's",
            seconds["fitboth fit --engine native"] / seconds["Rscript"],
            1,
            True,
        ),
        Goal(
            "Seconds for the first run", seconds.get("the same natively, compiling", np.nan), 60, at_most=True
        ),
    ]


def main() -> None:
    chicks = fb.datasets.load("island_closure/CC_disagg_data.rdata")
    limit = 5.0 if QUICK else PEER_LIMIT
    timings = {
        model.name: {
            "fitboth": time_native(model, BUDGET),
            "lme4": time_lme4(model, BUDGET),
            **{peer: time_peer(peer, model, BUDGET, limit) for peer in PYTHON_PEERS},
        }
        for model in cases(chicks)
    }
    print_timings("From data frame to estimates and standard errors", timings)
    goals, ratios = speed_goals(timings, 25)
    goals += [Goal("Least case, times lme4", min(ratios), 8), variance_by_goal(chicks)]
    print_goals("Linear mixed models", goals + scaling_goals() + process_goals())


if __name__ == "__main__":
    main()
