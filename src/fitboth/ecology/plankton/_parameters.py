"""Tables C.2 to C.5 of the dissertation as one list of named numbers, and their packing for the kernels."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice, suggestion
from fitboth.ecology._numbers import require_number
from fitboth.errors import InputError

Changes = Mapping[str, float] | None
PHYTOPLANKTON = ("sp", "diat", "diaz", "cocco")
ZOOPLANKTON = ("small_microzoo", "microzoo", "mesozoo", "macrozoo")
GROUPS = PHYTOPLANKTON + ZOOPLANKTON
NUTRIENTS = ("no3", "nh4", "po4", "dop", "fe", "sio3", "co2")

# The kernels rely on the order of these rows. None marks a nutrient that the group does not need.
_TABLE_C2 = {
    "max_growth": (4.8, 5.3, 1.9, 4.7),
    "alpha": (0.35, 0.39, 0.31, 0.30),
    "chl_to_n": (2.5, 4.0, 2.5, 3.5),
    "fixes_nitrogen": (0, 0, 1, 0),
    "k_no3": (0.2, 0.4, 2, 0.41),
    "k_nh4": (0.01, 0.05, 0.2, 0.01),
    "k_po4": (0.01, 0.05, 0.015, 0.006),
    "k_dop": (0.3, 0.5, 0.1, 0.25),
    "k_fe": (0.03, 0.05, 0.045, 0.05),
    "k_sio3": (None, 1.6, None, None),
    "k_co2": (None, None, None, 1),
}
_TABLE_C3 = {
    "efficiency": (0.35, 0.25, 0.25, 0.25),
    "mortality": (0.07, 0.06, 0.0037, 0.00125),
    "quadratic_mortality": (0.0028, 0.0038, 0.0048, 0.03),
}
_LINK_COLUMNS = ("max_grazing", "half_saturation", "holling_type")
#: Tables C.4 and C.5, by grazer and prey.
LINKS = {
    ("small_microzoo", "sp"): (4.0, 1.35, 3),
    ("small_microzoo", "diaz"): (0.3, 1.3, 2),
    ("microzoo", "sp"): (0.3, 1.3, 2),
    ("microzoo", "diaz"): (0.25, 1.3, 2),
    ("microzoo", "cocco"): (1.3, 1.3, 2),
    ("microzoo", "small_microzoo"): (0.9, 1.3, 2),
    ("mesozoo", "diaz"): (0.9, 0.8, 2),
    ("mesozoo", "cocco"): (0.2, 1.1, 2),
    ("mesozoo", "diat"): (0.8, 0.75, 2),
    ("mesozoo", "microzoo"): (0.04, 1.6, 2),
    ("macrozoo", "diat"): (0.2, 0.6, 2),
    ("macrozoo", "mesozoo"): (0.04, 0.6, 2),
}
_SHARED = {"q10": 1.7, "reference_temperature": 30.0, "n_to_c": 16 / 117}


def defaults() -> pd.Series:
    """Every parameter by name, such as ``diat.max_growth`` or ``mesozoo.diat.half_saturation``."""
    values: dict[str, float | None] = dict(_SHARED)
    for groups, table in ((PHYTOPLANKTON, _TABLE_C2), (ZOOPLANKTON, _TABLE_C3)):
        for i, group in enumerate(groups):
            values |= {f"{group}.{name}": row[i] for name, row in table.items() if row[i] is not None}
    for (grazer, prey), row in LINKS.items():
        values |= {f"{grazer}.{prey}.{name}": value for name, value in zip(_LINK_COLUMNS, row, strict=True)}
    return pd.Series(values, dtype=float, name="value").rename_axis("parameter")


def with_changes(changes: Changes) -> pd.Series:
    values = defaults()
    for name, value in ({} if changes is None else dict(changes)).items():
        if name not in values.index:
            raise InputError(f"There is no parameter named {name!r}. {suggestion(name, values.index)}")
        kind = name.rpartition(".")[2]
        if kind in ("holling_type", "fixes_nitrogen"):
            require_choice(name, value, (2, 3) if kind == "holling_type" else (0, 1))
        divides = kind.startswith("k_") or kind in ("half_saturation", "q10", "n_to_c")
        values[name] = require_number(name, value, 0, 1 if kind == "efficiency" else np.inf, positive=divides)
    return values


class Packed(NamedTuple):
    shared: np.ndarray
    phytoplankton: np.ndarray
    zooplankton: np.ndarray
    #: A row a link: the grazer's and the prey's places in ``GROUPS``, then ``_LINK_COLUMNS``.
    links: np.ndarray


def pack(values: pd.Series) -> Packed:
    links = [
        [
            GROUPS.index(grazer),
            GROUPS.index(prey),
            *(values[f"{grazer}.{prey}.{name}"] for name in _LINK_COLUMNS),
        ]
        for grazer, prey in LINKS
    ]
    return Packed(
        np.array([values[name] for name in _SHARED]),
        np.array([[values.get(f"{group}.{name}", 0.0) for name in _TABLE_C2] for group in PHYTOPLANKTON]),
        np.array([[values[f"{group}.{name}"] for name in _TABLE_C3] for group in ZOOPLANKTON]),
        np.array(links),
    )
