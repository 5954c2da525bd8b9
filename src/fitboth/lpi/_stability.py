"""Whether a framework's populations are stable on average, as a null model's must be."""

from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fitboth._arguments import require_count
from fitboth._parallel import resolve_seed, run_tasks, task_generator
from fitboth.lpi._frameworks import FRAMEWORKS, LOG_FRAMEWORK, require_fluctuation, require_framework, walk

#: A mean change within this, and two standard errors, counts as stable.
_ALLOWED_CHANGE = 0.05
_SERIES_AT_ONCE = 20_000


class Drift(NamedTuple):
    """The change from first to last count, as a share, over the series that were not removed."""

    mean_change: float
    se: float
    removed: float
    stable: bool


def drift(ratios: np.ndarray, framework: int) -> Drift:
    """From the ratios of last to first count. A walk in logs is averaged in logs, where it is symmetric."""
    kept = ratios[~np.isnan(ratios)]
    removed = 1 - len(kept) / len(ratios)
    if len(kept) < 2:
        return Drift(np.nan, np.nan, removed, False)
    values = np.log(kept) if framework == LOG_FRAMEWORK else kept
    mean, se = values.mean(), values.std(ddof=1) / np.sqrt(len(values))
    if framework == LOG_FRAMEWORK:
        mean, se = np.exp(mean), np.exp(mean) * se
    return Drift(float(mean - 1), float(se), removed, bool(abs(mean - 1) <= _ALLOWED_CHANGE + 2 * se))


def _simulate(years: int, series: int, seed: int, case: tuple[int, float]) -> Drift:
    framework, fluctuation = case
    generator = task_generator(seed, framework)
    counts = [min(_SERIES_AT_ONCE, series - done) for done in range(0, series, _SERIES_AT_ONCE)]
    ends = [walk(framework, fluctuation, years - 1, count, generator)[-1].copy() for count in counts]
    return drift(np.concatenate(ends), framework)


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def stability(
    *,
    framework: int | Iterable[int] = tuple(FRAMEWORKS),
    fluctuation: float | Iterable[float] = (0.01, 0.05, 0.15, 0.33),
    years: int = 52,
    series: int = 20_000,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """The mean change of simulated populations over ``years``, by framework and fluctuation.

    The columns are ``mean_change`` and its ``se`` (0.3 is 30%), the share of series ``removed``, and
    ``stable``: whether the change is within 5% and two standard errors. Framework 6's mean is geometric.
    """
    cases = list(
        product(map(require_framework, _several(framework)), map(require_fluctuation, _several(fluctuation)))
    )
    work = partial(
        _simulate, require_count("years", years, 2), require_count("series", series, 2), resolve_seed(seed)
    )
    rows = run_tasks(work, cases, label="Frameworks", threads=threads, executor=executor, progress=progress)
    index = pd.MultiIndex.from_tuples(cases, names=["framework", "fluctuation"])
    return pd.DataFrame(rows, index, list(Drift._fields))
