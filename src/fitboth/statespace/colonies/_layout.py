"""One species' counts as arrays. A *node* is a site and season that has a count above zero."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fitboth.errors import InputError
from fitboth.statespace.colonies._columns import series_name
from fitboth.statespace.colonies._spec import Spec


@dataclass(frozen=True, eq=False)
class Counts:
    """Counts of one kind: each one's node, logarithm, and error on that scale."""

    node: np.ndarray
    log_count: np.ndarray
    sd: np.ndarray

    def centred(self, mean_adjustment: bool) -> np.ndarray:
        """The log counts, shifted so that they are centred on the true log number."""
        return self.log_count + mean_adjustment * self.sd**2 / 2


@dataclass(frozen=True, eq=False)
class Layout:
    """Sites are sorted by region, and nodes by site and season, so that each group is one slice."""

    sites: list[str]
    #: One empty label where the data name no region.
    regions: list[str]
    site_region: np.ndarray
    region_start: np.ndarray
    site_start: np.ndarray
    node_site: np.ndarray
    #: Counted from the first season.
    node_time: np.ndarray
    #: Seasons since the site's previous node; 0 at its first.
    gap: np.ndarray
    nests: Counts
    chicks: Counts
    #: By site and season.
    present: np.ndarray

    @property
    def node_region(self) -> np.ndarray:
        return self.site_region[self.node_site]

    @property
    def within_counts(self) -> np.ndarray:
        """By site and step: whether the step lies between the site's first and last counts."""
        steps = np.arange(self.present.shape[1] - 1)
        opening, closing = self.node_time[self.site_start[:-1]], self.node_time[self.site_start[1:] - 1]
        return (opening[:, None] <= steps) & (steps < closing[:, None])


def usable_counts(records: pd.DataFrame) -> pd.DataFrame:
    """The largest nest count and chick count of each site and season. Adults stand for nests."""
    counts = records[records["count"] > 0]
    counts = counts.assign(chick=counts["type"] == "chicks").sort_values(
        ["count", "sd"], ascending=[False, True]
    )
    counts = counts.drop_duplicates(["site", "season", "chick"]).sort_values(["site", "season", "chick"])
    # Nothing else anchors a series that opens with chicks, so they stand for nests.
    counts["chick"] &= counts.duplicated("site")
    return counts


def presence_table(records: pd.DataFrame, sites: list[str], seasons: np.ndarray) -> np.ndarray:
    """By site and season: carried forward from the last record, and backward before the first."""
    known = records.groupby(["site", "season"])["presence"].max().unstack()
    return known.reindex(index=sites, columns=seasons).ffill(axis=1).bfill(axis=1).to_numpy() == 1


def lay_out(records: pd.DataFrame, spec: Spec) -> Layout:
    counts = usable_counts(records)
    if "region" not in counts:
        counts["region"] = ""
    counts = counts.sort_values(["region", "site", "season", "chick"])
    node = np.cumsum(~counts.duplicated(["site", "season"]).to_numpy()) - 1
    nodes = counts.drop_duplicates(["site", "season"])
    node_site, sites = pd.factorize(nodes["site"])
    if len(sites) == len(nodes):
        raise InputError(
            f"There are too few counts: {series_name([sites[0]])} and every other has counts above zero in "
            "just one season. At least one site needs two, for anything to be learnt about growth."
        )
    site_region, regions = pd.factorize(nodes.drop_duplicates("site")["region"])
    time = nodes["season"].to_numpy(dtype=np.int64) - spec.first
    gap = np.where(np.diff(node_site, prepend=-1) == 0, np.diff(time, prepend=0), 0).astype(float)
    nests, chicks = (
        Counts(node[kind], np.log(counts["count"].to_numpy()[kind]), counts["sd"].to_numpy()[kind])
        for kind in (~counts["chick"].to_numpy(), counts["chick"].to_numpy())
    )
    return Layout(
        list(sites),
        list(regions),
        site_region,
        np.searchsorted(site_region, np.arange(len(regions) + 1)),
        np.searchsorted(node_site, np.arange(len(sites) + 1)),
        node_site,
        time,
        gap,
        nests,
        chicks,
        presence_table(records, list(sites), spec.seasons),
    )
