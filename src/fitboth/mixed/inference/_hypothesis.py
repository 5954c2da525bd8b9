"""Tests of the user's own linear hypotheses."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice
from fitboth.errors import InputError
from fitboth.mixed.inference._guards import warn
from fitboth.mixed.inference._wald import joint_table, joint_test, precision_of, t_table
from fitboth.mixed.inference._weights import read_weights

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit


def hypothesis_table(
    fit: "MixedFit", weights: Any, value: Any, joint: bool, ddf: str | None, level: float
) -> pd.DataFrame:
    require_choice("joint", joint, (True, False))
    precision = precision_of(fit, ddf)
    labels, L = read_weights(weights, fit._estimates.names, "coefficient")
    null = _null_values(value, len(L))
    if dropped := [name for name in fit._model.design.names if name not in fit._estimates.names]:
        warn(f"These hypotheses take the coefficients dropped for rank as zero: {', '.join(dropped)}.")
    estimate = L @ fit._estimates.fixef
    if joint:
        table = joint_table(fit, precision, {", ".join(labels): joint_test(precision, L, estimate - null)})
    else:
        table = t_table(estimate, precision.standard_errors(L), precision.degrees_of_freedom(L), level, null)
        table.index = pd.Index(labels, dtype=object)
    return table.rename_axis("hypothesis")


def _null_values(value: Any, count: int) -> np.ndarray:
    try:
        values = np.broadcast_to(np.array(value, float), count)
        if np.isfinite(values).all():
            return values
    except (TypeError, ValueError):
        pass
    raise InputError(f"value must be one finite number, or one for each of the {count} rows, not {value!r}.")
