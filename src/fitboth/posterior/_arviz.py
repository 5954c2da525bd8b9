"""The only module that imports ArviZ. Version 0.x holds groups in InferenceData, and 1.x in a DataTree."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fitboth.errors import InputError

_SAMPLE_DIMENSIONS = ("chain", "draw")


def to_arviz(
    draws: Mapping[str, np.ndarray],
    table: pd.DataFrame | None = None,
    *,
    data: Mapping[str, np.ndarray] | None = None,
    attributes: Mapping[str, Any] | None = None,
) -> Any:
    """The groups ``posterior``, ``diagnostics`` (from a ``summary_table``) and ``constant_data``.

    Elements count from 1, so that ArviZ labels them as JAGS does. ``attributes`` go on the posterior.
    """
    import xarray as xr

    with warnings.catch_warnings():
        # ArviZ 0.23 announces its successor on import.
        warnings.simplefilter("ignore", FutureWarning)
        import arviz

    if clash := [name for name in _SAMPLE_DIMENSIONS if name in draws]:
        raise InputError(f"ArviZ reserves the name {clash[0]!r}. Rename that variable in the model.")
    groups = {"posterior": _dataset(draws, _SAMPLE_DIMENSIONS).assign_attrs(attributes or {})}
    if table is not None:
        quantities = np.array(table.index, dtype=object)
        columns = {name: ("quantity", column.to_numpy()) for name, column in table.items()}
        groups["diagnostics"] = xr.Dataset(columns, coords={"quantity": quantities})
    if data:
        groups["constant_data"] = _dataset(data, ())
    if int(arviz.__version__.split(".")[0]) >= 1:
        return xr.DataTree.from_dict(groups)
    return arviz.InferenceData(**groups)


def _dataset(arrays: Mapping[str, np.ndarray], leading: tuple[str, ...]) -> Any:
    import xarray as xr

    variables, coordinates = {}, {}
    for name, values in arrays.items():
        dimensions = [*leading, *(f"{name}_dim_{axis}" for axis in range(values.ndim - len(leading)))]
        variables[name] = (dimensions, values)
        for dimension, size in zip(dimensions, values.shape, strict=True):
            coordinates[dimension] = np.arange(size) + (dimension not in leading)
    return xr.Dataset(variables, coords=coordinates)
