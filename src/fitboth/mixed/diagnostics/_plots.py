"""Plots of a fit."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fitboth._arguments import require_choice, suggestion
from fitboth.errors import InputError
from fitboth.mixed.diagnostics._residuals import quantile_residuals, scaled_residuals
from fitboth.mixed.diagnostics._tidy import group_effects
from fitboth.report._plotting import COLOURS, axes_or_new, literal, new_panels

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit

_KINDS = ("overview", "residuals", "qq", "groups", "coefficients")
_MOST_LABELS = 40
_GUIDE = {"color": "0.5", "linewidth": 0.8, "zorder": 0}


def plot_fit(fit: "MixedFit", kind: str, group: str | None, ax: Any) -> Any:
    require_choice("kind", kind, _KINDS)
    if group is not None and kind not in ("overview", "groups"):
        raise InputError(f"A plot of kind {kind!r} has no group. Leave it out, or use kind='groups'.")
    if group is not None and group not in list(fit.ranef):
        raise InputError(f"The model has no grouping {group!r}. {suggestion(group, fit.ranef)}")
    if kind == "groups":
        return _groups(fit, group, ax)
    if kind != "overview":
        ax = axes_or_new(ax)
        {"residuals": _residuals, "qq": _quantiles, "coefficients": _coefficients}[kind](fit, ax)
        return ax
    if ax is not None:
        raise InputError(
            "The overview makes its own figure. To draw on ax, choose a kind such as 'residuals'."
        )
    panels = new_panels(2, 2, (10, 8))
    _residuals(fit, panels[0])
    _quantiles(fit, panels[1])
    _caterpillar(_effect_tables(fit, group)[0], panels[2], most_labels=25)
    _coefficients(fit, panels[3])
    return panels[0].figure


def draw_intervals(
    ax: Any, labels: Sequence[str], table: pd.DataFrame, null: float | None, most_labels: int = _MOST_LABELS
) -> None:
    """The rows from top to bottom."""
    places, few = np.arange(len(table)), len(table) <= most_labels
    ax.hlines(
        places, table["lower"], table["upper"], color=COLOURS[0 if few else 5], linewidth=1.2 if few else 0.6
    )
    ax.plot(table["estimate"], places, "o", color=COLOURS[0], markersize=4 if few else 1.5)
    ax.set_yticks(places if few else [], [literal(label) for label in labels] if few else [])
    ax.set_ylim(max(len(table), 1) - 0.5, -0.5)
    if null is not None:
        ax.axvline(null, **_GUIDE)


def _comparable_residuals(fit: "MixedFit") -> tuple[np.ndarray, str]:
    if fit.spec.linear:
        return scaled_residuals(fit), "Residual over its SD"
    return quantile_residuals(fit), "Quantile residual"


def _scatter(ax: Any, x: np.ndarray, y: np.ndarray) -> None:
    many = len(x) > 2000
    style = {"markersize": 1.5 if many else 3.5, "alpha": 0.3 if many else 0.6, "rasterized": many}
    ax.plot(x, y, "o", color=COLOURS[0], markeredgewidth=0, **style)


def _residuals(fit: "MixedFit", ax: Any) -> None:
    (residuals, label), fitted = _comparable_residuals(fit), fit.predict(scale="link").to_numpy()
    _scatter(ax, fitted, residuals)
    ax.axhline(0, **_GUIDE)
    if (count := min(len(fitted) // 15, 12)) >= 3:
        # Tied fitted values share a bin, or the order of the rows would show as a trend.
        edges = np.quantile(fitted, np.arange(1, count) / count)
        means = pd.DataFrame({"x": fitted, "y": residuals}).groupby(np.searchsorted(edges, fitted)).mean()
        ax.plot(means["x"], means["y"], color=COLOURS[1], linewidth=1.5)
    scale = "" if fit.spec.linear else f" ({fit.spec.link} scale)"
    ax.set(xlabel=f"Fitted value{scale}", ylabel=label, title="Residuals, with binned means")


def _quantiles(fit: "MixedFit", ax: Any) -> None:
    residuals, label = _comparable_residuals(fit)
    shift = 3 / 8 if len(residuals) <= 10 else 1 / 2
    _scatter(
        ax,
        ndtri((np.arange(len(residuals)) + 1 - shift) / (len(residuals) + 1 - 2 * shift)),
        np.sort(residuals),
    )
    low, high = np.quantile(residuals, [0.25, 0.75])
    ax.axline((ndtri(0.25), low), (ndtri(0.75), high), **_GUIDE)
    ax.set(xlabel="Normal quantile", ylabel=label, title="Normal Q-Q")


def _coefficients(fit: "MixedFit", ax: Any) -> None:
    if fit.posterior is None:
        table = fit.coefficients()
    else:
        limits = [np.quantile(fit.posterior.draws[name], [0.025, 0.975]) for name in fit.fixef.index]
        table = pd.DataFrame(limits, fit.fixef.index, ["lower", "upper"]).assign(estimate=fit.fixef)
    if len(table) > 1:
        # The intercept is often so far from zero that it would squeeze the rest to points.
        table = table.drop(index="(Intercept)", errors="ignore")
    draw_intervals(ax, list(table.index), table, 0)
    ax.set(xlabel="Estimate and 95% interval", title="Fixed effects" if len(table) else "No fixed effects")


def _effect_tables(fit: "MixedFit", group: str | None) -> list[pd.DataFrame]:
    """One for each effect of each grouping, with its levels in the order of the grouping's first effect."""
    tables = []
    for name, rows in group_effects(fit, 0.95).groupby("group", sort=False):
        if group in (None, name):
            size = len(fit.ranef[name])
            order = np.argsort(-rows["estimate"].to_numpy()[:size], kind="stable")
            tables += [rows.iloc[start + order] for start in range(0, len(rows), size)]
    return tables


def _caterpillar(table: pd.DataFrame, ax: Any, most_labels: int = _MOST_LABELS) -> None:
    draw_intervals(ax, list(table["level"]), table, 0, most_labels)
    group, term = literal(table["group"].iloc[0]), literal(table["term"].iloc[0])
    ax.set(
        xlabel="Effect and 95% interval", ylabel=f"{len(table)} levels of {group}", title=f"{term} | {group}"
    )


def _groups(fit: "MixedFit", group: str | None, ax: Any) -> Any:
    tables = _effect_tables(fit, group)
    if ax is not None:
        _caterpillar(tables[0], ax)
        return ax
    columns = min(len(tables), 3)
    rows = -(-len(tables) // columns)
    height = 2 + 0.16 * min(max(map(len, tables)), _MOST_LABELS)
    panels = new_panels(rows, columns, (1 + 3.6 * columns, height * rows))
    for table, panel in zip(tables, panels, strict=False):
        _caterpillar(table, panel)
    for panel in panels[len(tables) :]:
        panel.remove()
    return panels[0].figure
