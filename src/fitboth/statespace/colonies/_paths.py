"""Random walks seen at nodes. ``step_mean`` and ``step_variance`` describe the gap that ends at each node."""

import math

import numpy as np

from fitboth._jit import kernel


@kernel
def drift_evidence(
    group_start: np.ndarray,
    gap: np.ndarray,
    value: np.ndarray,
    variance: np.ndarray,
    step_mean: np.ndarray,
    step_variance: np.ndarray,
) -> np.ndarray:
    """For each slice of nodes, the deviance, and the precision and score of an extra shared drift."""
    evidence = np.zeros((3, len(group_start) - 1))
    for group in range(len(group_start) - 1):
        carry = g = d = 0.0
        for node in range(group_start[group], group_start[group + 1]):
            if gap[node] == 0:
                carry = 0.0
                continue
            pivot = step_variance[node] + variance[node - 1] * (1 - carry) + variance[node]
            g = gap[node] + carry * g
            d = value[node] - value[node - 1] - step_mean[node] + carry * d
            carry = variance[node] / pivot
            evidence[0, group] += math.log(pivot) + d * d / pivot
            evidence[1, group] += g * g / pivot
            evidence[2, group] += g * d / pivot
    return evidence


@kernel
def draw_nodes(
    gap: np.ndarray,
    value: np.ndarray,
    variance: np.ndarray,
    step_mean: np.ndarray,
    step_variance: np.ndarray,
    noise: np.ndarray,
) -> np.ndarray:
    """A joint draw of the states at the nodes: filter forwards, sample backwards."""
    nodes = len(gap)
    state, spread = np.empty(nodes), np.empty(nodes)
    for node in range(nodes):
        state[node], spread[node] = value[node], variance[node]
        if gap[node] > 0:
            ahead = spread[node - 1] + step_variance[node]
            distrust = variance[node] / (ahead + variance[node])
            state[node] += distrust * (state[node - 1] + step_mean[node] - value[node])
            spread[node] = distrust * ahead
    for node in range(nodes - 1, -1, -1):
        if node + 1 < nodes and gap[node + 1] > 0:
            gain = spread[node] / (spread[node] + step_variance[node + 1])
            state[node] += gain * (state[node + 1] - step_mean[node + 1] - state[node])
            spread[node] = gain * step_variance[node + 1]
        state[node] += math.sqrt(spread[node]) * noise[node]
    return state


@kernel
def fill_seasons(
    site_start: np.ndarray,
    time: np.ndarray,
    state: np.ndarray,
    rate: np.ndarray,
    shift: np.ndarray,
    sd: np.ndarray,
    noise: np.ndarray,
) -> np.ndarray:
    """States in every season, given those at the nodes. The matrices are by site and step."""
    sites, steps = rate.shape
    path = np.empty((sites, steps + 1))
    for site in range(sites):
        opening, closing = site_start[site], site_start[site + 1] - 1
        path[site, time[opening]] = state[opening]
        for t in range(time[opening] - 1, -1, -1):
            path[site, t] = path[site, t + 1] - rate[site, t] - shift[site] + sd[site, t] * noise[site, t]
        for node in range(opening, closing + 1):
            end = steps if node == closing else time[node + 1]
            total = 0.0
            for t in range(time[node], end):
                path[site, t + 1] = path[site, t] + rate[site, t] - shift[site] + sd[site, t] * noise[site, t]
                total += sd[site, t] ** 2
            if node < closing:
                # A free walk becomes a bridge when each step takes its variance's share of the miss.
                miss, so_far = state[node + 1] - path[site, end], 0.0
                for t in range(time[node], end - 1):
                    so_far += sd[site, t] ** 2
                    path[site, t + 1] += miss * so_far / total
                path[site, end] = state[node + 1]
    return path
