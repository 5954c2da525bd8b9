"""The distribution behind Tukey's adjustment.

scipy's takes most of a second for a quantile, and has no digits left in the far tail. Both integrands here
are smooth and vanish at their ends, so the trapezoid rule converges geometrically.
"""

import math

import numpy as np
from scipy import optimize, special

from fitboth.mixed.inference._distributions import t_quantile

_STEP = 0.15
_OFFSETS = np.arange(-60, 61) * _STEP
_AS_INFINITE = 1e10


def range_tail(q: float, means: int, df: float) -> float:
    """The chance that the range of so many normal means, over an estimate of their SD, exceeds q."""
    if not math.isfinite(q) or not df > 0:
        return 0.0 if q == math.inf else math.nan
    if df > _AS_INFINITE:
        return min(1.0, float(_known_sd_tail(np.array([q]), means)[0]))
    width = 1 / math.sqrt(2 * df)
    step = min(0.08, width / 2)
    around_peak = np.arange(-(10 * width + 30 / df), min(10 * width, 3 + width), step)
    log_sd = around_peak - math.log1p(q * q / (2 * df)) / 2

    def density(log_sd: np.ndarray) -> np.ndarray:
        return np.asarray(np.exp(df * (log_sd - np.expm1(2 * log_sd) / 2)))

    tails = _known_sd_tail(q * np.exp(log_sd), means)
    return min(1.0, float(density(log_sd) @ tails / density(around_peak).sum()))


def _known_sd_tail(ranges: np.ndarray, means: int) -> np.ndarray:
    """Given the largest mean, the chance that some other lies more than the range below it."""
    largest = np.minimum(ranges, 80)[:, None] / 2 + _OFFSETS
    below = special.ndtr(largest)
    with np.errstate(divide="ignore"):
        within = np.log1p(-np.minimum(special.ndtr(largest - ranges[:, None]) / below, 1))
    heights = np.exp(-(largest**2) / 2) * below ** (means - 1) * -np.expm1((means - 1) * within)
    return np.asarray(heights.sum(axis=1) * (means * _STEP / math.sqrt(2 * math.pi)))


def range_quantile(tail: float, means: int, df: float) -> float:
    """It lies between the quantile for one pair and Bonferroni's for all pairs."""
    low, high = (math.sqrt(2) * float(t_quantile(tail / n, df)) for n in (1, math.comb(means, 2)))
    if means == 2 or not math.isfinite(high):
        return high
    return float(optimize.brentq(lambda q: range_tail(q, means, df) - tail, low, 1.01 * high, rtol=1e-10))
