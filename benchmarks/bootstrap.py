"""A parametric bootstrap of sleepstudy, from the fit to all the replicates, beside lme4's bootMer."""

import os
import sys

from _peers import r_dataset, r_eval
from harness import Goal, median_seconds, print_goals, print_table

import fitboth as fb

FORMULA = "Reaction ~ Days + (Days | Subject)"
REFITS = 20 if "--quick" in sys.argv else 1000


def main() -> None:
    data = r_dataset("sleepstudy", "lme4")
    fit = fb.lmer(FORMULA, data, engine="native")
    theirs = r_eval(
        """
        fit <- lme4::lmer(as.formula(formula), data)
        kept <- function(fit) c(lme4::getME(fit, "theta"), sigma(fit), lme4::fixef(fit))
        system.time(lme4::bootMer(fit, kept, refits, seed = 1))[["elapsed"]]
        """,
        formula=FORMULA,
        data=data,
        refits=REFITS,
    )[0]
    fit.bootstrap(2)
    ours = {
        threads: median_seconds(
            lambda threads=threads: fit.bootstrap(REFITS, seed=1, threads=threads, progress=False)
        )[0]
        for threads in (1, os.cpu_count())
    }
    rows = [
        (f"fitboth, threads={threads}", f"{seconds:.3g}", f"{theirs / seconds:.0f}")
        for threads, seconds in ours.items()
    ]
    print_table(
        f"{REFITS} refits",
        ("Tool", "Seconds", "Times bootMer"),
        [("bootMer, one core", f"{theirs:.3g}", "1"), *rows],
    )
    print_goals("Bootstrap", [Goal("Times bootMer, on all cores", theirs / ours[os.cpu_count()], 200)])


if __name__ == "__main__":
    main()
