"""The index on other sets of species: bootstrap limits, switch points and leverage."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fitboth._jit import kernel
from fitboth._parallel import run_tasks, task_generator
from fitboth.lpi._averages import Weighting, counted, mean_or_nan, run_sums
from fitboth.lpi._data import Dataset, offsets_of, run_numbers
from fitboth.lpi._settings import Settings

_REPLICATES_A_TASK = 50
_MOST_CELLS = 2_000_000
#: Central differences for a second derivative, of second, fourth and sixth order.
_STENCILS = (
    np.array([1, -2, 1]),
    np.array([-1, 16, -30, 16, -1]) / 12,
    np.array([2, -27, 270, -490, 270, -27, 2]) / 180,
)
#: Differences of a constant index are rounding error of one sign, which is no curvature.
_ROUNDING = 1e-12


@kernel
def _resampled_means(values: np.ndarray, starts: np.ndarray, seeds: np.ndarray, skipped: float) -> np.ndarray:
    """For each seed and run of values, the mean of a resample, leaving out draws equal to ``skipped``."""
    means = np.empty((len(seeds), len(starts) - 1))
    for run in range(len(starts) - 1):
        pool = values[starts[run] : starts[run + 1]]
        size = np.uint64(len(pool))
        for replicate in range(len(seeds)):
            total, count = 0.0, 0
            for draw in range(starts[run], starts[run + 1]):
                # SplitMix64 (Steele, Lea and Flood 2014): a call into numpy would cost more than the rest.
                bits = seeds[replicate] + np.uint64(draw) * np.uint64(0x9E3779B97F4A7C15)
                bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
                bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
                value = pool[((bits >> np.uint64(32)) * size) >> np.uint64(32)]
                if value != skipped:
                    total += value
                    count += 1
            means[replicate, run] = total / count
    return means


class Resampler(NamedTuple):
    """Species lambdas for the years of the index, and how they are averaged."""

    lambdas: np.ndarray
    stratum_starts: np.ndarray
    weighting: Weighting
    settings: Settings

    @classmethod
    def of(cls, species_lambdas: np.ndarray, data: Dataset, settings: Settings) -> "Resampler":
        lambdas = species_lambdas[:, : len(settings.years) - 1]
        return cls(lambdas, data.stratum_starts, Weighting.of(data.strata, settings), settings)

    @property
    def has_choice(self) -> bool:
        """Whether any stratum ever has two species to draw from."""
        return bool((run_sums(self.lambdas, self.stratum_starts)[1] > 1).any())

    def limits(self, seed: int, **workers: Any) -> np.ndarray:
        """rlpi's bootstrap: species are drawn within each stratum, anew for each year."""
        by_year = self.lambdas.T
        starts = offsets_of(run_sums(self.lambdas, self.stratum_starts)[1].T.ravel())
        work = partial(self._yearly_draws, by_year[~np.isnan(by_year)], starts, seed)
        return self._quantiles(work, "Bootstrap", workers)

    def _yearly_draws(self, values: np.ndarray, starts: np.ndarray, seed: int, task: range) -> np.ndarray:
        seeds = task_generator(seed, 0, task.start).integers(2**64, size=len(task), dtype=np.uint64)
        means = _resampled_means(values, starts, seeds, np.nan if self.settings.cap_lambdas else -1.0)
        by_stratum = means.reshape(len(task), self.lambdas.shape[1], -1).transpose(0, 2, 1)
        return self.weighting.accumulate(by_stratum, absent_groups_count=True)

    def switch_points(self, seed: int, **workers: Any) -> np.ndarray:
        """+1 or −1 in years when the bootstrap interval of the second derivative excludes zero, else 0."""
        low, high = self._quantiles(partial(self._curvature_draws, seed), "Switch points", workers)
        return (low > _ROUNDING).astype(np.int64) - (high < -_ROUNDING)

    def _curvature_draws(self, seed: int, task: range) -> np.ndarray:
        # Curvature compares neighbouring years, so a species is drawn with all its years.
        generator = task_generator(seed, 1, task.start)
        means = []
        for species in np.split(counted(self.lambdas, self.settings), self.stratum_starts[1:-1]):
            copies = generator.multinomial(len(species), np.full(len(species), 1 / len(species)), len(task))
            means.append(mean_or_nan(copies @ np.nan_to_num(species), copies @ (1.0 - np.isnan(species))))
        index = self.weighting.accumulate(np.stack(means, axis=1))
        return second_derivative(index) / index

    def _quantiles(
        self, work: Callable[[range], np.ndarray], label: str, workers: dict[str, Any]
    ) -> np.ndarray:
        replicates = range(self.settings.bootstraps)
        tasks = [replicates[first : first + _REPLICATES_A_TASK] for first in replicates[::_REPLICATES_A_TASK]]
        draws = np.concatenate(run_tasks(work, tasks, label=label, **workers))
        return central_range(draws, self.settings.level)

    def leverage(self) -> np.ndarray:
        """A row for each species: the index without it."""
        lambdas = counted(self.lambdas, self.settings)
        sums, counts = run_sums(lambdas, self.stratum_starts)
        stratum = run_numbers(self.stratum_starts)
        without = mean_or_nan(sums[stratum] - np.nan_to_num(lambdas), counts[stratum] - ~np.isnan(lambdas))
        indices = []
        for block in np.array_split(np.arange(len(lambdas)), 1 + len(lambdas) * sums.size // _MOST_CELLS):
            means = np.tile(mean_or_nan(sums, counts), (len(block), 1, 1))
            means[np.arange(len(block)), stratum[block]] = without[block]
            indices.append(self.weighting.accumulate(means))
        return np.concatenate(indices)


def central_range(draws: np.ndarray, level: float) -> np.ndarray:
    return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)


def second_derivative(curves: np.ndarray) -> np.ndarray:
    """Along each row, by the widest difference that fits (Fewster et al. 2000); zero at the two ends."""
    derivative = np.zeros_like(curves)
    for reach, stencil in enumerate(_STENCILS, 1):
        if curves.shape[1] >= len(stencil):
            windows = np.lib.stride_tricks.sliding_window_view(curves, len(stencil), axis=1)
            derivative[:, reach:-reach] = windows @ stencil
    return derivative
