"""Growth and grazing over arrays of any shape."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fitboth._arguments import require_choice
from fitboth.ecology._numbers import require_numbers
from fitboth.ecology.plankton._kernels import fill_grazing, fill_growth
from fitboth.ecology.plankton._parameters import (
    GROUPS,
    LINKS,
    NUTRIENTS,
    PHYTOPLANKTON,
    Changes,
    pack,
    with_changes,
)
from fitboth.errors import InputError

#: A concentration at which nothing is limited. It is finite so that it can be interpolated.
_PLENTY = 1e30
_OTHER_FORM = {"no3": "nh4", "nh4": "no3", "po4": "dop", "dop": "po4"}


def _stacked(arrays: list[Any]) -> np.ndarray:
    try:
        return np.stack(np.broadcast_arrays(*arrays), axis=-1)
    except ValueError as error:
        shapes = ", ".join(dict.fromkeys(str(np.shape(array)) for array in arrays if np.ndim(array)))
        raise InputError(f"Arrays of the shapes {shapes} do not broadcast together.") from error


def _celsius(temperature: Any, missing: bool) -> np.ndarray:
    return require_numbers("temperature, in °C,", temperature, -5, 50, missing=missing)


def conditions(temperature: Any, light: Any, nutrients: Mapping[str, Any], *, missing: bool) -> np.ndarray:
    """Temperature, light and each nutrient along the last axis. An element left out is plentiful."""
    for name in nutrients:
        require_choice("A nutrient", name, NUTRIENTS)
    amounts = {
        name: nutrients.get(name, 0 if _OTHER_FORM.get(name) in nutrients else _PLENTY) for name in NUTRIENTS
    }
    checked = [
        require_numbers(name, x, 0, missing=missing) for name, x in {"light": light, **amounts}.items()
    ]
    return _stacked([_celsius(temperature, missing), *checked])


def growth_rates(
    temperature: Any, light: Any, nutrients: Mapping[str, Any] | None = None, *, parameters: Changes = None
) -> dict[str, np.ndarray]:
    """Each phytoplankton's growth a day (equation C.11), from °C, PAR in W/m² and nutrients in mmol/m³.

    Iron is in µmol/m³. NaN, as over land, gives NaN. ``parameters`` replaces some ``defaults()``.
    """
    packed = pack(with_changes(parameters))
    cells = conditions(temperature, light, {} if nutrients is None else dict(nutrients), missing=True)
    rates = np.empty((*cells.shape[:-1], len(PHYTOPLANKTON)))
    rows = np.ascontiguousarray(cells.reshape(-1, cells.shape[-1]))
    fill_growth(rows, packed.shared, packed.phytoplankton, rates.reshape(-1, len(PHYTOPLANKTON)))
    rates[np.isnan(cells).any(axis=-1)] = np.nan
    return dict(zip(PHYTOPLANKTON, np.moveaxis(rates, -1, 0), strict=True))


def grazing_rates(
    temperature: Any, biomass: Mapping[str, Any], *, parameters: Changes = None
) -> dict[tuple[str, str], np.ndarray]:
    """mmol C/m³ eaten a day, by (grazer, prey): equations C.15 and C.16. A group left out is absent."""
    packed, amounts = pack(with_changes(parameters)), dict(biomass)
    for name in amounts:
        require_choice("A group", name, GROUPS)
    checked = [require_numbers(name, amounts.get(name, 0), 0, missing=True) for name in GROUPS]
    cells = _stacked([*checked, _celsius(temperature, missing=True)])
    rates = np.empty((*cells.shape[:-1], len(LINKS)))
    rows = np.ascontiguousarray(cells.reshape(-1, cells.shape[-1]))
    fill_grazing(rows, packed.shared, packed.links, rates.reshape(-1, len(LINKS)))
    return dict(zip(LINKS, np.moveaxis(rates, -1, 0), strict=True))
