"""The Zeh plot: each approach's estimate and interval at each island."""

from typing import Any

import numpy as np

from fitboth.ecology.closure._approaches import selected
from fitboth.ecology.closure._result import ClosureAnalysis
from fitboth.errors import InputError
from fitboth.report._plotting import COLOURS, axes_or_new, literal

_MARKERS = "osD^v<>P"


def zeh_plot(result: ClosureAnalysis, ax: Any, approaches: Any) -> Any:
    wanted = selected("main" if approaches is None else approaches)
    if absent := [name for name, by_name in wanted.items() if by_name and name not in result.fits]:
        raise InputError(f"{absent[0]} was not fitted. Choose from {', '.join(result.fits)}.")
    names = [name for name in result.fits if name in wanted]
    if not names and approaches is not None:
        raise InputError(f"None of those approaches was fitted. Choose from {', '.join(result.fits)}.")
    names = names or list(result.fits)
    table = result.table[result.table["approach"].isin(names)]
    ax = axes_or_new(ax, (7, 1.6 + 0.42 * len(names)))
    converted = result.factor is not None
    columns, scale = (
        (["change", "change_lower", "change_upper"], 100) if converted else (["effect", "lower", "upper"], 1)
    )
    islands = table.groupby("island", sort=False)
    for i, (island, rows) in enumerate(islands):
        centre, lower, upper = scale * rows[columns].to_numpy().T
        places = np.array([names.index(name) for name in rows["approach"]]) + 0.6 * (
            (i + 0.5) / len(islands) - 0.5
        )
        style = {
            "color": COLOURS[i % len(COLOURS)],
            "fmt": _MARKERS[i % len(_MARKERS)],
            "capsize": 2,
            "ms": 5,
        }
        ax.errorbar(centre, places, xerr=[centre - lower, upper - centre], label=literal(island), **style)
    ax.axvline(0, color="0.3", linewidth=0.8)
    if converted:
        percent = 100 * result.spec.threshold
        ax.axvline(-percent, color="0.3", linestyle="--", linewidth=0.8, label=f"{percent:g}% threshold")
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.set_xlabel(
        f"{'Change in annual population growth rate, %' if converted else 'Open less closed'} (± 2 se)"
    )
    ax.set_title(f"The effect of fishing on {literal(result.spec.response)}", loc="left")
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
