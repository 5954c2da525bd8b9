"""From population lambdas to the index: through species, strata and groups, by rlpi's rules."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fitboth.lpi._data import Averages, Dataset
from fitboth.lpi._settings import Settings


def run_sums(rows: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sum and the number of the values that are not NaN, in each run of rows."""
    known = ~np.isnan(rows)
    sums = np.add.reduceat(np.where(known, rows, 0.0), starts[:-1], axis=-2)
    return sums, np.add.reduceat(known, starts[:-1], axis=-2, dtype=np.int64)


def mean_or_nan(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def limited(lambdas: np.ndarray, settings: Settings) -> np.ndarray:
    clipped = np.clip(lambdas, settings.lambda_min, settings.lambda_max)
    return clipped if settings.cap_lambdas else np.where(clipped == lambdas, lambdas, np.nan)


def counted(species_lambdas: np.ndarray, settings: Settings) -> np.ndarray:
    """Without capping, rlpi reads a species lambda of exactly −1 as missing."""
    return (
        species_lambdas if settings.cap_lambdas else np.where(species_lambdas == -1, np.nan, species_lambdas)
    )


class Weighting(NamedTuple):
    """How strata make a year's change. Weights are not rescaled in years when a member has no data."""

    #: The strata, in order of group, and where each group starts among them.
    order: np.ndarray
    group_starts: np.ndarray
    #: In that order. ``None`` asks for a plain mean of the members that have data.
    shares: np.ndarray | None
    group_weights: np.ndarray | None

    @classmethod
    def of(cls, strata: pd.DataFrame, settings: Settings) -> "Weighting":
        groups = pd.factorize(strata["group"])[0]
        order = np.argsort(groups, kind="stable")
        starts = np.searchsorted(groups[order], np.arange(groups.max() + 2))
        shares = group_weights = None
        if settings.use_weights:
            weights = strata["weight"].to_numpy()
            shares = (weights / np.bincount(groups, weights)[groups])[order, None]
        if settings.use_group_weights:
            group_weights = strata["group_weight"].to_numpy()[order[starts[:-1]], None]
        return cls(order, starts, shares, group_weights)

    def group_changes(self, stratum_lambdas: np.ndarray) -> np.ndarray:
        values = stratum_lambdas[..., self.order, :]
        if self.shares is None:
            return mean_or_nan(*run_sums(values, self.group_starts))
        sums, counts = run_sums(values * self.shares, self.group_starts)
        return np.where(counts > 0, sums, np.nan)

    def accumulate(self, stratum_lambdas: np.ndarray, *, absent_groups_count: bool = False) -> np.ndarray:
        """From an array whose last two axes are strata and years. It starts at 1, a year earlier."""
        groups = self.group_changes(stratum_lambdas)
        if self.group_weights is not None:
            changes = np.nansum(groups * self.group_weights, axis=-2)
        else:
            present = (~np.isnan(groups) | absent_groups_count).sum(axis=-2)
            changes = np.nansum(groups, axis=-2) / np.maximum(present, 1)
        with np.errstate(over="ignore"):
            return 10.0 ** np.insert(changes.cumsum(axis=-1), 0, 0.0, axis=-1)


def average(lambdas: np.ndarray, data: Dataset, settings: Settings) -> Averages:
    """``lambdas`` has populations and years as its last two axes."""
    species = mean_or_nan(*run_sums(limited(lambdas, settings), data.species_starts))
    strata = mean_or_nan(*run_sums(counted(species, settings), data.stratum_starts))
    return Averages(
        species, strata, Weighting.of(data.strata, settings).accumulate(strata)[..., : len(settings.years)]
    )
