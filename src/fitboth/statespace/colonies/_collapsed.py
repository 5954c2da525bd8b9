"""A region's likelihood with its states, site effects and season effects integrated out.

A site's level has a flat prior, so its counts speak only through their differences d. These have a
tridiagonal covariance C: the process variance of each gap, plus the errors of the counts at its ends. The
site effect adds tau² g g', for gap lengths g. What remains is a regression of d on the growth of each season
that a gap spans, whose cross-products take one small Cholesky factorisation.
"""

import math

import numpy as np

from fitboth._jit import kernel


@kernel
def cross_products(
    site_start: np.ndarray,
    time: np.ndarray,
    value: np.ndarray,
    variance: np.ndarray,
    sigma: float,
    shift: float,
    site_sd: float,
    products: np.ndarray,
) -> float:
    """Fill the lower triangle of ``products``, over (each step, mean growth, data); return log det."""
    steps = len(products) - 2
    # Only the corners of each pair of gaps are marked here. Running sums then fill the rectangles.
    corners = np.zeros((steps + 1, steps + 1))
    score = np.zeros(steps + 1)
    work = np.zeros((5, steps + 1))
    weight, link, of_gaps, of_data, row = work[0], work[1], work[2], work[3], work[4]
    log_det = squares = 0.0
    for site in range(len(site_start) - 1):
        start = site_start[site]
        gaps = site_start[site + 1] - start - 1
        gg = gd = carry = g = d = 0.0
        for j in range(gaps):
            node = start + j
            length = time[node + 1] - time[node]
            pivot = sigma * sigma * length + variance[node] * (1 - carry) + variance[node + 1]
            g = length + carry * g
            d = value[node + 1] - value[node] + shift * length + carry * d
            weight[j] = 1 / pivot
            carry = link[j] = variance[node + 1] * weight[j]
            of_gaps[j], of_data[j] = g * weight[j], d * weight[j]
            gg += g * of_gaps[j]
            gd += g * of_data[j]
            squares += d * of_data[j]
            log_det += math.log(pivot)
        shrink = site_sd * site_sd / (1 + site_sd * site_sd * gg)
        log_det += math.log1p(site_sd * site_sd * gg)
        squares -= shrink * gd * gd
        of_gaps[gaps] = of_data[gaps] = row[gaps] = 0.0
        for j in range(gaps - 1, -1, -1):
            of_gaps[j] += link[j] * of_gaps[j + 1]
            of_data[j] += link[j] * of_data[j + 1]
            # Row j of C's inverse follows from row j + 1.
            row[j] = weight[j] + link[j] * link[j] * row[j + 1]
            begins, ends, scaled = time[start + j], time[start + j + 1], shrink * of_gaps[j]
            score[begins] += of_data[j] - scaled * gd
            score[ends] -= of_data[j] - scaled * gd
            # Half the diagonal, since the transpose is added later.
            entry = (row[j] - scaled * of_gaps[j]) / 2
            corners[begins, begins] += entry
            corners[ends, begins] -= entry
            for k in range(j + 1, gaps + 1):
                row[k] *= link[j]
                previous, entry = entry, row[k] - scaled * of_gaps[k]
                corners[begins, time[start + k]] += entry - previous
                corners[ends, time[start + k]] -= entry - previous
    for s in range(steps):
        running = 0.0
        for t in range(steps):
            running += corners[s, t]
            corners[s, t] = running + (corners[s - 1, t] if s else 0.0)
    running = products[steps, steps] = products[steps + 1, steps] = 0.0
    for s in range(steps):
        total = 0.0
        for t in range(steps):
            products[s, t] = corners[s, t] + corners[t, s]
            total += products[s, t]
        running += score[s]
        products[steps, s], products[steps + 1, s] = total, running
        products[steps, steps] += total
        products[steps + 1, steps] += running
    products[steps + 1, steps + 1] = squares
    return log_det


@kernel(fastmath={"reassoc", "contract"})
def integrate_seasons(products: np.ndarray, season_sd: float, factor: np.ndarray) -> tuple[float, ...]:
    """Eliminate the season effects, in units of their SD, so that an SD near zero does no harm.

    Returns the deviance at zero mean growth, and the precision and score of the mean growth.
    """
    steps = len(products) - 2
    log_det = 0.0
    for i in range(steps + 2):
        for j in range(i + 1):
            scale = (season_sd if i < steps else 1.0) * (season_sd if j < steps else 1.0)
            entry = scale * products[i, j]
            for k in range(min(j, steps)):
                entry -= factor[i, k] * factor[j, k]
            if j >= steps:
                factor[i, j] = entry
            elif j < i:
                factor[i, j] = entry * factor[j, j]
            else:
                log_det += math.log(1 + entry)
                # The reciprocal, which saves a division for every entry below.
                factor[j, j] = 1 / math.sqrt(1 + entry)
    return log_det + factor[steps + 1, steps + 1], factor[steps, steps], factor[steps + 1, steps]


@kernel
def draw_seasons(factor: np.ndarray, growth: float, noise: np.ndarray) -> np.ndarray:
    """Season effects in units of their SD, given the mean growth. Overwrites ``noise``."""
    steps = len(noise)
    for i in range(steps):
        noise[i] += factor[steps + 1, i] - growth * factor[steps, i]
    for i in range(steps - 1, -1, -1):
        noise[i] *= factor[i, i]
        for j in range(i):
            noise[j] -= factor[i, j] * noise[i]
    return noise
