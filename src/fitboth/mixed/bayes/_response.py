"""The response's part of a JAGS model: its rows, its units and its likelihood."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fitboth.errors import InputError
from fitboth.mixed._model import Model
from fitboth.mixed.bayes._cells import Rows, all_rows, rotated
from fitboth.mixed.bayes._priors import Prior

#: Default priors, in multiples of the data's own spread.
COEFFICIENT_WIDTH, SD_WIDTH, SD_DF = 10.0, 2.5, 3.0


@dataclass(frozen=True, eq=False)
class Response:
    """The linear predictor is X (``origin``) + ``unit`` × JAGS's ``eta``, plus any offset."""

    template: str
    rows: Rows
    data: dict[str, Any]
    origin: np.ndarray
    unit: float
    #: The coefficients of a constant predictor, and the width of their priors for a column of unit spread.
    centre: np.ndarray
    width: float
    #: For the node ``sigma``: its default prior, and its unit.
    spread_prior: Prior | None = None
    spread_unit: float = 1.0
    #: Whether JAGS's glm module updates all the effects at once.
    in_blocks: bool = True
    fields: dict[str, Any] = field(default_factory=dict)


def rounded(value: float) -> float:
    """To three digits, so that a default prior is exactly as it is printed."""
    return float(f"{value:.3g}")


def sd_prior(unit: float) -> Prior:
    return Prior("half_t", (SD_DF, rounded(SD_WIDTH * unit)))


def least_squares(model: Model, values: np.ndarray) -> np.ndarray:
    sizes = np.linalg.norm(model.X, axis=0)
    return np.linalg.lstsq(model.X / sizes, values, rcond=None)[0] / sizes if model.names else np.zeros(0)


def normal_response(model: Model) -> Response:
    y = model.design.response if model.offset is None else model.design.response - model.offset
    origin, centre = least_squares(model, y), least_squares(model, np.full(len(y), y.mean()))
    residuals = y - model.X @ origin
    known = 0.0 if model.known_variance is None else float(model.known_variance.min())
    unit = math.sqrt(np.mean(residuals**2) + known)
    width = COEFFICIENT_WIDTH * math.sqrt(np.mean((y - model.X @ centre) ** 2) + known)
    strata = np.zeros(len(y), int) if model.strata is None else model.strata
    weights = np.ones(len(y)) if model.weights is None else model.weights
    spread_unit = unit * math.sqrt(weights.mean())
    if model.known_variance is None:
        template = "mixed_normal.jags"
        rows, data = _sufficient(model, residuals / unit, weights / weights.mean(), strata)
    else:
        template, rows = "mixed_known.jags", all_rows(model)
        data = {"y": residuals / unit, "known": model.known_variance / unit**2, "stratum": strata + 1}
    fields = {"strata": strata.max() + 1, "pooled": len(data.get("pooled", ()))}
    return Response(
        template, rows, data, origin, unit, centre, width, sd_prior(spread_unit), spread_unit, fields=fields
    )


def _sufficient(
    model: Model, y: np.ndarray, weights: np.ndarray, strata: np.ndarray
) -> tuple[Rows, dict[str, np.ndarray]]:
    every = all_rows(model)
    rows, kept, kept_strata, squares = rotated(every, y, weights, strata)
    freedom = np.bincount(strata) - np.bincount(kept_strata, minlength=len(squares))
    pooled = np.flatnonzero(freedom > 0)
    if (squares[pooled] < 1e-24 * freedom[pooled]).any():
        raise InputError(
            f"The groups and fixed effects fit {model.formula.response_text} exactly, so its residual "
            "variance is zero and there is no posterior. Look for repeated rows, or fit the groups' means."
        )
    within = {"squares": squares[pooled], "freedom": freedom[pooled], "pooled": pooled + 1}
    return rows, {"y": kept, "stratum": kept_strata + 1, **within}
