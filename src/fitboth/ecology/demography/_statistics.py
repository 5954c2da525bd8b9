"""What is measured on each run: variability, the error of observed growth, and the weight of the tails."""

import math

import numpy as np

from fitboth._arguments import require_count
from fitboth._jit import kernel

#: A t with fewer degrees of freedom than this counts as heavy-tailed.
HEAVY_BELOW = 30.0
MEASURES = (
    "mean_growth",
    "sd_growth",
    "sd_abundance",
    "mape",
    "mean_error",
    "heavy_abundance",
    "heavy_growth",
)
FEWEST_YEARS = 10
_DF_GRID = (1000.0, 100.0, 30.0, 15.0, 8.0, 4.0, 2.0, 1.0)
#: Sums may be reordered, so that they vectorise. NaN keeps its meaning.
_REORDER = {"reassoc", "contract"}


@kernel(fastmath=_REORDER)
def _moments(x: np.ndarray, n: int) -> tuple[float, float]:
    mean = variance = 0.0
    for i in range(n):
        mean += x[i]
    mean /= n
    for i in range(n):
        variance += (x[i] - mean) ** 2
    return mean, variance / n


@kernel(fastmath=_REORDER)
def _profile(
    x: np.ndarray, n: int, df: float, centre: float, variance: float, precision: float
) -> tuple[float, float, float]:
    """The t log-likelihood at ``df``, maximised by EM from the given centre and squared scale; and those."""
    for _ in range(500):
        total = first = second = 0.0
        for i in range(n):
            gap = x[i] - centre
            weight = 1.0 / (df * variance + gap * gap)
            total += weight
            first += weight * gap
            second += weight * gap * gap
        # Dividing by the weights' sum, not by n, has the same fixed point and converges faster.
        shift, before = first / total, variance
        centre, variance = centre + shift, second / total - shift * shift
        if not shift * shift / before + (variance / before - 1.0) ** 2 > precision:
            break
    logs, product, stretch = 0.0, 1.0, 1.0 / (df * variance)
    for i in range(n):
        # One logarithm serves many terms.
        product *= 1.0 + (x[i] - centre) ** 2 * stretch
        if product > 1e100:
            logs, product = logs + math.log(product), 1.0
    constant = math.lgamma((df + 1.0) / 2.0) - math.lgamma(df / 2.0) - math.log(df * math.pi * variance) / 2.0
    return n * constant - (df + 1.0) / 2.0 * (logs + math.log(product)), centre, variance


@kernel
def _can_fit(x: np.ndarray, n: int) -> bool:
    """If one value fills over half the years, as zero does after an extinction, no t has a maximum."""
    # Boyer and Moore's vote leaves the only value that could be a majority.
    leader, lead, ties = 0.0, 0, 0
    for i in range(n):
        if lead == 0:
            leader = x[i]
        lead += 1 if x[i] == leader else -1
    for i in range(n):
        ties += x[i] == leader
    return n >= FEWEST_YEARS - 1 and 2 * ties <= n


@kernel
def fitted_df(x: np.ndarray, n: int) -> float:
    """The maximum likelihood df of a t, from 1 to 1000: the best of a grid, refined by golden sections."""
    centre, variance = _moments(x, n)
    if not _can_fit(x, n):
        return np.nan
    best, place, best_centre, best_variance = -np.inf, 0, centre, variance
    for i in range(len(_DF_GRID)):
        loglik, centre, variance = _profile(x, n, _DF_GRID[i], centre, variance, 1e-14)
        if loglik > best:
            best, place, best_centre, best_variance = loglik, i, centre, variance
    low, high = _DF_GRID[min(place + 1, len(_DF_GRID) - 1)], _DF_GRID[max(place - 1, 0)]
    df = _DF_GRID[place]
    while high > 1.0001 * low:
        trial = df * ((high if high / df > df / low else low) / df) ** 0.382
        loglik, centre, variance = _profile(x, n, trial, best_centre, best_variance, 1e-14)
        if loglik > best:
            best, df, trial, best_centre, best_variance = loglik, trial, df, centre, variance
        low, high = (low, trial) if trial > df else (trial, high)
    return df


@kernel
def _heavy(x: np.ndarray, n: int) -> float:
    """Whether ``fitted_df`` is below 30, at a small part of its cost."""
    centre, variance = _moments(x, n)
    if not _can_fit(x, n):
        return np.nan
    normal = -n * (math.log(2.0 * math.pi * variance) + 1.0) / 2.0
    above, centre, variance = _profile(x, n, HEAVY_BELOW + 0.05, centre, variance, 1e-10)
    below, centre, variance = _profile(x, n, HEAVY_BELOW - 0.05, centre, variance, 1e-10)
    if below > above:
        return 1.0
    # The profile rises at 30, but a skewed sample can have a higher peak near the Cauchy. For a
    # normal sample that lies 0.18 n lower, so a rough fit rules out nearly all.
    if _profile(x, n, 1.0, centre, variance / 3.0, 3e-4)[0] < normal - 0.08 * n:
        return 0.0
    return 1.0 if fitted_df(x, n) < HEAVY_BELOW else 0.0


@kernel
def measure(adults: np.ndarray, breeders: np.ndarray, out: np.ndarray) -> None:
    """Fill a row of ``MEASURES`` for each run. Years next to one without breeders have no growth rate."""
    years = breeders.shape[1]
    growth = np.empty(years)
    for run in range(len(breeders)):
        # A literal zero would make numba compile each callee twice.
        n = relative_n = years - years
        error = relative = 0.0
        for year in range(1, years):
            if (
                min(breeders[run, year], breeders[run, year - 1], adults[run, year], adults[run, year - 1])
                > 0
            ):
                true = math.log(adults[run, year] / adults[run, year - 1])
                growth[n] = math.log(breeders[run, year] / breeders[run, year - 1])
                error += abs(growth[n] - true)
                if true != 0.0:
                    relative += abs(growth[n] / true - 1.0)
                    relative_n += 1
                n += 1
        mean, variance = _moments(growth, n)
        out[run, 0] = mean
        out[run, 1] = math.sqrt(variance * n / (n - 1.0))
        out[run, 2] = math.sqrt(_moments(breeders[run], years)[1] * years / (years - 1.0))
        out[run, 3] = 100.0 * relative / relative_n
        out[run, 4] = error / n
        out[run, 5] = _heavy(breeders[run], years)
        out[run, 6] = _heavy(growth, n)


def require_years(years: int, burn_in: int) -> int:
    return require_count("years", years, FEWEST_YEARS + require_count("burn_in", burn_in, 0))


def measured(adults: np.ndarray, breeders: np.ndarray, burn_in: int) -> np.ndarray:
    out = np.empty((len(breeders), len(MEASURES)))
    measure(np.ascontiguousarray(adults[:, burn_in:]), np.ascontiguousarray(breeders[:, burn_in:]), out)
    return out


def empty_years_warning(runs: int) -> str | None:
    text = f"{runs} runs have years without breeders. Growth into and out of those years is left out."
    return text if runs else None
