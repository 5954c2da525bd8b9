"""From draws of each population to draws of each index.

Averaging yearly log changes and chaining them is the same as averaging each population's log ratio to the
first season, since every population has a value in every season.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

#: An absent population counts as this share of its mean while present, as in the Living Planet Index.
_ABSENT_SHARE = 0.01
KEYS = ["level", "species", "region"]


class Trend(NamedTuple):
    """The log of one index by draw and season, and its yearly variance under the null model."""

    log_index: np.ndarray
    null_variance: float
    populations: int


#: Level, species and region. A label that does not apply is empty.
Trends = dict[tuple[str, str, str], Trend]


def species_trends(species: str, log_nests: np.ndarray, regions: Sequence[str], sigma: np.ndarray) -> Trends:
    """``log_nests`` is by draw, site and season, and -inf in an absence. ``sigma`` is each site's process SD.

    Weighting regions by their number of populations makes the species' index a plain mean over populations.
    """
    draws, sites, seasons = log_nests.shape
    sums = {region: np.zeros((draws, seasons)) for region in sorted(set(regions))}
    for site, region in enumerate(regions):
        path = log_nests[:, site].astype(float)
        absent = np.isneginf(path[0])
        if absent.any():
            path[:, absent] = np.log(_ABSENT_SHARE * np.exp(path[:, ~absent].mean(axis=0)).mean())
        sums[region] += path - path[:, :1]

    def trend(total: np.ndarray, members: np.ndarray) -> Trend:
        count = int(members.sum())
        return Trend(total / count, float(np.sum(sigma[members] ** 2)) / count**2, count)

    trends = {
        ("species", species, ""): trend(np.sum(list(sums.values()), axis=0), np.ones(sites, dtype=bool))
    }
    labels = np.array(regions, dtype=object)
    return trends | {("region", species, name): trend(sums[name], labels == name) for name in sums if name}


def with_global(trends: Trends) -> Trends:
    """Species weigh equally. The global trend comes first, then the species, then the regions."""
    species = {key: trend for key, trend in trends.items() if key[0] == "species"}
    whole = Trend(
        np.mean([trend.log_index for trend in species.values()], axis=0),
        sum(trend.null_variance for trend in species.values()) / len(species) ** 2,
        sum(trend.populations for trend in species.values()),
    )
    return {("global", "", ""): whole, **species, **trends}


def index_table(
    trends: Mapping[tuple[str, str, str], Trend], seasons: np.ndarray, level: float
) -> pd.DataFrame:
    """Under the null model a log index is a Gaussian random walk, so its mean and band need no simulation."""
    tail, parts = (1 - level) / 2, []
    for key, trend in trends.items():
        index = np.exp(trend.log_index)
        median, lower, upper = np.quantile(index, [0.5, tail, 1 - tail], axis=0)
        null_sd = np.sqrt(trend.null_variance * (seasons - seasons[0]))
        columns = {
            "populations": trend.populations,
            "season": seasons,
            "mean": index.mean(axis=0),
            "median": median,
            "lower": lower,
            "upper": upper,
            "null": np.exp(null_sd**2 / 2),
            "null_lower": np.exp(special.ndtri(tail) * null_sd),
            "null_upper": np.exp(-special.ndtri(tail) * null_sd),
        }
        parts.append(pd.DataFrame(dict(zip(KEYS, key, strict=True)) | columns))
    return pd.concat(parts, ignore_index=True)


def index_name(species: str, region: str) -> str:
    return ": ".join(filter(None, (species, region))) or "All species"
