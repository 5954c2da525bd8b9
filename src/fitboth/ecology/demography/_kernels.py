"""Exact binomial and truncated draws, and the yearly projection. Counts are doubles that hold integers."""

import math

import numpy as np

from fitboth._jit import kernel

#: Doubles count exactly to 9e15. Beyond this a run is marked as overflowed.
LARGEST_COUNT = 1e15


# Without reference counting, which would cost two atomic operations a draw for passing the generator on.
@kernel(_nrt=False)
def binomial(rng: np.random.Generator, n: float, p: float) -> float:
    """Hörmann's (1993) transformed rejection. Four draws in five cost one uniform and no logarithm."""
    share = min(p, 1.0 - p)
    mean = n * share
    if not n <= LARGEST_COUNT:
        return np.inf
    if mean < 10.0:
        k = _by_inversion(rng, n, share)
        return k if p <= 0.5 else n - k
    variance = mean * (1.0 - share)
    sd = math.sqrt(variance)
    b = 1.15 + 2.53 * sd
    a = 0.0248 * b + 0.01 * share - 0.0873
    box = 0.92 - 4.2 / b
    while True:
        v = rng.random()
        if v <= 0.86 * box:
            u = v / box - 0.43
            k = np.floor((2.0 * a / (0.5 - abs(u)) + b) * u + mean + 0.5)
            break
        if v >= box:
            u = rng.random() - 0.5
        else:
            u = v / box - 0.93
            u, v = math.copysign(0.5, u) - u, rng.random() * box
        edge = 0.5 - abs(u)
        k = np.floor((2.0 * a / edge + b) * u + mean + 0.5)
        height = v * (2.83 + 5.1 / b) * sd / (a / (edge * edge) + b)
        if 0.0 <= k <= n and _under_density(math.log(height), k, n, share, variance):
            break
    return k if p <= 0.5 else n - k


@kernel
def _under_density(log_height: float, k: float, n: float, p: float, variance: float) -> bool:
    """Whether the height is below P(k) / P(mode). Bounds around the normal curve settle most cases."""
    mode = np.floor((n + 1.0) * p)
    gap = abs(k - mode)
    if 20.0 < gap < variance / 2.0 - 1.0:
        normal = -gap * gap / (2.0 * variance)
        slack = gap / variance * (((gap / 3.0 + 0.625) * gap + 1.0 / 6.0) / variance + 0.5)
        if abs(log_height - normal) > slack:
            return log_height < normal
    ways = (
        math.lgamma(mode + 1.0)
        - math.lgamma(k + 1.0)
        + math.lgamma(n - mode + 1.0)
        - math.lgamma(n - k + 1.0)
    )
    return log_height <= ways + (k - mode) * math.log(p / (1.0 - p))


@kernel
def _by_inversion(rng: np.random.Generator, n: float, p: float) -> float:
    left, mass, k = rng.random(), math.exp(n * math.log1p(-p)), 0.0
    while left > mass > 0.0 and k < n:
        left -= mass
        mass *= (n - k) / (k + 1.0) * p / (1.0 - p)
        k += 1.0
    return k


@kernel
def _student(rng: np.random.Generator, df: float) -> float:
    """Bailey's (1994) polar method."""
    while True:
        u, v = 2.0 * rng.random() - 1.0, 2.0 * rng.random() - 1.0
        square = u * u + v * v
        if 0.0 < square <= 1.0:
            return u * math.sqrt(df * math.expm1(-2.0 / df * math.log(square)) / square)


@kernel
def draw_rates(
    rng: np.random.Generator, means: np.ndarray, sds: np.ndarray, df: float, rates: np.ndarray
) -> None:
    """Fill (run, year, rate) with normal draws, or t for a finite ``df``, redrawn until in [0, 1]."""
    for run in range(rates.shape[0]):
        for year in range(rates.shape[1]):
            for rate in range(rates.shape[2]):
                value = -1.0
                while not 0.0 <= value <= 1.0:
                    shock = rng.standard_normal() if df == np.inf else _student(rng, df)
                    value = means[run, rate] + sds[run, rate] * shock
                rates[run, year, rate] = value


@kernel
def project(
    rng: np.random.Generator, rates: np.ndarray, columns: np.ndarray, lag: int, counts: np.ndarray
) -> None:
    """Fill (run, year, class) from its first year. Classes are chicks, 2, 3, the adults, then their breeders.

    ``columns`` says where ``rates`` holds each class's reproduction, survival and breeding; see ``Layout``.
    Adults that share their rates may be one class, since binomials with one probability add up exactly.
    """
    adults = (counts.shape[2] - 3) // 2
    oldest = 2 + adults
    for run in range(counts.shape[0]):
        for year in range(counts.shape[1]):
            source = max(year - lag, 0)
            if year > 0:
                chicks = counts[run, year - 1, 0]
                # Half the chicks are female. The odd one is as likely either.
                females = np.floor(chicks / 2.0 + 0.25 + 0.5 * rng.random())
                for age in range(1, oldest + 1):
                    entering = females if age == 1 else counts[run, year - 1, age - 1]
                    staying = 0.0
                    if age == oldest and columns[1, age] == columns[1, age - 1]:
                        entering += counts[run, year - 1, age]
                    elif age == oldest:
                        staying = binomial(rng, counts[run, year - 1, age], rates[run, year, columns[1, age]])
                    counts[run, year, age] = staying + binomial(
                        rng, entering, rates[run, year, columns[1, age - 1]]
                    )
                for age in range(3, oldest + 1):
                    propensity = rates[run, year, columns[2, age]]
                    counts[run, year, age + adults] = binomial(rng, counts[run, source, age], propensity)
            chicks = 0.0
            for age in range(3, oldest + 1):
                chicks += binomial(
                    rng, 2.0 * counts[run, source, age + adults], rates[run, year, columns[0, age]]
                )
            counts[run, year, 0] = chicks
