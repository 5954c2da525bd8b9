"""The populations of an index as flat arrays, and what an engine makes of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from fitboth.lpi._settings import Settings

LEFT_OUT = "left out"
LABELS = ["stratum", "species", "ID"]


def offsets_of(lengths: np.ndarray) -> np.ndarray:
    """Where each run starts when runs of these lengths are laid end to end, followed by the end."""
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


@dataclass(frozen=True)
class Series:
    """Time series laid end to end, each in order of year."""

    years: np.ndarray
    values: np.ndarray
    starts: np.ndarray

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def points(self) -> np.ndarray:
        return np.diff(self.starts)

    @cached_property
    def owner(self) -> np.ndarray:
        """The series that each value belongs to."""
        return np.repeat(np.arange(len(self)), self.points)

    @cached_property
    def first_years(self) -> np.ndarray:
        return self._years_at(self.starts[:-1])

    @cached_property
    def last_years(self) -> np.ndarray:
        return self._years_at(self.starts[1:] - 1)

    def _years_at(self, positions: np.ndarray) -> np.ndarray:
        return np.where(self.points > 0, np.append(self.years, 0)[positions], 0)

    @property
    def elapsed(self) -> np.ndarray:
        """For each value, the years since its series began."""
        return self.years - self.first_years[self.owner]

    def sums(self, terms: np.ndarray) -> np.ndarray:
        return np.bincount(self.owner, terms, len(self))

    def positions(self, chosen: np.ndarray) -> np.ndarray:
        """Where the values of the chosen series are."""
        points = self.points[chosen]
        starts = offsets_of(points)
        return np.repeat(self.starts[chosen] - starts[:-1], points) + np.arange(starts[-1])

    def take(self, chosen: np.ndarray) -> "Series":
        at = self.positions(chosen)
        return Series(self.years[at], self.values[at], offsets_of(self.points[chosen]))

    def with_values(self, values: np.ndarray) -> "Series":
        return Series(self.years, values, self.starts)


def join_series(parts: Sequence[Series]) -> Series:
    return Series(
        np.concatenate([part.years for part in parts]),
        np.concatenate([part.values for part in parts]),
        offsets_of(np.concatenate([part.points for part in parts])),
    )


@dataclass(frozen=True)
class Dataset:
    """Populations in order of stratum and then species. A stratum is what rlpi keeps in one file."""

    series: Series
    #: A row for each population: ``stratum``, ``species`` and ``ID``.
    labels: pd.DataFrame
    #: Indexed by stratum, in the same order: ``group``, ``weight`` and ``group_weight``, NaN if not given.
    strata: pd.DataFrame
    name: str = "lpi"
    warnings: tuple[str, ...] = ()

    @cached_property
    def species_starts(self) -> np.ndarray:
        """The first population of each species. A species that is in two strata counts twice."""
        return _run_starts(self.labels["stratum"].to_numpy(), self.labels["species"].to_numpy())

    @cached_property
    def stratum_starts(self) -> np.ndarray:
        """The first species of each stratum."""
        return _run_starts(self.labels["stratum"].to_numpy()[self.species_starts[:-1]])

    def lambda_years(self, settings: Settings) -> np.ndarray:
        """Lambdas are kept for all the data after the reference year, as rlpi's files have them."""
        return np.arange(settings.reference_year + 1, self.series.years.max(initial=settings.last_year) + 1)


def _run_starts(*columns: np.ndarray) -> np.ndarray:
    changes = np.logical_or.reduce([column[1:] != column[:-1] for column in columns])
    return np.flatnonzero(np.concatenate([[True], changes, [True]]))


def run_numbers(starts: np.ndarray) -> np.ndarray:
    """For each item, the run that it is in."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


class PopulationFits(NamedTuple):
    """A row or an entry for each population."""

    lambdas: np.ndarray
    method: np.ndarray
    reason: np.ndarray
    basis_size: np.ndarray
    offset: np.ndarray
    borderline: np.ndarray


class Averages(NamedTuple):
    species_lambdas: np.ndarray
    stratum_lambdas: np.ndarray
    values: np.ndarray
