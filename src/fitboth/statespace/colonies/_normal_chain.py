"""The native sampler of the normal model.

Each standard deviation is drawn from its posterior with all states and effects integrated out. Those are
then drawn jointly, so successive draws are nearly independent.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fitboth.statespace.colonies._chicks import Observations
from fitboth.statespace.colonies._collapsed import cross_products, draw_seasons, integrate_seasons
from fitboth.statespace.colonies._layout import Layout
from fitboth.statespace.colonies._paths import draw_nodes, drift_evidence, fill_seasons
from fitboth.statespace.colonies._slice import Slice
from fitboth.statespace.colonies._spec import Spec


class Evidence(NamedTuple):
    """A region's likelihood at given standard deviations, as a function of its mean growth."""

    products: np.ndarray
    log_det: float
    factor: np.ndarray
    deviance: float
    precision: float
    score: float

    def log_likelihood(self, growth_sd: float) -> float:
        """With a normal prior on the mean growth integrated out. NaN where rounding has ruined it."""
        widening = 1 + self.precision * growth_sd**2
        if not widening > 0:
            return math.nan
        explained = (self.score * growth_sd) ** 2 / widening
        return -0.5 * (self.log_det + self.deviance + math.log(widening) - explained)


class NormalChain:
    def __init__(self, layout: Layout, spec: Spec, rng: np.random.Generator) -> None:
        self.layout, self.spec, self.rng = layout, spec, rng
        self.seen = Observations(layout, spec, rng)
        self.regions, self.steps = range(len(layout.regions)), spec.last - spec.first
        self.pooled = len(self.regions) > 1
        self.node_region = layout.node_region
        self.site_starts = [
            layout.site_start[layout.region_start[r] : layout.region_start[r + 1] + 1] for r in self.regions
        ]
        new = partial(Slice, spec.priors.sd_max, rng)
        self.sigma, self.season_sd = [new() for _ in self.regions], [new() for _ in self.regions]
        self.site_sd, self.region_sd = new(), new(whole_range=True)

    @property
    def growth_sd(self) -> float:
        return self.region_sd.value if self.pooled else self.spec.priors.growth_sd

    def evidence(self, region: int, sigma: float, site_sd: float) -> Evidence:
        products = np.empty((self.steps + 2, self.steps + 2))
        shift, seen = self.spec.mean_adjustment * sigma**2 / 2, self.seen
        log_det = cross_products(
            self.site_starts[region],
            self.layout.node_time,
            seen.value,
            seen.variance,
            sigma,
            shift,
            site_sd,
            products,
        )
        return _with_seasons(products, log_det, self.season_sd[region].value)

    def advance(self, tuning: bool) -> None:
        def everywhere(site_sd: float) -> list[Evidence]:
            return [self.evidence(r, self.sigma[r].value, site_sd) for r in self.regions]

        def total(regions: Sequence[Evidence], growth_sd: float | None = None) -> float:
            return sum(region.log_likelihood(growth_sd or self.growth_sd) for region in regions)

        def one(region: Evidence) -> float:
            return region.log_likelihood(self.growth_sd)

        found = self.site_sd.update(everywhere, total, everywhere(self.site_sd.value), tuning)
        for r in self.regions:
            at_sigma: Callable[[float], Evidence] = partial(self.evidence, r, site_sd=self.site_sd.value)
            found[r] = self.sigma[r].update(at_sigma, one, found[r], tuning)
            at_season_sd = partial(_with_seasons, found[r].products, found[r].log_det)
            found[r] = self.season_sd[r].update(at_season_sd, one, found[r], tuning)
        # A few regions leave their spread a long tail. It costs no factorisation, so it moves thrice.
        for _ in range(3 * self.pooled):
            self.region_sd.update(float, partial(total, found), self.region_sd.value, tuning)
        self._draw_effects_and_states(found)

    def _draw_effects_and_states(self, found: list[Evidence]) -> None:
        layout, seen, normal = self.layout, self.seen, self.rng.standard_normal
        self.growth, self.season_effect = np.empty(len(found)), np.empty((len(found), self.steps))
        for r, region in enumerate(found):
            precision = region.precision + self.growth_sd**-2
            self.growth[r] = region.score / precision + normal() / math.sqrt(precision)
            standard = draw_seasons(region.factor, self.growth[r], normal(self.steps))
            self.season_effect[r] = self.season_sd[r].value * standard
        variance = np.array([sigma.value**2 for sigma in self.sigma])
        self.shift = self.spec.mean_adjustment * variance / 2
        trend = np.zeros((len(found), self.steps + 1))
        np.cumsum(self.season_effect + (self.growth - self.shift)[:, None], axis=1, out=trend[:, 1:])
        # The entry at each site's first node is never read.
        step_mean = trend[self.node_region, layout.node_time]
        step_mean[1:] -= step_mean[:-1].copy()
        step_variance = variance[self.node_region] * layout.gap
        walk = (layout.gap, seen.value, seen.variance, step_mean, step_variance)
        _, precisions, scores = drift_evidence(layout.site_start, *walk)
        precisions += self.site_sd.value**-2
        self.site_effect = scores / precisions + normal(len(scores)) / np.sqrt(precisions)
        step_mean += self.site_effect[layout.node_site] * layout.gap
        self.state = draw_nodes(*walk, normal(len(layout.gap)))
        seen.update(self.state, step_mean, step_variance, self.rng)

    def parameters(self) -> dict[str, np.ndarray]:
        values = {
            "growth": self.growth,
            "sigma": np.array([sd.value for sd in self.sigma]),
            "sigma_season": np.array([sd.value for sd in self.season_sd]),
            "sigma_site": np.array(self.site_sd.value),
        }
        return {**values, "sigma_region": np.array(self.region_sd.value)} if self.pooled else values

    def states(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        layout, region = self.layout, self.layout.site_region
        rate = (self.growth[:, None] + self.season_effect)[region] + self.site_effect[:, None]
        sd = np.repeat(self.parameters()["sigma"][region, None], self.steps, axis=1)
        noise = rng.standard_normal(rate.shape)
        path = fill_seasons(
            layout.site_start, layout.node_time, self.state, rate, self.shift[region], sd, noise
        )
        return {"x": path, "site_effect": self.site_effect, "season_effect": self.season_effect}


def _with_seasons(products: np.ndarray, log_det: float, season_sd: float) -> Evidence:
    factor = np.empty_like(products)
    return Evidence(products, log_det, factor, *integrate_seasons(products, season_sd, factor))
