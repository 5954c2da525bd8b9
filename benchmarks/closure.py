"""The whole closure analysis of the 11,008 chick records, natively and in R."""

import sys

from harness import Goal, median_seconds, print_goals, print_table

from fitboth import datasets
from fitboth.bridges._r import r_available
from fitboth.ecology import closure

QUICK = "--quick" in sys.argv


def main() -> None:
    chicks = datasets.load("island_closure/CC_disagg_data.rdata")
    approaches = ["A1", "D1"] if QUICK else None
    seconds, results = {}, {}
    for engine in ["native", "r"] if r_available() else ["native"]:
        # Starting R, loading its packages and loading the kernels are no part of a warm run.
        closure.analyse(chicks, approaches=["A1", "A3", "appendix:A2"], engine=engine)
        seconds[engine], results[engine] = median_seconds(
            lambda engine=engine: closure.analyse(chicks, approaches=approaches, engine=engine),
            budget=0.01 if QUICK else 1.0,
        )
    native = results["native"].table
    rows = [
        (
            engine,
            f"{seconds[engine]:.3f}",
            f"{seconds[engine] / seconds['native']:.1f}",
            f"{((result.table['effect'] - native['effect']).abs() / native['se']).max():.1e}",
        )
        for engine, result in results.items()
    ]
    title = f"{len(results['native'].fits)} approaches, with tests and sensitivities"
    print_table(title, ("Engine", "Seconds", "Times native", "Largest gap in se"), rows)
    print_goals(
        "Closure", [Goal("Seconds for the whole analysis, natively", seconds["native"], 1, at_most=True)]
    )


if __name__ == "__main__":
    main()
