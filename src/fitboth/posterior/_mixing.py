"""R-hat and effective sample sizes of Vehtari et al. (2021), for many quantities at once.

Arrays are (quantity, chain, draw). ArviZ gives the same numbers, but takes seconds to import.
"""

import numpy as np
from scipy import fft, special, stats


def split(draws: np.ndarray) -> np.ndarray:
    """Each half of a chain as a chain, so that drift within one shows."""
    half = draws.shape[2] // 2
    return np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1)


def normal_scores(draws: np.ndarray) -> np.ndarray:
    """Pooled ranks as normal quantiles, which have a variance whatever the tails."""
    ranks = stats.rankdata(draws.reshape(len(draws), -1), axis=1)
    return special.ndtri((ranks - 0.375) / (ranks.shape[1] + 0.25)).reshape(draws.shape)


def scale_reduction(draws: np.ndarray) -> np.ndarray:
    """The square root of the pooled variance over the variance within chains."""
    length = draws.shape[2]
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    between = draws.mean(axis=2).var(axis=1, ddof=1)
    return np.sqrt((length - 1) / length + between / within)


def effective_size(draws: np.ndarray) -> np.ndarray:
    """Draws over their autocorrelation time, summed by Geyer's initial monotone sequence."""
    count, chains, length = draws.shape
    means = draws.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(draws - means, padded, axis=2)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, padded, axis=1)[:, :length] / length
    pooled = covariance[:, :1] + means.var(axis=1, ddof=1)
    correlation = 1 - (covariance[:, :1] * length / (length - 1) - covariance) / pooled
    correlation[:, 0] = 1

    pair_count = max(1, (length - 1) // 2)
    pairs = correlation[:, : 2 * pair_count].reshape(count, pair_count, 2).sum(axis=2)
    ended = pairs <= 0
    ended[:, -1] = True
    end, rows = ended.argmax(axis=1), np.arange(count)
    counted = np.arange(pair_count) < end[:, None]
    # Half of the first pair left out steadies the estimate when draws alternate.
    last = correlation[rows, 2 * end]
    last = np.where((last > 0) | (pairs[rows, end] >= 0), last, 0)
    time = 2 * np.where(counted, np.minimum.accumulate(pairs, axis=1), 0).sum(axis=1) - 1 + last
    total = chains * length
    return np.where(pooled[:, 0] > 0, total / np.maximum(time, 1 / np.log10(total)), total)
