"""The two levels of weights: strata within a group, and groups."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fitboth.errors import InputError
from fitboth.lpi._records import first_of_each, refuse_rows
from fitboth.lpi._settings import Settings

#: rlpi's own terrestrial weights sum to 0.98.
_NEARLY_ONE = 0.05


def column_weights(
    cells: np.ndarray, member: np.ndarray, rows: np.ndarray, name: str, source: str
) -> np.ndarray:
    """One weight for each member, from a column that repeats it in all the member's rows."""
    refuse_rows(
        source,
        rows,
        ~((cells >= 0) & (cells < np.inf)),
        lambda i: (
            f"{name!r} is {'missing' if np.isnan(cells[i]) else cells[i]}. Give a number, zero or more."
        ),
    )
    firsts = first_of_each(member)
    first = firsts[member]
    refuse_rows(
        source,
        rows,
        cells != cells[first],
        lambda i: (
            f"{name!r} is {cells[i]:.10g}, but {cells[first[i]]:.10g} in row {rows[first[i]]}. "
            "Rows of one stratum or group must share its weight."
        ),
    )
    return cells[firsts]


def strata_frame(
    names: Sequence[str], groups: np.ndarray, weight: np.ndarray | None, group_weight: np.ndarray | None
) -> pd.DataFrame:
    columns = {
        "group": groups,
        "weight": np.nan if weight is None else weight,
        "group_weight": np.nan if group_weight is None else group_weight,
    }
    return pd.DataFrame(columns, index=pd.Index(names, name="stratum"))


def weight_warnings(strata: pd.DataFrame, settings: Settings) -> list[str]:
    """Refuse weights that cannot be used, and warn of those that may not do what was meant."""
    groups, names = pd.factorize(strata["group"])
    if settings.use_weights:
        for name in names[np.bincount(groups, strata["weight"]) == 0]:
            raise InputError(f"All the weights in group {name} are zero. Give at least one above zero.")
    total = strata["group_weight"].to_numpy()[first_of_each(groups)].sum()
    if settings.use_group_weights and abs(total - 1) > _NEARLY_ONE:
        return [
            f"The group weights sum to {total:.4g}. As in rlpi they are not rescaled, so every year's log "
            "change is multiplied by that. Make them sum to 1."
        ]
    return []
