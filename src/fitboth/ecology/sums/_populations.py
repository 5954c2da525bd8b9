"""The three descriptions of uncertain abundance, behind one interface."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from fitboth.errors import InputError


class Populations(ABC):
    """Each population's median, mean and SD, and draws that move with given normal scores."""

    median: np.ndarray
    mean: np.ndarray
    sd: np.ndarray

    def scores(self, rows: slice, draws: int, rng: np.random.Generator) -> np.ndarray:
        """Standard normal scores, one row a population."""
        return rng.standard_normal((len(self.median[rows]), draws))

    @abstractmethod
    def abundances(self, rows: slice, scores: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A new array of draws, each row ranked as its scores are."""


class LogNormal(Populations):
    def __init__(self, meanlog: np.ndarray, sdlog: np.ndarray) -> None:
        self.meanlog, self.sdlog = meanlog, sdlog
        with np.errstate(over="ignore", invalid="ignore"):
            self.median = np.exp(meanlog)
            self.mean = np.exp(meanlog + sdlog**2 / 2)
            self.sd = self.mean * np.sqrt(np.expm1(sdlog**2))
            usable = np.isfinite(self.sd**2 + self.mean**2)
        if not usable.all():
            row = int(np.argmin(usable))
            raise InputError(
                f"Row {row + 1} has meanlog {meanlog[row]:g} and sdlog {sdlog[row]:g}, whose variance "
                "overflows. Both must be on the natural-log scale."
            )

    def abundances(self, rows: slice, scores: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        values = scores * self.sdlog[rows, None]
        values += self.meanlog[rows, None]
        return np.exp(values, out=values)


class NegativeBinomial(Populations):
    """Counts with variance mean + mean² / size, as R's ``rnbinom(mu=, size=)``."""

    def __init__(self, mean: np.ndarray, size: np.ndarray) -> None:
        from scipy import stats

        self.size, self.probability = size, size / (size + mean)
        self.median = stats.nbinom.median(size, self.probability)
        self.mean, self.sd = mean, np.sqrt(mean + mean**2 / size)

    def abundances(self, rows: slice, scores: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        # Reordering exact draws gives the scores' dependence without the slow quantile function.
        counts = rng.negative_binomial(self.size[rows, None], self.probability[rows, None], scores.shape)
        values = np.empty(scores.shape)
        np.put_along_axis(values, scores.argsort(axis=1), np.sort(counts, axis=1), axis=1)
        return values


class Sampled(Populations):
    """The user's own draws, one row a population. Their joint behaviour is kept."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values
        # Row by row, since whole-array medians and SDs each copy the input.
        moments = np.array([(np.median(row), row.mean(), row.std(ddof=1)) for row in values])
        self.median, self.mean, self.sd = moments.T
        self.normal_scores = special.ndtri((np.arange(values.shape[1]) + 0.5) / values.shape[1])

    def scores(self, rows: slice, draws: int, rng: np.random.Generator) -> np.ndarray:
        scores = np.empty(self.values[rows].shape)
        for target, row in zip(scores, self.values[rows], strict=True):
            # Ties are broken at random: in their given order they would correlate the populations.
            shuffled = rng.permutation(draws)
            target[shuffled[row[shuffled].argsort(kind="stable")]] = self.normal_scores
        return scores

    def abundances(self, rows: slice, scores: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.values[rows].copy()
