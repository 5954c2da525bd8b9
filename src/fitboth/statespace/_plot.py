"""Plots of one fit and of a batch."""

from typing import Any

import numpy as np
import pandas as pd

from fitboth.report._plotting import COLOURS, literal, new_panels, whole_years
from fitboth.statespace._many import TrendBatch
from fitboth.statespace._result import TrendFit

_MOST_NAMED = 40


def _band(axes: Any, table: pd.DataFrame, column: str, colour: str, label: str) -> None:
    axes.fill_between(table.index, table["lower"], table["upper"], color=colour, alpha=0.2, linewidth=0)
    axes.plot(table.index, table[column], color=colour, label=label)


def plot_fit(fit: TrendFit, forecast: pd.DataFrame | None) -> Any:
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

    top, bottom = new_panels(2, size=(7, 6), sharex=True, height_ratios=(2, 1))
    _band(top, fit.states, "abundance", COLOURS[0], f"Smoothed, with {100 * fit.spec.level:g}% interval")
    if forecast is not None:
        _band(top, pd.concat([fit.states.tail(1), forecast]), "abundance", COLOURS[1], "Forecast")
    top.plot(fit.states.index, fit.states["count"], "o", color="black", markersize=3.5, label="Counts")
    top.set(ylabel="Log abundance" if fit.spec.logged else "Abundance")
    if not fit.spec.logged:
        top.set_yscale("log")
        decades = np.ptp(np.log10(top.get_ylim()))
        steps = LogLocator(subs=(1, 2, 5) if decades < 3 else (1,))
        top.yaxis.set_major_locator(steps if decades > 1 else MaxNLocator(6))
        top.yaxis.set_major_formatter("{x:,.10g}")
        top.yaxis.set_minor_formatter(NullFormatter())
    top.set_title(literal(f"{fit.name}: {fit.spec}" if fit.name else fit.spec), loc="left", fontsize="medium")
    top.legend(frameon=False)
    bottom.axhline(0, color="grey", linewidth=0.8)
    _band(bottom, fit.growth, "growth", COLOURS[2], "Growth")
    whole_years(bottom)
    bottom.set(ylabel="Change in log abundance")
    return top.figure


def plot_batch(batch: TrendBatch) -> Any:
    name = "b" if batch.spec.b_is_free else "u"
    table = batch.table.sort_values(name)
    named, places = len(table) <= _MOST_NAMED, np.arange(len(table)) + 1
    (axes,) = new_panels(size=(7, max(2.5, 1 + 0.22 * len(table)) if named else 6))
    axes.hlines(
        places, table[f"{name}_lower"], table[f"{name}_upper"], color=COLOURS[5], lw=1.5 if named else 0.4
    )
    axes.plot(table[name], places, "o", color=COLOURS[0], markersize=4 if named else 1)
    axes.axvline(1 if name == "b" else 0, color="grey", linewidth=0.8)
    meaning = "Density dependence b" if name == "b" else "Growth u"
    axes.set_xlabel(f"{meaning}, with {100 * batch.spec.level:g}% interval")
    if named:
        axes.set_yticks(places, [literal(label) for label in table.index])
    else:
        axes.set_ylabel("Series, in order")
    return axes.figure
