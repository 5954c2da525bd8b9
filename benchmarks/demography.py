"""The age-structured study (15⁴ settings, 10 runs of 75 years each), against a plain R loop.

R only simulates, by the loop in r/demography.R. fitboth's time also covers each run's measures, its two
heavy-tail classifications and the result's tables.
"""

import sys

import numpy as np
from harness import Goal, median_seconds, peak_gigabytes, print_goals, print_table

from fitboth.bridges._r import call_r
from fitboth.ecology import demography
from fitboth.ecology.demography._check import r_model

STEPS, STEPS_ON_ONE_THREAD, RUNS_IN_R = (2, 2, 20) if "--quick" in sys.argv else (15, 7, 2000)


def seconds_and_runs(steps: int, model: demography.Model, threads: int) -> tuple[float, int]:
    sds = np.linspace(0.001, 0.1, steps)
    seconds, result = median_seconds(
        lambda: demography.study(model, sds=sds, seed=1, threads=threads, progress=False), budget=0.5
    )
    return seconds, len(result.runs)


def main() -> None:
    demography.study(sds=[0.05], progress=False)
    arguments = {"model": r_model(demography.Model(sd=0.05)), "years": 75, "seed": 1}

    def in_r(runs: int) -> object:
        return call_r(["demography.R"], "simulate_breeders", {**arguments, "runs": runs})

    in_r(2)
    cases = {
        "plain R loop": (median_seconds(lambda: in_r(RUNS_IN_R))[0], RUNS_IN_R),
        "full study, two threads": seconds_and_runs(STEPS, demography.Model(), 2),
        "one thread": seconds_and_runs(STEPS_ON_ONE_THREAD, demography.Model(), 1),
        "one thread, t rates": seconds_and_runs(STEPS_ON_ONE_THREAD, demography.Model(df=3), 1),
    }
    each = {name: seconds / runs for name, (seconds, runs) in cases.items()}
    ratio = {name: each["plain R loop"] / seconds for name, seconds in each.items()}
    rows = [
        (name, str(runs), f"{seconds:.2f}", f"{1e6 * each[name]:.1f}", f"{ratio[name]:.0f}")
        for name, (seconds, runs) in cases.items()
    ]
    print_table("Age-structured runs of 75 years", ("Case", "Runs", "Seconds", "µs a run", "Times R"), rows)
    code = (
        "import numpy as np\nfrom fitboth.ecology import demography\n"
        f"demography.study(sds=np.linspace(0.001, 0.1, {STEPS}), seed=1, threads=2, progress=False)"
    )
    goals = [
        Goal("Seconds for the full study", cases["full study, two threads"][0], 120, at_most=True),
        Goal("Peak gigabytes", peak_gigabytes(code), 2, at_most=True),
        Goal("Times faster a run than R, two threads", ratio["full study, two threads"], 50),
    ]
    print_goals("Demography", goals)


if __name__ == "__main__":
    main()
