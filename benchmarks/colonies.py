"""The colony sampler against JAGS on the Gentoo counts, and all three species fitted to convergence."""

import argparse
import json
import tempfile
import time
import warnings
from pathlib import Path

from harness import Goal, peak_gigabytes, print_goals, print_table

from fitboth import FitbothWarning
from fitboth.ecology.penguindex import mapppd_counts
from fitboth.statespace import colonies

THREADS = 2
#: JAGS's slowest parameter takes some hundreds of iterations for an effective draw. Two chains this long give
#: it dozens, which fixes its rate to within about a third.
JAGS_RUN = {"burn_in": 1000, "draws": 2000, "thin": 10}
#: Both sides discard about a twentieth of their iterations.
NATIVE_RUN = {"burn_in": 250, "draws": 5000}
QUICK_RUN = {"burn_in": 20, "draws": 40, "thin": 1}

ALL_SPECIES = """
import json, pathlib, warnings
from fitboth.ecology import penguindex
warnings.simplefilter("ignore")
table = penguindex.index(seed=1, threads={threads}, progress=False, **{options}).parameters
worst = [table["rhat"].max(), table[["ess_bulk", "ess_tail"]].min().min()]
pathlib.Path({path!r}).write_text(json.dumps(worst))
"""


def effective_rate(counts, engine, run):
    """A row of the table, and the effective draws a second of the slowest parameter, start to finish."""
    options = {"first": 1970, "last": 2020, "chains": THREADS, "threads": THREADS, "progress": False}
    start = time.perf_counter()
    table = colonies.fit(counts, engine=engine, seed=1, **options, **run).parameters
    seconds = time.perf_counter() - start
    slowest = table["ess_bulk"].idxmin()
    size, rhat = table.loc[slowest, ["ess_bulk", "rhat"]]
    cells = f"{seconds:.1f}", slowest, f"{size:.0f}", f"{rhat:.3f}", f"{size / seconds:.3g}"
    return (engine, *cells), size / seconds


def all_species(options):
    """Seconds, gigabytes, the largest R-hat and the least effective size, in a new process."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "worst.json")
        start = time.perf_counter()
        gigabytes = peak_gigabytes(ALL_SPECIES.format(threads=THREADS, options=options, path=str(path)))
        return time.perf_counter() - start, gigabytes, *json.loads(path.read_text())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="A smoke test, whose figures mean nothing.")
    quick = parser.parse_args().quick
    warnings.simplefilter("ignore", FitbothWarning)

    gentoo = mapppd_counts("Gentoo")
    effective_rate(gentoo, "native", QUICK_RUN)  # Compiles the kernels.
    native_row, native = effective_rate(gentoo, "native", QUICK_RUN if quick else NATIVE_RUN)
    jags_row, jags = effective_rate(gentoo, "jags", QUICK_RUN if quick else JAGS_RUN)
    print_table(
        f"All Gentoo counts, 109 sites by 51 seasons, {THREADS} chains at once",
        ("Engine", "Seconds", "Slowest parameter", "Effective draws", "R-hat", "A second"),
        [native_row, jags_row],
    )
    seconds, gigabytes, rhat, size = all_species({**QUICK_RUN, "max_breaks": 1} if quick else {})
    print_goals(
        "Colony models",
        [
            Goal("Effective draws a second, native over JAGS", native / jags, 50),
            Goal("Three species and their index: seconds", seconds, 300, at_most=True),
            Goal("Three species: peak gigabytes", gigabytes, 4, at_most=True),
            Goal("Three species: largest R-hat, less 1", rhat - 1, 0.01, at_most=True),
            Goal("Three species: fewest effective draws", size, 400),
        ],
    )


if __name__ == "__main__":
    main()
