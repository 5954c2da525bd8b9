"""The native sampler of the Student-t model.

A t step is a normal one whose precision is multiplied by a Gamma(nu/2, nu/2) weight. Given the weights, the
states and the growth are integrated out. Thousands of weights would pin nu down, so a move of nu carries them
along, keeping each one's standard score on the log scale. Regions are independent and move at the same time.
"""

import numpy as np
from scipy import special

from fitboth.statespace.colonies._chicks import Observations
from fitboth.statespace.colonies._layout import Layout
from fitboth.statespace.colonies._paths import draw_nodes, drift_evidence, fill_seasons
from fitboth.statespace.colonies._sample import LARGEST_STATE
from fitboth.statespace.colonies._spec import Spec

_TARGET_ACCEPTANCE = 0.35
_TUNING_RATE = 0.03
#: Keeps a step's variance within the range of a double.
_LEAST_LOG_WEIGHT = -500.0


class StudentChain:
    def __init__(self, layout: Layout, spec: Spec, rng: np.random.Generator) -> None:
        self.layout, self.priors, self.rng = layout, spec.priors, rng
        self.seen = Observations(layout, spec, rng)
        self.count, nodes = len(layout.regions), len(layout.gap)
        self.node_region, self.region_nodes = layout.node_region, layout.site_start[layout.region_start]
        self.no_drift, self.inside = np.zeros(nodes), layout.within_counts
        # Only the steps between a site's first and last counts are part of the chain.
        self.step_node = np.repeat(np.arange(nodes), layout.gap.astype(int))
        self.step_region = self.node_region[self.step_node]
        self.steps = self._by_region(None)
        self.ends = np.flatnonzero(layout.gap)
        self.gaps = np.maximum(1, np.bincount(self.node_region[self.ends], minlength=self.count))
        self.sigma = min(self.priors.sd_max, 1.0) * rng.uniform(0.1, 0.8, self.count)
        self.nu = self.priors.nu_min + rng.uniform(2, 40, self.count)
        half = self.nu[self.step_region] / 2
        self._set_weights(np.log(rng.standard_gamma(half) / half))
        self.scales = np.full((2, self.count), 0.3)

    def _by_region(self, values: np.ndarray | None) -> np.ndarray:
        return np.bincount(self.step_region, values, self.count)

    def _by_gap(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.step_node, values, len(self.no_drift))

    def _set_weights(self, log_weight: np.ndarray) -> None:
        self.log_weight = np.maximum(log_weight, _LEAST_LOG_WEIGHT)
        self.stretch = np.exp(-self.log_weight)
        self.gap_stretch = self._by_gap(self.stretch)

    def _evidence(self, sigma: np.ndarray, gap_stretch: np.ndarray) -> np.ndarray:
        """By region: the log posterior of log sigma, and the precision and score of the growth."""
        seen, variance = self.seen, sigma[self.node_region] ** 2 * gap_stretch
        found = drift_evidence(
            self.region_nodes, self.layout.gap, seen.value, seen.variance, self.no_drift, variance
        )
        found[1] += self.priors.growth_sd**-2
        deviance = found[0] + np.log(found[1]) - found[2] ** 2 / found[1]
        log_prior = np.log(sigma) - 0.5 * (sigma / self.priors.student_sigma_scale) ** 2
        found[0] = np.where(sigma < self.priors.sd_max, log_prior - deviance / 2, -np.inf)
        return found

    def _jump(self, move: int) -> np.ndarray:
        """A factor whose scale varies, since a small nu needs short moves and a large one long ones."""
        size, direction = self.rng.standard_normal((2, self.count))
        return np.exp(self.scales[move] * np.exp(0.6 * size) * direction)

    def _accept(self, move: int, gain: np.ndarray, tuning: bool) -> np.ndarray:
        accepted = gain > -self.rng.standard_exponential(self.count)
        if tuning:
            self.scales[move] *= np.exp(_TUNING_RATE * (accepted - _TARGET_ACCEPTANCE))
        return accepted

    def _move_sigma(self, found: np.ndarray, tuning: bool) -> np.ndarray:
        sigma = self.sigma * self._jump(0)
        proposed = self._evidence(sigma, self.gap_stretch)
        accepted = self._accept(0, proposed[0] - found[0], tuning)
        self.sigma = np.where(accepted, sigma, self.sigma)
        return np.where(accepted, proposed, found)

    def _log_prior(self, nu: np.ndarray, log_weight: np.ndarray, stretch: np.ndarray) -> np.ndarray:
        """Of log nu and the log weights."""
        half = nu / 2
        weights = self.steps * (half * np.log(half) - special.gammaln(half))
        weights += half * self._by_region(log_weight - 1 / stretch)
        density = weights + np.log(nu) - 0.5 * (nu / self.priors.nu_scale) ** 2
        return np.where(nu > self.priors.nu_min, density, -np.inf)

    def _move_nu(self, found: np.ndarray, tuning: bool) -> np.ndarray:
        nu = self.nu * self._jump(1)
        halves = np.array([self.nu, nu]) / 2
        centre, spread = special.digamma(halves) - np.log(halves), np.sqrt(special.zeta(2, halves))
        ratio, region = spread[1] / spread[0], self.step_region
        log_weight = (centre[1] - ratio * centre[0])[region] + ratio[region] * self.log_weight
        stretch = np.exp(-log_weight)
        gap_stretch = self._by_gap(stretch)
        # Sigma moves too, so that the gaps keep their geometric mean variance.
        change = np.log(self.gap_stretch[self.ends] / gap_stretch[self.ends])
        sigma = self.sigma * np.exp(
            np.bincount(self.node_region[self.ends], change, self.count) / self.gaps / 2
        )
        proposed = self._evidence(sigma, gap_stretch)
        gain = proposed[0] - found[0] + self.steps * np.log(ratio) + self._log_prior(nu, log_weight, stretch)
        accepted = self._accept(1, gain - self._log_prior(self.nu, self.log_weight, self.stretch), tuning)
        self.nu, self.sigma = np.where(accepted, nu, self.nu), np.where(accepted, sigma, self.sigma)
        self._set_weights(np.where(accepted[region], log_weight, self.log_weight))
        return np.where(accepted, proposed, found)

    def advance(self, tuning: bool) -> None:
        # A wild proposal may overflow. Its gain is then NaN or -inf, and it is refused.
        with np.errstate(all="ignore"):
            found = self._evidence(self.sigma, self.gap_stretch)
            _, precision, score = self._move_sigma(self._move_nu(found, tuning), tuning)
        gap, seen, normal = self.layout.gap, self.seen, self.rng.standard_normal
        self.growth = score / precision + normal(self.count) / np.sqrt(precision)
        step_mean = self.growth[self.node_region] * gap
        step_variance = self.sigma[self.node_region] ** 2 * self.gap_stretch
        self.state = draw_nodes(gap, seen.value, seen.variance, step_mean, step_variance, normal(len(gap)))
        seen.update(self.state, step_mean, step_variance, self.rng)

        # Each season's shock, in units of sigma, given their sum over the gap; then its weight.
        shock = np.sqrt(self.stretch) * normal(len(self.stretch))
        miss = (np.diff(self.state, prepend=0) - step_mean) / self.sigma[self.node_region] - self._by_gap(
            shock
        )
        shock += self.stretch / self.gap_stretch[self.step_node] * miss[self.step_node]
        nu = self.nu[self.step_region]
        self._set_weights(np.log(2 * self.rng.standard_gamma((nu + 1) / 2) / (nu + shock**2)))

    def parameters(self) -> dict[str, np.ndarray]:
        return {"growth": self.growth, "sigma": self.sigma, "nu": self.nu}

    def states(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        layout, shape = self.layout, self.inside.shape
        region = layout.site_region[:, None]
        half = np.broadcast_to(self.nu[region] / 2, shape)
        stretch = half / np.maximum(rng.standard_gamma(half), np.exp(_LEAST_LOG_WEIGHT))
        # A gap's big step is equally likely in each of its seasons, but the chain moves it only slowly.
        stretch[self.inside] = self.stretch[np.argsort(self.step_node + rng.random(len(self.step_node)))]
        rate, sd = np.repeat(self.growth[region], shape[1], axis=1), self.sigma[region] * np.sqrt(stretch)
        noise, no_shift = rng.standard_normal(shape), np.zeros(shape[0])
        path = fill_seasons(layout.site_start, layout.node_time, self.state, rate, no_shift, sd, noise)
        return {"x": path.clip(-LARGEST_STATE, LARGEST_STATE)}
