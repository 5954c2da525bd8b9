"""Which seasons and series make up the index."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from fitboth.errors import InputError
from fitboth.statespace.colonies._columns import series_name
from fitboth.statespace.colonies._layout import presence_table
from fitboth.statespace.colonies._records import MOST_SEASONS, Records, require_season

_SERIES = ["species", "site"]


def index_seasons(records: Records, first: int | None, last: int | None) -> np.ndarray:
    require_season("first", first)
    require_season("last", last)
    first, last = records.first if first is None else first, records.last if last is None else last
    if last <= first:
        raise InputError(f"The index would run from {first} to {last}. Make `last` later than `first`.")
    if max(last, records.last) - min(first, records.first) >= MOST_SEASONS:
        raise InputError(
            f"The counts run from {records.first} to {records.last}, too far from an index from {first} to "
            f"{last}. Correct `first` and `last`."
        )
    return np.arange(first, last + 1)


def choose_series(
    records: Records, seasons: np.ndarray, least_counts: int, listed: Iterable[tuple[str, str]] | None
) -> pd.DataFrame:
    """A row for every series of the data: whether it is ``included``, and if not the ``reason``."""
    table = records.table if "region" in records.table else records.table.assign(region="")
    table = table.assign(
        counted=table["season"].where(table["count"].notna() & table["season"].isin(seasons))
    )
    chosen = table.groupby(_SERIES).agg(region=("region", "first"), seasons_counted=("counted", "nunique"))
    chosen["reason"] = ""
    if listed is None:
        chosen.loc[chosen["seasons_counted"] < least_counts, "reason"] = (
            f"it has too few counts, in fewer than {least_counts} seasons from {seasons[0]} to {seasons[-1]}"
        )
    else:
        chosen.loc[~chosen.index.isin(_known(listed, chosen.index, records)), "reason"] = "it is not listed"
    # Presence carries over from records outside the index's seasons.
    every = np.arange(min(records.first, seasons[0]), max(records.last, seasons[-1]) + 1)
    for species, rows in table.groupby("species"):
        sites = list(rows["site"].unique())
        present = presence_table(rows, sites, every)[:, np.isin(every, seasons)].any(axis=1)
        for site in np.array(sites, dtype=object)[~present]:
            chosen.loc[(species, site), "reason"] = f"it is absent throughout {seasons[0]} to {seasons[-1]}"
    chosen = chosen.reset_index()
    if len(records.rejected):
        chosen = pd.concat([chosen, records.rejected.assign(region="", seasons_counted=0)], ignore_index=True)
    chosen["included"] = chosen["reason"] == ""
    return chosen[[*_SERIES, "region", "seasons_counted", "included", "reason"]]


def _known(listed: Iterable[tuple[str, str]], usable: pd.Index, records: Records) -> list[tuple[str, ...]]:
    known = {*usable, *zip(records.rejected["species"], records.rejected["site"], strict=True)}
    keys = []
    for item in listed:
        if not isinstance(item, tuple | list) or len(item) != len(_SERIES):
            raise InputError(f"series must hold (species, site) pairs, not {item!r}.")
        keys.append(tuple(map(str, item)))
        if keys[-1] not in known:
            raise InputError(f"series lists {series_name(keys[-1])}, which is not in the data. Leave it out.")
    return keys
