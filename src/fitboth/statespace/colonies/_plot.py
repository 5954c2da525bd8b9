"""Counts and estimated nests at chosen sites."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from fitboth._arguments import suggestion
from fitboth.errors import InputError
from fitboth.report._plotting import COLOURS, literal, new_panels

if TYPE_CHECKING:
    from fitboth.statespace.colonies._result import ColonyFit

_MARKERS = {"nests": ("o", "black"), "adults": ("s", COLOURS[2]), "chicks": ("^", COLOURS[1])}
_SITES_SHOWN, _MOST_SITES = 6, 48


def panel_grid(count: int) -> Any:
    """Axes for ``count`` panels, up to three abreast."""
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    panels = new_panels(rows, columns, (max(7, 3.8 * columns), max(4.5, 2.8 * rows)))
    for axes in panels[count:]:
        axes.remove()
    for axes in panels[:count]:
        axes.xaxis.get_major_locator().set_params(integer=True, nbins=5)
    return panels[:count]


def shared_legend(panels: Any) -> None:
    entries: dict[str, Any] = {}
    for axes in panels:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    panels[0].figure.legend(entries.values(), entries, loc="outside lower center", ncols=4, frameon=False)


def plot_sites(fit: "ColonyFit", sites: str | Sequence[str] | None, level: float) -> Any:
    counts = fit.records[fit.records["count"] > 0]
    if sites is None:
        sites = list(counts["site"].value_counts().index[:_SITES_SHOWN])
    chosen = [str(site) for site in ([sites] if isinstance(sites, str | int) else sites)]
    if not 1 <= len(chosen) <= _MOST_SITES:
        raise InputError(f"Choose from 1 to {_MOST_SITES} sites to plot, not {len(chosen)}.")
    for site in chosen:
        if site not in fit.sites.index:
            raise InputError(f"There is no site {site!r} in the fit. {suggestion(site, fit.sites.index)}")
    abundance, panels = fit.abundance(level=level), panel_grid(len(chosen))
    for axes, site in zip(panels, chosen, strict=True):
        rows = abundance.loc[site]
        nests = rows[["median", "lower", "upper"]].where(rows["present"])
        band = f"{100 * level:g}% credible band"
        axes.fill_between(
            rows.index, nests["lower"], nests["upper"], color=COLOURS[0], alpha=0.2, lw=0, label=band
        )
        axes.plot(rows.index, nests["median"], color=COLOURS[0], label="Posterior median")
        for kind, seen in counts[counts["site"] == site].groupby("type"):
            marker, colour = _MARKERS[str(kind)]
            axes.plot(seen["season"], seen["count"], marker, color=colour, ms=3, label=f"Counted {kind}")
        if not rows["present"].all():
            absent, floor = rows.index[~rows["present"]], axes.get_xaxis_transform()
            axes.plot(absent, [0.02] * len(absent), "|", color="grey", transform=floor, label="Absent")
        axes.set(title=literal(site), yscale="log")
    panels[0].figure.supylabel("Nests")
    shared_legend(panels)
    return panels[0].figure
