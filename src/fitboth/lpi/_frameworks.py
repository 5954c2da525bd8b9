"""Populations without trend: the six frameworks of Talis (2023, chapter 5), and reshuffling."""

import math
from numbers import Integral, Real

import numpy as np

from fitboth.errors import InputError
from fitboth.lpi._data import Series

FRAMEWORKS = {
    1: "steps of ± a share of the first count; a series that goes negative is removed",
    2: "steps of ± a share of the first count; negative counts become zero",
    3: "steps of ± a share of the first count; a series that goes negative stays at zero",
    4: "normal steps scaled by the first count, truncated at zero",
    5: "normal steps scaled by the previous count, truncated at zero",
    6: "normal steps in the natural log",
}
RESHUFFLE = "reshuffle"
LOG_FRAMEWORK = 6


def require_framework(framework: object) -> int:
    if isinstance(framework, bool) or not isinstance(framework, Integral) or int(framework) not in FRAMEWORKS:
        raise InputError(
            f"framework cannot be {framework!r}. Choose from 1 to 6, or for a null model {RESHUFFLE!r}."
        )
    return int(framework)


def require_fluctuation(fluctuation: object) -> float:
    if isinstance(fluctuation, bool) or not isinstance(fluctuation, Real) or not 0 < float(fluctuation) <= 1:
        raise InputError(
            f"fluctuation must be a share above 0 and at most 1, such as 0.05, not {fluctuation!r}."
        )
    return float(fluctuation)


def require_null_choice(framework: object, fluctuation: object) -> tuple[int | None, float]:
    """A framework's number and fluctuation, or ``None`` and zero for reshuffling."""
    if framework == RESHUFFLE:
        if fluctuation is not None:
            raise InputError("Reshuffling uses the real changes, so it has no fluctuation. Leave that out.")
        return None, 0.0
    number = require_framework(framework)
    if fluctuation is None:
        raise InputError(f"Framework {number} needs the size of a year's fluctuation, such as 0.05.")
    return number, require_fluctuation(fluctuation)


def _positive_normal(generator: np.random.Generator, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """The mean is positive, so at least half of the draws are kept each time."""
    draws = mean + sd * generator.standard_normal(len(mean))
    again = np.flatnonzero(draws < 0)
    while len(again):
        draws[again] = mean[again] + sd[again] * generator.standard_normal(len(again))
        again = again[draws[again] < 0]
    return draws


def walk(
    framework: int, fluctuation: float, steps: int, count: int, generator: np.random.Generator
) -> np.ndarray:
    """Sizes relative to the first: a row for each of ``steps`` + 1 years, and ``count`` columns.

    In framework 1 a series is NaN from the year in which it goes negative.
    """
    sizes = np.ones((steps + 1, count))
    if framework <= 3:
        net_steps = (2 * generator.integers(2, size=(steps, count)) - 1).cumsum(axis=0)
        # Rounded, so that twenty steps of 5% reach zero and not −2e-16.
        sizes[1:] = np.round(1 + fluctuation * net_steps, 12)
        lost = sizes < 0 if framework == 2 else np.logical_or.accumulate(sizes < 0, axis=0)
        sizes[lost] = math.nan if framework == 1 else 0.0
    elif framework == LOG_FRAMEWORK:
        sizes[1:] = np.exp(fluctuation * generator.standard_normal((steps, count)).cumsum(axis=0))
    else:
        for year in range(steps):
            benchmark = sizes[0 if framework == 4 else year]
            sizes[year + 1] = _positive_normal(generator, sizes[year], fluctuation * benchmark)
    return sizes


def simulate(real: Series, framework: int, fluctuation: float, generator: np.random.Generator) -> np.ndarray:
    """Values with the real series' first counts and gaps. A removed series ends in NaN."""
    elapsed = real.elapsed
    sizes = walk(framework, fluctuation, int(elapsed.max()), len(real), generator)
    return real.values[real.starts[:-1]][real.owner] * sizes[elapsed, real.owner]


def reshuffle(real: Series, generator: np.random.Generator) -> np.ndarray:
    """Values with each series' first and last counts, and its log changes in a random order."""
    firsts, lasts = real.starts[:-1], real.starts[1:] - 1
    changes = np.diff(np.log(real.values), prepend=0.0)
    keys = generator.random(len(changes))
    changes[firsts], keys[firsts] = 0.0, -1.0
    totals = changes[np.lexsort((keys, real.owner))].cumsum()
    values = real.values[firsts][real.owner] * np.exp(totals - totals[firsts][real.owner])
    values[lasts] = real.values[lasts]
    return values
