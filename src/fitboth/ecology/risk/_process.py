"""The growth model of equations 1 to 3: its estimates and its simulation."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fitboth._arguments import require_count
from fitboth._parallel import resolve_seed, task_generator
from fitboth.ecology._numbers import require_number, require_numbers
from fitboth.errors import InputError

_ROOT_2 = np.sqrt(2)
_LARGEST_LOG = 700


class Growth(NamedTuple):
    """Numbers, or arrays with an entry a series. A NaN ``recovery`` means that the floor is not sticky."""

    mean: Any
    sd: Any
    recovery: Any


def yearly_changes(levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Yearly growth, NaN over gaps and opening zeros; and whether each rate starts at the floor."""
    started = np.maximum.accumulate(levels[:-1] > 0)
    rates = np.where(started, np.diff(levels), np.nan)
    return rates, (levels[:-1] == 0) & ~np.isnan(rates)


def estimate(levels: np.ndarray, fewest: int) -> dict[str, Growth] | None:
    """Both models' parameters, or ``None`` if too few growth rates start above the floor or none varies."""
    rates, at_floor = yearly_changes(levels)
    every, above = rates[~np.isnan(rates)], rates[~np.isnan(rates) & ~at_floor]
    if len(above) < fewest or np.ptp(above) < 1e-10:
        return None
    recovery = (rates[at_floor] > 0).mean() if at_floor.any() else np.nan
    return {
        "sticky": Growth(above.mean(), above.std(ddof=1), recovery),
        "plain": Growth(every.mean(), every.std(ddof=1), np.nan),
    }


class Noise:
    """Multivariate Laplace fluctuations, shaped (year, run, series), for any alpha from one set of draws."""

    def __init__(self, years: int, runs: int, series: int, rng: np.random.Generator) -> None:
        # A normal vector times the root of one exponential has Laplace margins.
        size = np.sqrt(rng.standard_exponential((years, runs, 1)))
        self.common = size * rng.standard_normal((years, runs, 1))
        self.own = size * rng.standard_normal((years, runs, series))
        self.chance = rng.random((years, runs, series))

    def paths(self, start: Any, growth: Growth, alpha: float = 0.0) -> np.ndarray:
        """The level after each year."""
        paths = alpha * self.common + np.sqrt(1 - alpha**2) * self.own
        level, sticky = np.broadcast_to(start, paths.shape[1:]), ~np.isnan(growth.recovery)
        for shock, chance in zip(paths, self.chance, strict=True):
            held = (level == 0) & sticky
            shock[held] = _upper_half(shock[held])
            np.maximum(level + growth.mean + growth.sd * shock, 0, out=shock)
            shock[held & (chance >= growth.recovery)] = 0
            level = shock
        return paths


def _upper_half(shock: np.ndarray) -> np.ndarray:
    """The same quantile of the positive half, so that a bad common year stays a weak recovery."""
    tail = np.exp(-_ROOT_2 * np.abs(shock)) / 2
    return np.where(shock > 0, shock + np.log(2) / _ROOT_2, -np.log1p(-tail) / _ROOT_2)


def simulate(
    *,
    series: int = 12,
    years: int = 57,
    groups: int = 1,
    start: Any = 1000.0,
    mean: Any = 0.0,
    sd: Any = 0.5,
    recovery: Any = None,
    alpha: float | None = None,
    seed: int | None = None,
) -> pd.DataFrame:
    """Series from the model with a floor of 1, as a table of ``group``, ``series``, ``year`` and ``value``.

    ``start``, ``mean``, ``sd`` and ``recovery`` are numbers, or have an entry for each series of a group.
    Without ``recovery`` the floor is not sticky. With ``alpha`` a group's fluctuations are multivariate
    Laplace with correlation alpha²; without it they are independent. ``attrs["seed"]`` holds the seed.
    """
    series, groups, seed = (
        require_count("series", series),
        require_count("groups", groups),
        resolve_seed(seed),
    )
    years = require_count("years", years, 2)

    def each(name: str, values: Any, *bounds: float) -> np.ndarray:
        array = require_numbers(name, values, *bounds)
        if array.shape not in ((), (series,)):
            raise InputError(f"{name} must be one number or {series}, one for each series.")
        return np.tile(np.broadcast_to(array, series), (groups, 1)).reshape(shape)

    shape = (groups * series, 1) if alpha is None else (groups, series)
    shared = 0.0 if alpha is None else require_number("alpha", alpha, 0, 1)
    chance = np.nan if recovery is None else each("recovery", recovery, 0, 1)
    first, growth = np.log1p(each("start", start, 0)), Growth(each("mean", mean), each("sd", sd, 0), chance)
    later = Noise(years - 1, *shape, task_generator(seed)).paths(first, growth, shared)
    if later.max() > _LARGEST_LOG:
        raise InputError("The simulated abundances overflow. Lower mean, sd or years.")
    table = pd.DataFrame(
        {
            "group": np.repeat(np.arange(1, groups + 1), series * years),
            "series": np.repeat(np.arange(1, groups * series + 1), years),
            "year": np.tile(np.arange(1, years + 1), groups * series),
            "value": np.expm1(np.concatenate([first[None], later])).reshape(years, -1).T.ravel(),
        }
    )
    table.attrs["seed"] = seed
    return table
