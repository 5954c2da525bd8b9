"""Coordinates in which every family is about as easy to optimise as a standard normal.

Each family is a centre and a width on the log scale, with up to three shapes. In R's own parameters a gamma
or Burr of growth ratios is a long thin ridge.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

#: The range of log widths, relative to the data's spread. At the lower end a fit has collapsed on ties.
LOG_WIDTH = (np.log(1e-4), np.log(1e6))
_FREE = (-np.inf, np.inf)


class Chart(NamedTuple):
    """``parameters(centre, width, *shapes)`` gives R's parameters."""

    parameters: Callable[..., tuple[Any, ...]]
    bounds: Sequence[tuple[float, float]] = ()
    starts: Sequence[Sequence[float]] = ((),)


def _skew_t(mode: Any, width: Any, log_a: Any, log_b: Any) -> tuple[Any, ...]:
    a, b = np.exp(log_a), np.exp(log_b)
    tilt = (a - b) / (a + b + 1)
    scale = width * (1 - tilt**2)
    return mode - scale * tilt * np.sqrt((a + b) / (1 - tilt**2)), scale, a, b


def _mixture(centre: Any, width: Any, offset: Any, log_ratio: Any, logit: Any) -> tuple[Any, ...]:
    wide = width * np.exp(log_ratio)
    return centre, width, centre + wide * offset, wide, special.expit(logit)


def _burr(centre: Any, width: Any, log_shape: Any) -> tuple[Any, ...]:
    shape = np.exp(log_shape)
    power = np.sqrt((1 + 1 / shape) / 2) / width
    return shape, power, np.exp(centre + log_shape / power)


_PLAIN = Chart(lambda centre, width: (centre, width))
_POWER = Chart(lambda centre, width: (1 / width, np.exp(centre)))

CHARTS = {
    **dict.fromkeys(("normal", "logistic", "cauchy", "gumbel", "laplace", "lognormal"), _PLAIN),
    "t": Chart(
        lambda centre, width, log_df: (centre, width, np.exp(log_df)), [(-2.3, np.log(1000))], [[1.5]]
    ),
    "skew-t": Chart(_skew_t, [(-3, np.log(200))] * 2, [[0.7, 0.7]]),
    # The first component is the narrower, which names the two. The likelihood has many peaks.
    "normal-mixture": Chart(
        _mixture,
        [_FREE, (0, 20), (-8, 8)],
        [[0, 1, 1], [0, 1.5, 3], [0, 1, -1], [2, 0.3, 0], [-2, 0.3, 0], [3, 0.3, 2], [-3, 0.3, 2]],
    ),
    "gamma": Chart(lambda centre, width: (width**-2, width**-2 * np.exp(-centre))),
    "weibull": _POWER,
    "log-logistic": _POWER,
    "burr": Chart(_burr, [(np.log(0.01), np.log(1000))], [[0]]),
}
