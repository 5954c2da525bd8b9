"""Panels of indices."""

import textwrap
from typing import TYPE_CHECKING, Any

from fitboth.ecology.penguindex._aggregate import KEYS, index_name
from fitboth.report._plotting import COLOURS, literal
from fitboth.statespace.colonies._plot import panel_grid, shared_legend

if TYPE_CHECKING:
    from fitboth.ecology.penguindex._result import Penguindex


def plot_indices(result: "Penguindex", species: str | None) -> Any:
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, StrMethodFormatter

    table = result.table
    shown = table[table["level"] != "region"] if species is None else table[table["species"] == species]
    indices = list(shown.groupby(KEYS, sort=False))
    panels = panel_grid(len(indices))
    for axes, (key, rows) in zip(panels, indices, strict=True):
        seasons, band = rows["season"], f"{100 * result.level:g}% credible band"
        axes.fill_between(
            seasons, rows["lower"], rows["upper"], color=COLOURS[0], alpha=0.2, lw=0, label=band
        )
        axes.plot(seasons, rows["mean"], color=COLOURS[0], label="Posterior mean")
        axes.plot(seasons, rows["null"], color=COLOURS[1], ls="--", lw=1, label="Null model")
        eras = result.eras[(result.eras[KEYS] == list(key)).all(axis=1)]
        for start in eras["start"].iloc[1:]:
            axes.axvline(start, color="grey", lw=0.7, ls=":", label="Break between eras")
        title = textwrap.fill(f"{key[2] or index_name(*key[1:])} ({rows['populations'].iloc[0]})", 36)
        axes.set_title(literal(title), fontsize="medium")
        axes.set_yscale("log")
        spread = max(1.0, rows["upper"].max()) / min(1.0, rows["lower"].min())
        by_decade = LogLocator(subs=(1, 2, 5) if spread < 300 else (1,))
        axes.yaxis.set_major_locator(by_decade if spread > 6 else MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.yaxis.set_minor_locator(NullLocator())
    panels[0].figure.supylabel(f"Index ({table['season'].min()} = 1)")
    shared_legend(panels)
    return panels[0].figure
