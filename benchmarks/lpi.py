"""The Living Planet Index: native against R and rlpi, many bootstraps, and growth with the data."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from pathlib import Path

import pandas as pd
from harness import Goal, median_seconds, peak_gigabytes, print_goals, print_table

import fitboth as fb
from fitboth.bridges._blas import avx2_environment
from fitboth.bridges._r import r_available

QUICK = "--quick" in sys.argv
BUDGET = 0.01 if QUICK else 2.0
INFILE = f"example_data/{'T_Nearctic_herps' if QUICK else 'terrestrial'}_infile.txt"
WEIGHTS = {"use_weightings": 1, "use_weightings_B": int(not QUICK)}
BOOTSTRAPS = 100 if QUICK else 10_000


def from_infile(folder: Path, engine: str) -> pd.DataFrame:
    return fb.lpi.LPIMain(folder / INFILE, **WEIGHTS, engine=engine, seed=1, SHOW_PROGRESS=False)


def native_index(table: pd.DataFrame, bootstraps: int) -> object:
    return fb.lpi.index(table, bootstraps=bootstraps, engine="native", seed=1, progress=False)


def from_rlpi(folder: Path) -> tuple[float, pd.DataFrame] | None:
    """rlpi's time for the same run, without R's start, and its table; ``None`` if it is not installed."""
    if not shutil.which("Rscript"):
        return None
    weights = ", ".join(f"{name} = {value}" for name, value in WEIGHTS.items())
    # The example has populations with a single count, at which rlpi stops unless told to leave them out.
    code = f"""if (requireNamespace("rlpi", quietly = TRUE)) {{
        pdf(NULL)  # With plot_lpi = 0, rlpi fails to find its own limits.
        took <- system.time(index <- rlpi::LPIMain("{INFILE}", {weights}, save_plots = 0,
            SHOW_PROGRESS = FALSE, check_single_point_pops = FALSE))
        write.csv(cbind(index, seconds = took[["elapsed"]]), "rlpi.csv")
    }}"""
    # The same rounding as fitboth's engines, since it decides a few of the smooths.
    environment = os.environ | avx2_environment() | {"OPENBLAS_NUM_THREADS": "1"}
    run = subprocess.run(["Rscript", "-e", code], cwd=folder, env=environment, capture_output=True, text=True)
    if run.returncode:
        sys.exit(f"rlpi failed:\n{run.stderr}")
    if not (folder / "rlpi.csv").exists():
        return None
    table = pd.read_csv(folder / "rlpi.csv", index_col=0)
    return table["seconds"].iloc[0], table


def largest_gap(ours: pd.DataFrame, theirs: pd.DataFrame) -> float:
    return (ours["LPI_final"] / theirs["LPI_final"] - 1).abs().max()


def against_r(folder: Path) -> list[Goal]:
    native, ours = median_seconds(lambda: from_infile(folder, "native"), BUDGET)
    rows, goals = [("native", f"{native:.3g}", "")], []
    if r_available("mgcv"):
        began = time.perf_counter()
        theirs = from_infile(folder, "r")
        in_r = time.perf_counter() - began
        rows.append(("R engine", f"{in_r:.3g}", f"{in_r / native:.0f}"))
        goals.append(Goal("Times faster than the R engine", in_r / native, 100))
        goals.append(
            Goal("Largest relative difference from R", largest_gap(ours, theirs), 0.005, at_most=True)
        )
    else:
        rows.append(("R engine", "not installed", ""))
    if (rlpi := from_rlpi(folder)) is not None:
        in_rlpi, theirs = rlpi
        rows.append(("rlpi", f"{in_rlpi:.3g}", f"{in_rlpi / native:.0f}"))
        goals.append(Goal("Times faster than rlpi", in_rlpi / native, 100))
        goals.append(
            Goal("Largest relative difference from rlpi", largest_gap(ours, theirs), 0.005, at_most=True)
        )
    else:
        rows.append(("rlpi", "not installed", ""))
    print_table(f"{INFILE}, 100 bootstraps, from the files", ("Engine", "Seconds", "Ratio"), rows)
    return goals


def at_scale(folder: Path) -> list[Goal]:
    path = folder / "example_data" / "LPI_LPR2016data_public.csv"
    whole = fb.read_table(path)
    if QUICK:
        whole, path = whole.iloc[:500], folder / "part.csv"
        whole.to_csv(path, index=False)
    # Every tenth population, so that the two sizes hold the same mix of long and short series.
    tenth = whole.iloc[::10]
    cases = [(tenth, 100), (whole, 100), (whole, BOOTSTRAPS)]
    seconds = [median_seconds(lambda case=case: native_index(*case), BUDGET)[0] for case in cases]
    rows = [
        (f"{len(x):,}", f"{count:,}", f"{time:.3g}") for (x, count), time in zip(cases, seconds, strict=True)
    ]
    print_table("The whole database, natively", ("Populations", "Bootstraps", "Seconds"), rows)
    code = (
        f"import fitboth as fb; fb.lpi.index({os.fspath(path)!r}, bootstraps={BOOTSTRAPS}, engine='native')"
    )
    return [
        Goal("Time for ten times the populations", seconds[1] / seconds[0], 12, at_most=True),
        Goal(f"Seconds for {BOOTSTRAPS:,} bootstraps", seconds[2], 10, at_most=True),
        Goal(f"Peak GB for {BOOTSTRAPS:,} bootstraps", peak_gigabytes(code), 1, at_most=True),
    ]


def main() -> None:
    warnings.simplefilter("ignore", fb.FitbothWarning)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with zipfile.ZipFile(fb.datasets.path("living_planet/example_data.zip")) as archive:
            archive.extractall(folder)
        from_infile(folder, "native")  # Compiles, or loads the compiled code.
        print_goals("Goals", against_r(folder) + at_scale(folder))


if __name__ == "__main__":
    main()
