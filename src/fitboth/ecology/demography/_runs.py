"""A batch of runs: where its rates are held, and the calls to the kernels."""

from typing import NamedTuple

import numpy as np
from scipy import special

from fitboth.ecology.demography._kernels import LARGEST_COUNT, draw_rates, project
from fitboth.ecology.demography._model import LAGS, RATES, Model, first_year
from fitboth.errors import InputError

#: A batch of this many years in all fits in a core's cache and still outweighs Python's overhead.
_YEARS_IN_A_BATCH = 20_000


def batches(runs: int, years: int) -> list[range]:
    size = max(1, _YEARS_IN_A_BATCH // years)
    return [range(start, min(start + size, runs)) for start in range(0, runs, size)]


class Batch(NamedTuple):
    """Counts shaped (run, year, class)."""

    counts: np.ndarray

    def totals(self) -> tuple[np.ndarray, np.ndarray]:
        """Adults and breeders, shaped (run, year)."""
        groups = np.split(self.counts[:, :, 3:], 2, axis=2)
        adults, breeders = (
            part[:, :, 0].copy() if part.shape[2] == 1 else part.sum(axis=2) for part in groups
        )
        return adults, breeders

    def finite(self) -> "Batch":
        if not self.counts[:, -1].max() <= LARGEST_COUNT:
            raise InputError(
                f"A run grew beyond {LARGEST_COUNT:.0e} animals, as the model has no density dependence. "
                "Simulate fewer years, or lower the rates."
            )
        return self


class Layout:
    """A model's rates as columns: one a rate, or one an age class where they differ by age."""

    def __init__(self, model: Model, *, keep_ages: bool) -> None:
        self.model = model
        means = [np.atleast_1d(getattr(model, name)) for name in RATES]
        self.means = np.concatenate(means)
        #: The rate that each column belongs to.
        self.owner = np.repeat(np.arange(len(RATES)), [len(values) for values in means])
        self.by_age = len(self.means) > len(RATES)
        self.pooled = not (keep_ages or self.by_age)
        #: By age class, the column of its reproduction, its survival and its breeding.
        self.columns = np.zeros((3, 7), dtype=np.int64)
        for rate, (row, ages) in enumerate(zip((0, 1, 1, 2), RATES.values(), strict=True)):
            self.columns[row, ages[0] - 1 : ages[-1]] = np.flatnonzero(self.owner == rate)

    def draw_rates(
        self, rng: np.random.Generator, years: int, sds: np.ndarray, means: np.ndarray | None = None
    ) -> np.ndarray:
        """Shaped (run, year, column). ``sds``, and any ``means`` to replace the model's, have a row a run."""
        if self.by_age:
            return self._rates_by_age(rng, years, sds)
        rates = np.empty((len(sds), years, len(RATES)))
        centres = np.tile(self.means, (len(sds), 1)) if means is None else means
        draw_rates(rng, centres, np.ascontiguousarray(sds), self.model.df or np.inf, rates)
        return rates

    def _rates_by_age(self, rng: np.random.Generator, years: int, sds: np.ndarray) -> np.ndarray:
        """All ages take the same quantile of their own distribution: a bad year is bad for each."""
        df, sd = self.model.df, sds[:, None, self.owner]
        ends = np.array([-self.means, 1 - self.means])[:, None, None] / np.where(sd > 0, sd, 1)
        low, high = special.ndtr(ends) if df is None else special.stdtr(df, ends)
        level = low + (high - low) * rng.random((len(sds), years, len(RATES)))[:, :, self.owner]
        shocks = special.ndtri(level) if df is None else special.stdtrit(df, level)
        return np.ascontiguousarray(np.clip(self.means + sd * shocks, 0, 1))

    def run(self, rng: np.random.Generator, rates: np.ndarray, breeding: np.ndarray | None = None) -> Batch:
        """``breeding`` replaces the model's propensities in setting up each run's first year."""
        first = first_year(self.model.start, self.model._by_age("breeding") if breeding is None else breeding)
        if self.pooled:
            first = np.add.reduceat(first, [0, 1, 2, 3, 7], axis=-1)
        counts = np.empty((*rates.shape[:2], first.shape[-1]))
        counts[:, 0] = first
        project(rng, rates, self.columns, LAGS[self.model.timing], counts)
        return Batch(counts)
