"""Pseudo-extinction curves, and the distance between two of them."""

from typing import Any

import numpy as np

from fitboth.ecology._numbers import require_numbers
from fitboth.ecology.risk._model import RiskModel
from fitboth.errors import InputError


def require_model(model: Any) -> RiskModel:
    if not isinstance(model, RiskModel):
        raise InputError(
            f"A model from risk.fit is needed, not a {type(model).__name__}. Fit the data first."
        )
    return model


def read_thresholds(thresholds: Any, default: np.ndarray) -> np.ndarray:
    if thresholds is None:
        return default
    shares = np.unique(
        require_numbers("thresholds, as shares of the maximum,", thresholds, most=1, positive=True)
    )
    if not len(shares):
        raise InputError("thresholds is empty. Leave it out for the default range.")
    return shares


def share_below(values: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """The share of ``values`` at or below each cut."""
    return np.searchsorted(np.sort(values, axis=None), cuts, side="right") / values.size


def signed_log_distance(predicted: Any, observed: Any, simulated_years: Any) -> np.ndarray:
    """log10(predicted / observed); NaN where nothing was observed.

    A prediction of zero counts as half of one simulated year, the most that the simulation can say.
    """
    return np.log10(np.maximum(predicted, 0.5 / simulated_years) / np.where(observed > 0, observed, np.nan))


def draw_curves(ax: Any, thresholds: Any, curves: dict[str, Any], colours: Any) -> Any:
    for colour, (label, risks) in zip(colours, curves.items(), strict=False):
        # With no series at the floor, the plain model's curve lies on the other.
        style = {"observed": "o", "plain": "--"}.get(label, "-")
        ax.semilogx(thresholds, np.where(risks > 0, risks, np.nan), style, color=colour, label=label)
    if any((risks > 0).any() for risks in curves.values()):
        ax.set_yscale("log")
    ax.set(xlabel="Threshold, as a share of the past maximum", ylabel="Share of years at or below it")
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    ax.legend(frameon=False)
    return ax
