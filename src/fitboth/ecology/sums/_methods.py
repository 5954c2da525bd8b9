"""The six ways to sum, applied to a few populations at a time so that memory stays small."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from fitboth._parallel import task_generator
from fitboth.ecology.sums._populations import Populations

#: Each method and the statistic of its total that serves as the point estimate (section 2.3.3).
POINT_ESTIMATE = {
    "plain": "median",
    "sort-then-sum": "median",
    "shift-then-sum": "mean",
    "truncate-then-sum": "mean",
    "rectify-then-sum": "median",
    "sum-then-rectify": "median",
}
_VALUES_IN_CACHE = 60_000


@dataclass(frozen=True)
class Dependence:
    """Scores are ``loadings @ common`` plus ``unique`` times each population's own."""

    loadings: np.ndarray
    common: np.ndarray
    unique: float

    @classmethod
    def equal(cls, correlation: float, count: int, draws: int, rng: np.random.Generator) -> "Dependence":
        loadings = np.full((count, 1), np.sqrt(correlation))
        return cls(loadings, rng.standard_normal((1, draws)), np.sqrt(1 - correlation))


@dataclass(frozen=True)
class Summation:
    populations: Populations
    methods: Sequence[str]
    draws: int
    dependence: Dependence | None

    def seeded_part(self, seed: int, task: tuple[int, range]) -> np.ndarray:
        return self.part(task[1], task_generator(seed, 1, task[0]))

    def part(self, span: range, rng: np.random.Generator) -> np.ndarray:
        """The sums over the populations in ``span``, one row a method."""
        sums = np.zeros((len(self.methods), self.draws))
        step = max(1, _VALUES_IN_CACHE // self.draws)
        for start in span[::step]:
            rows = slice(start, min(start + step, span.stop))
            scores = self.populations.scores(rows, self.draws, rng)
            if self.dependence is not None:
                scores *= self.dependence.unique
                scores += self.dependence.loadings[rows] @ self.dependence.common
            values = self.populations.abundances(rows, scores, rng)
            for running, method in zip(sums, self.methods, strict=True):
                running += self._terms(method, rows, scores, values).sum(axis=0)
        return sums

    def finish(self, sums: np.ndarray) -> dict[str, np.ndarray]:
        return {
            method: np.maximum(row, 0) if method == "sum-then-rectify" else row
            for method, row in zip(self.methods, sums, strict=True)
        }

    def _terms(self, method: str, rows: slice, scores: np.ndarray, values: np.ndarray) -> np.ndarray:
        if method == "plain":
            return values
        if method == "sort-then-sum":
            return np.sort(values, axis=1)
        median, mean, sd = (getattr(self.populations, name)[rows, None] for name in ("median", "mean", "sd"))
        if method == "shift-then-sum":
            # For a log-normal this factor is exp(-sdlog² / 2).
            return values * np.divide(median, mean, out=np.ones_like(mean), where=mean > 0)
        if method == "truncate-then-sum":
            above_zero = special.ndtr(np.divide(median, sd, out=np.zeros_like(sd), where=sd > 0))
            return median - sd * special.ndtri(special.ndtr(-scores) * above_zero)
        normal = median + sd * scores
        return np.maximum(normal, 0, out=normal) if method == "rectify-then-sum" else normal


def point_estimate(method: str, totals: np.ndarray) -> float:
    return float(np.median(totals) if POINT_ESTIMATE[method] == "median" else totals.mean())


def monte_carlo_error(method: str, totals: np.ndarray) -> float:
    """Of the point estimate. A median's comes from the order statistics one binomial SD to each side."""
    root = np.sqrt(len(totals))
    if POINT_ESTIMATE[method] == "mean":
        return float(totals.std(ddof=1) / root)
    below, above = np.quantile(totals, [0.5 - 0.5 / root, 0.5 + 0.5 / root])
    return float(above - below) / 2
