"""Chick counts, with their exact likelihood.

They are not Gaussian in the state. So the joint updates treat the state at each chick count as known, and
Metropolis steps move it in between. The true number of chicks is round(exp(u)), for a continuous u, so that
it can move together with the state.
"""

import math

import numpy as np

from fitboth._jit import kernel
from fitboth.statespace.colonies._layout import Layout
from fitboth.statespace.colonies._spec import Spec

_MOVES = 4


@kernel
def _log_likelihood(state: float, u: float, log_count: float, sd: float, breeding: np.ndarray) -> float:
    """Beta-binomial chicks from the eggs, and a log-normal count of them, as a density in u."""
    eggs, a, b = breeding[0] * np.rint(math.exp(state)), breeding[1], breeding[2]
    chicks = np.rint(math.exp(u))
    if not 1 <= chicks <= eggs < 1e300:
        return -math.inf
    density = -0.5 * ((log_count - math.log(chicks)) / sd) ** 2 - math.log(math.log1p(1 / (chicks - 0.5)))
    for n, offset, sign in ((chicks, a, 1.0), (eggs - chicks, b, 1.0), (eggs, a + b, -1.0)):
        if n > 1e4:  # Here the expansion is exact to rounding, and the difference of logs is not.
            density += sign * (offset - 1) * math.log(n + offset / 2)
        else:
            density += sign * (math.lgamma(n + offset) - math.lgamma(n + 1))
    return density


@kernel
def _update(
    nodes: np.ndarray,
    chicks: np.ndarray,
    breeding: np.ndarray,
    gap: np.ndarray,
    step_mean: np.ndarray,
    step_variance: np.ndarray,
    state: np.ndarray,
    noise: np.ndarray,
    thresholds: np.ndarray,
) -> None:
    for k in range(len(nodes)):
        node = nodes[k]
        log_count, sd, precision, score = chicks[0, k], chicks[1, k], chicks[2, k], chicks[3, k]
        u, current = chicks[4, k], chicks[5, k]
        if gap[node] > 0:
            precision += 1 / step_variance[node]
            score += (state[node - 1] + step_mean[node]) / step_variance[node]
        if node + 1 < len(gap) and gap[node + 1] > 0:
            precision += 1 / step_variance[node + 1]
            score += (state[node + 1] - step_mean[node + 1]) / step_variance[node + 1]
        x, centre, spread = state[node], score / precision, 1 / math.sqrt(precision)
        for move in range(_MOVES):
            new_x, new_u, z = x, u, noise[k, move]
            if move == 0:  # The state, from the Gaussian part of its conditional.
                new_x = centre + spread * z
            elif move == 1:  # The state, nearby.
                new_x += 1.5 * z / math.sqrt(precision + 4)
            elif move == 2:  # The chicks, by enough to reach the next whole number.
                new_u += 2 * z * max(sd, 0.3 * math.exp(-log_count))
            else:  # Both, along the edge where every egg became a chick.
                step = 2 * z / math.sqrt(precision + 1 / sd**2)
                new_x, new_u = x + step, u + step
            proposed = _log_likelihood(new_x, new_u, log_count, sd, breeding)
            gain = proposed - current
            if move > 0:
                gain -= 0.5 * precision * ((new_x - centre) ** 2 - (x - centre) ** 2)
            if gain > -thresholds[k, move]:
                x, u, current = new_x, new_u, proposed
        state[node], chicks[4, k], chicks[5, k] = x, u, current


class Observations:
    """What the Gaussian updates see at each node: ``value``, with an error ``variance`` that may be zero."""

    def __init__(self, layout: Layout, spec: Spec, rng: np.random.Generator) -> None:
        nests, chicks, priors = layout.nests, layout.chicks, spec.priors
        self._gap, self._nodes = layout.gap, chicks.node
        self.value, self.variance = np.zeros(len(layout.gap)), np.full(len(layout.gap), np.inf)
        self.value[nests.node], self.variance[nests.node] = nests.centred(spec.mean_adjustment), nests.sd**2
        self._breeding = np.array([priors.eggs, priors.success_a, priors.success_b], dtype=float)
        log_count, precision = chicks.centred(spec.mean_adjustment), 1 / self.variance[self._nodes]
        nest_value = self.value[self._nodes]
        u, start = feasible_start(layout, spec, rng)
        density = [
            _log_likelihood(*values, self._breeding)
            for values in zip(start, u, log_count, chicks.sd, strict=True)
        ]
        self._chicks = np.array([log_count, chicks.sd, precision, precision * nest_value, u, density])
        self.value[self._nodes], self.variance[self._nodes] = start, 0.0

    def update(
        self, state: np.ndarray, step_mean: np.ndarray, step_variance: np.ndarray, rng: np.random.Generator
    ) -> None:
        """Move ``state`` at the chick counts, in place."""
        if len(self._nodes):
            shape = (len(self._nodes), _MOVES)
            randoms = rng.standard_normal(shape), rng.standard_exponential(shape)
            _update(
                self._nodes,
                self._chicks,
                self._breeding,
                self._gap,
                step_mean,
                step_variance,
                state,
                *randoms,
            )
            self.value[self._nodes] = state[self._nodes]


def feasible_start(layout: Layout, spec: Spec, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Log chicks and log nests at each chick count, with no more chicks than eggs."""
    chicks = np.maximum(1, np.rint(np.exp(layout.chicks.log_count)))
    nests = np.ceil(chicks / spec.priors.eggs / rng.uniform(0.3, 0.9, len(chicks)))
    return np.log(chicks), np.log(nests)
