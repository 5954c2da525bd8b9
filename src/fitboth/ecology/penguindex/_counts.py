"""Checked counts of one or more species, for each analysis of this package."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fitboth.statespace.colonies._columns import standard_table
from fitboth.statespace.colonies._records import Records, read_records

#: The label of the one species in a table that names none.
ONE_SPECIES = "all"
#: Any class will do where errors play no part.
_UNUSED_ACCURACY = 1


def species_table(data: Any, columns: Mapping[str, str | None] | None) -> pd.DataFrame:
    table = standard_table(data, columns)
    return table if "species" in table else table.assign(species=ONE_SPECIES)


def observed_nests(
    data: Any, columns: Mapping[str, str | None] | None, kinds: tuple[str, ...], bad_series: str
) -> tuple[pd.DataFrame, Records]:
    """The largest count of these kinds for each species, site and season; and the records behind them."""
    table = species_table(data, columns).drop(
        columns=["accuracy", "sd", "region", "model_region"], errors="ignore"
    )
    records = read_records(table, first=None, last=None, accuracy=_UNUSED_ACCURACY, bad_series=bad_series)
    counts = records.table[records.table["type"].isin(kinds)].dropna(subset="count")
    return counts.groupby(["species", "site", "season"], as_index=False)["count"].max(), records
