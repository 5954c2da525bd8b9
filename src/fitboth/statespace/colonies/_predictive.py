"""Posterior predictive checks. Each p-value is the chance that new data would be more extreme than these."""

import numpy as np
import pandas as pd
from scipy import special

from fitboth.statespace.colonies._layout import Counts, Layout
from fitboth.statespace.colonies._sample import Sample
from fitboth.statespace.colonies._spec import Sampling, Spec

NESTS, CHICKS, STEPS = "nest counts: sum of squares", "chick counts: sum of squares", "largest yearly step"
_MOST_EGGS = 1e15


def predictive_checks(
    sample: Sample, layout: Layout, spec: Spec, sampling: Sampling, rng: np.random.Generator
) -> pd.DataFrame:
    states = {name: _pooled(values) for name, values in sample.states.items()}
    parameters = {
        name: _pooled(values[:, sampling.with_states]) for name, values in sample.parameters.items()
    }

    def at(counts: Counts) -> np.ndarray:
        return states["x"][:, layout.node_site[counts.node], layout.node_time[counts.node]].astype(float)

    x = at(layout.nests)
    residuals = layout.nests.centred(spec.mean_adjustment) - x
    pairs = {NESTS: (_squares(residuals), _squares(layout.nests.sd * rng.standard_normal(x.shape)))}
    if len(layout.chicks.node):
        pairs[CHICKS] = _chick_squares(at(layout.chicks), layout.chicks, spec, rng)
    pairs[STEPS] = _largest_steps(states, parameters, layout, spec, rng)
    rows = [(np.median(seen), np.median(new), np.mean(new >= seen)) for seen, new in pairs.values()]
    return pd.DataFrame(rows, pd.Index(list(pairs), name="check"), ["observed", "replicated", "p_value"])


def _pooled(draws: np.ndarray) -> np.ndarray:
    return draws.reshape(-1, *draws.shape[2:])


def _squares(residuals: np.ndarray) -> np.ndarray:
    return (residuals**2).sum(axis=1)


def _chick_squares(
    x: np.ndarray, counts: Counts, spec: Spec, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    a, b = spec.priors.success_a, spec.priors.success_b
    eggs = (spec.priors.eggs * np.rint(np.exp(x))).clip(1, _MOST_EGGS)
    expected = np.log(eggs) + special.digamma(a) - special.digamma(a + b)
    # Only counts above zero are data.
    chicks = np.maximum(1, rng.binomial(eggs.astype(np.int64), rng.beta(a, b, x.shape)))
    new = np.log(chicks) + counts.sd * rng.standard_normal(x.shape)
    return _squares(counts.centred(spec.mean_adjustment) - expected), _squares(new - expected)


def _largest_steps(
    states: dict[str, np.ndarray],
    parameters: dict[str, np.ndarray],
    layout: Layout,
    spec: Spec,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The most surprising step between a site's first and last counts, as a normal score."""
    site, step = np.nonzero(layout.within_counts)
    region, x = layout.site_region[site], states["x"]
    least_tail = np.full(len(x), 0.5)
    for r in np.unique(region):
        i, t, sigma = site[region == r], step[region == r], parameters["sigma"][:, r]
        shock = x[:, i, t + 1] - x[:, i, t] - parameters["growth"][:, r, None]
        if spec.model == "student":
            tail = special.stdtr(parameters["nu"][:, r], -np.abs(shock).max(axis=1) / sigma)
        else:
            shock -= states["site_effect"][:, i] + states["season_effect"][:, r, t]
            shock += spec.mean_adjustment * sigma[:, None] ** 2 / 2
            tail = special.ndtr(-np.abs(shock).max(axis=1) / sigma)
        least_tail = np.minimum(least_tail, tail)
    new_tail = rng.beta(1, len(site), len(x)) / 2
    return -special.ndtri(np.maximum(least_tail, 1e-300)), -special.ndtri(new_tail)
