"""Counts in the wide format of the Living Planet Database."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fitboth.ecology._results import raised
from fitboth.ecology.penguindex._counts import observed_nests
from fitboth.ecology.penguindex._mapppd import BINOMIALS
from fitboth.errors import InputError
from fitboth.statespace.colonies._columns import find_columns, labels_of
from fitboth.tables._frames import as_frame

#: Columns that describe a site, and are carried over under the database's names.
_CARRIED = {"site_name": "Location", "latitude": "Latitude", "longitude": "Longitude"}


def lpi_table(
    data: Any, *, columns: Mapping[str, str | None] | None = None, bad_series: str = "skip"
) -> pd.DataFrame:
    """A row for each series and a column for each season, holding the largest nest count, or 0 if absent.

    The database wants one unit a series, so counts of adults and chicks are left out, and with them any
    series that has no other. ``fitboth.lpi.index`` takes the table as it is.
    """
    counts, records = observed_nests(data, columns, ("nests",), bad_series)
    if counts.empty:
        raise InputError("The data have no nest counts, which are all that this table holds.")
    wide = counts.pivot(index=["species", "site"], columns="season", values="count")
    wide = wide.reindex(columns=range(records.first, records.last + 1)).rename(columns=str)
    species, sites = (wide.index.get_level_values(level) for level in ("species", "site"))
    described = {
        "ID": range(1, len(wide) + 1),
        "Binomial": [BINOMIALS.get(name, name.replace(" ", "_")) for name in species],
        "Site": sites,
        "Location": sites,
    }
    frame = as_frame(data)
    by_site = frame.set_axis(labels_of(frame[find_columns(frame, columns)["site"]]))
    for name in (name for name in _CARRIED if name in frame.columns):
        described[_CARRIED[name]] = by_site[name].groupby(level=0).first().reindex(sites).to_numpy()
    without = records.table.groupby(["species", "site"]).ngroups - len(wide)
    raised([*records.warnings, f"Series left out for want of a nest count: {without}." if without else None])
    return pd.concat([pd.DataFrame({**described, "Units": "Nests"}), wide.reset_index(drop=True)], axis=1)
