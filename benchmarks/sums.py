"""Summing 9,700 log-normal abundances by 10,000 draws, in all six ways."""

import sys

from harness import Goal, median_seconds, peak_gigabytes, print_goals, print_table

SPECIES, DRAWS = (200, 1000) if "--quick" in sys.argv else (9700, 10_000)
# The spread of the bird data, simulated so that nothing is downloaded.
SETUP = f"""
import numpy as np
from fitboth.ecology import sums
rng = np.random.default_rng(1)
birds = {{"mu": rng.normal(12.5, 3, {SPECIES}), "sigma": rng.uniform(2.1, 2.4, {SPECIES})}}
def run(**options):
    return sums.total(birds, meanlog="mu", sdlog="sigma", draws={DRAWS}, seed=1, progress=False, **options)
"""


def main() -> None:
    scope: dict = {}
    exec(SETUP, scope)
    cases = {
        "all six methods": {},
        "all six, correlated": {"correlation": 0.3},
        "plain": {"methods": "plain"},
    }
    seconds = {
        name: median_seconds(lambda o=options: scope["run"](**o))[0] for name, options in cases.items()
    }
    rows = [(name, f"{value:.2f}") for name, value in seconds.items()]
    print_table(f"{SPECIES} species by {DRAWS} draws", ("Case", "Seconds"), rows)
    goals = [
        Goal("Seconds for all six methods", seconds["all six methods"], 10, at_most=True),
        Goal("Peak gigabytes", peak_gigabytes(SETUP + "run()"), 0.5, at_most=True),
    ]
    print_goals("Sums", goals)


if __name__ == "__main__":
    main()
