"""Fitted values, residuals and predictions. They need only the estimates, so one code serves all engines."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice
from fitboth.errors import InputError
from fitboth.formula import read_columns
from fitboth.mixed.inference._guards import warn
from fitboth.tables._frames import as_frame, numeric_column

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit

_MOST_GROUPS_LISTED = 5


class Rows(NamedTuple):
    """Rows in the fit's coding. ``X`` has every column of the design; a code of -1 is an unseen group."""

    X: np.ndarray
    offset: np.ndarray | None
    random: tuple[Any, ...]
    index: pd.Index


def fitted_rows(fit: "MixedFit", random: bool = True) -> Rows:
    model = fit._model
    return Rows(model.design.X, model.offset, model.design.random * random, fit._index[model.design.rows])


def new_rows(fit: "MixedFit", data: Any, random: bool, allow_new_levels: bool) -> Rows:
    design, frame = fit._model.design, as_frame(data)
    columns = read_columns(frame, design.needed_columns(random))
    new = design.recode(columns, random=random)
    for term in new.random:
        if term.unseen and not allow_new_levels:
            listed = ", ".join(map(repr, term.unseen[:_MOST_GROUPS_LISTED]))
            raise InputError(
                f"The fit has not seen these groups of {term.group}: {listed}. Pass allow_new_levels=True to "
                "give them an effect of zero, or random=False to leave out all group effects."
            )
    offset = new.offset
    if fit.spec.offset is not None:
        if fit.spec.offset not in frame.columns:
            raise InputError(
                f"The fit has an offset, so the new data need it too, in a column {fit.spec.offset!r}."
            )
        offset = numeric_column(frame, fit.spec.offset) + (0 if offset is None else offset)
    return Rows(np.broadcast_to(new.X, (len(frame), new.X.shape[1])), offset, new.random, frame.index)


def kept_columns(fit: "MixedFit") -> list[int]:
    """Where the fit's coefficients stand among all the design's columns."""
    return [fit._model.design.names.index(name) for name in fit._estimates.names]


def estimable(fit: "MixedFit", X: np.ndarray) -> np.ndarray:
    """Which rows of X, with all the design's columns, mean the same whichever were dropped for rank."""
    fitted, kept = fit._model.design.X, kept_columns(fit)
    dropped = np.setdiff1d(np.arange(X.shape[1]), kept)
    if not len(dropped):
        return np.ones(len(X), bool)
    lengths = np.linalg.norm(fitted[:, kept], axis=0)
    aliases = np.linalg.lstsq(fitted[:, kept] / lengths, fitted[:, dropped], rcond=None)[0] / lengths[:, None]
    sizes = np.abs(X[:, kept]) @ np.abs(aliases) + np.abs(fitted[:, dropped]).max(axis=0)
    return ~(np.abs(X[:, dropped] - X[:, kept] @ aliases) > 1e-6 * sizes).any(axis=1)


def linear_predictor(fit: "MixedFit", rows: Rows) -> np.ndarray:
    estimates = fit._estimates
    predictor = rows.X[:, kept_columns(fit)] @ estimates.fixef
    if rows.offset is not None:
        predictor += rows.offset
    for term, modes in zip(rows.random, estimates.modes, strict=False):
        with_unseen = np.vstack([modes, np.zeros(modes.shape[1])])
        predictor += (term.Z * with_unseen[term.codes]).sum(axis=1)
    return predictor


def on_response_scale(fit: "MixedFit", predictor: np.ndarray) -> np.ndarray:
    if fit.spec.linear:
        return predictor
    from fitboth.mixed.generalised._families import inverse_link

    return inverse_link(fit.spec.link, predictor)


def fitted_means(fit: "MixedFit") -> np.ndarray:
    return on_response_scale(fit, linear_predictor(fit, fitted_rows(fit)))


def default_residuals(fit: "MixedFit") -> np.ndarray:
    if fit.spec.linear:
        return fit._model.design.response - fitted_means(fit)
    from fitboth.mixed.generalised._residuals import deviance_residuals

    return deviance_residuals(fit)


def rows_to_predict(fit: "MixedFit", data: Any, random: bool, allow_new_levels: bool, scale: str) -> Rows:
    require_choice("scale", scale, ("response", "link"))
    require_choice("random", random, (True, False))
    if data is None:
        return fitted_rows(fit, random)
    rows = new_rows(fit, data, random, allow_new_levels)
    if arbitrary := int((~estimable(fit, rows.X)).sum()):
        warn(
            f"{arbitrary} of the new rows lie outside what a rank-deficient fit can estimate, such as an "
            "empty cell. As in R, their predictions take the dropped coefficients as zero."
        )
    return rows


def predict(fit: "MixedFit", data: Any, random: bool, allow_new_levels: bool, scale: str) -> pd.Series:
    rows = rows_to_predict(fit, data, random, allow_new_levels, scale)
    predictor = linear_predictor(fit, rows)
    values = on_response_scale(fit, predictor) if scale == "response" else predictor
    return pd.Series(values, rows.index, name="prediction")
