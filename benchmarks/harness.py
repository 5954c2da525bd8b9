"""What every benchmark shares: timing, peak memory, and goals judged on figures from one run."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from fitboth.report._document import Table

# As in the tests, public data beside the checkout saves a download.
if (_DATA := Path(__file__).resolve().parents[2] / "shared" / "data").is_dir():
    os.environ.setdefault("FITBOTH_DATA", str(_DATA))


class Goal(NamedTuple):
    """A measured figure and its bound: a floor, or with ``at_most`` a ceiling."""

    name: str
    measured: float
    bound: float
    at_most: bool = False

    @property
    def met(self) -> bool:
        return self.measured <= self.bound if self.at_most else self.measured >= self.bound


def median_seconds(work: Callable[[], Any], budget: float = 1.0) -> tuple[float, Any]:
    """The median warm time of ``work``, and its value. Work slower than five budgets is run just once."""
    start = time.perf_counter()
    value = work()
    first = time.perf_counter() - start
    if first > 5 * budget:
        return first, value
    times: list[float] = []
    while not times or sum(times) < budget:
        start = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - start)
    return median(times), value


def peak_gigabytes(code: str) -> float:
    """The peak resident memory of a new Python process that runs ``code``. Linux only."""
    # ru_maxrss would inherit this process's peak through the fork; VmHWM starts afresh.
    probe = "\nprint([line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line][0])"
    output = subprocess.run([sys.executable, "-c", code + probe], check=True, capture_output=True, text=True)
    return int(output.stdout.split()[-1]) * 1024 / 1e9


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print(Table(header, rows, title).to_text(), end="\n\n", flush=True)


def print_goals(title: str, goals: Sequence[Goal]) -> None:
    rows = [
        (
            goal.name,
            f"{goal.measured:.3g}" if goal.measured < 1000 else f"{goal.measured:.0f}",
            f"{'at most' if goal.at_most else 'at least'} {goal.bound:g}",
            "met" if goal.met else "SHORT",
        )
        for goal in goals
    ]
    print_table(title, ("Goal", "Measured", "Bound", ""), rows)
