"""Plots of indices, null bands and lambdas."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fitboth.errors import InputError
from fitboth.lpi._result import IndexResult
from fitboth.report._plotting import COLOURS, axes_or_new, literal, whole_years

if TYPE_CHECKING:
    from fitboth.lpi._null import NullModel

_GREY = "0.45"


def _year_axis(ax: Any) -> None:
    whole_years(ax)
    ax.margins(x=0.01)


def _finish(ax: Any, reference_year: int | None) -> Any:
    ax.axhline(1, color="black", linewidth=0.6, zorder=1)
    ax.set_ylabel("Index" if reference_year is None else f"Index ({reference_year} = 1)")
    if ax.get_yscale() == "linear":
        ax.set_ylim(0, None, auto=True)
    _year_axis(ax)
    return ax


def _draw_index(ax: Any, table: pd.DataFrame, colour: str, label: str) -> Any:
    if "CI_low" in table:
        ax.fill_between(table.index, table["CI_low"], table["CI_high"], color=colour, alpha=0.22, linewidth=0)
    return ax.plot(table.index, table["LPI_final"], color=colour, linewidth=2, label=label)[0]


def _draw_null(ax: Any, null: "NullModel") -> None:
    table = null.table.loc[: null.final_year]
    ax.fill_between(table.index, table["null_low"], table["null_high"], color=_GREY, alpha=0.25, linewidth=0)
    ax.plot(table.index, table["null_mean"], color=_GREY, linestyle="--", label=f"Null: {null._label}")


def _with_data(result: IndexResult) -> pd.DataFrame:
    """After the last count the table only repeats itself, which a plot would show as stability."""
    return result.table.loc[: result._last_data_year]


def plot_index(result: IndexResult, ax: Any, null: "NullModel | None") -> Any:
    from fitboth.lpi._null import NullModel

    if null is not None and not isinstance(null, NullModel):
        raise InputError(f"null must be the result of lpi.null_model, not a {type(null).__name__}.")
    ax, table = axes_or_new(ax), _with_data(result)
    _draw_index(ax, table, COLOURS[0], "Index")
    if null is not None:
        _draw_null(ax, null)
    for sign, marker, label in ((1, "^", "Bends upwards"), (-1, "v", "Bends downwards")):
        bends = table["LPI_final"][table["SwitchPoint"] == sign] if "SwitchPoint" in table else []
        if len(bends):
            ax.plot(bends, marker, color=COLOURS[1], label=label)
    if len(ax.get_legend_handles_labels()[1]) > 1:
        ax.legend(frameon=False)
    return _finish(ax, result.settings.reference_year)


def plot_null(null: "NullModel", ax: Any) -> Any:
    ax = axes_or_new(ax)
    _draw_index(ax, null.table.loc[: null.final_year], COLOURS[0], "Index")
    _draw_null(ax, null)
    ax.legend(frameon=False)
    return _finish(ax, null.table.index[0])


def plot_indices(indices: Mapping[str, IndexResult | pd.DataFrame], ax: Any = None) -> Any:
    """Several indices together, from names and their results or ``LPIMain`` tables. Returns the axes."""
    tables = (
        [_with_data(x) if isinstance(x, IndexResult) else x for x in indices.values()]
        if isinstance(indices, Mapping)
        else []
    )
    if not tables or not all(isinstance(table, pd.DataFrame) and "LPI_final" in table for table in tables):
        raise InputError("plot_indices needs names and indices, as in {'Birds': birds, 'Mammals': mammals}.")
    ax = axes_or_new(ax)
    lines = [_draw_index(ax, table, COLOURS[i % len(COLOURS)], "") for i, table in enumerate(tables)]
    ax.legend(lines, [literal(name) for name in indices], frameon=False)
    starts = {table.index[0] for table in tables}
    return _finish(ax, starts.pop() if len(starts) == 1 else None)


def plot_lambdas(result: IndexResult, ax: Any) -> Any:
    ax, index = axes_or_new(ax), _with_data(result)["LPI_final"]
    lambdas = result.species_lambdas.loc[:, : index.index[-1]]
    species, column = np.nonzero(lambdas.notna().to_numpy())
    # Each species keeps one place across the width of a year, so that equal values do not hide each other.
    spread = 0.7 * ((species + 0.5) / len(lambdas) - 0.5)
    style = {
        "s": 8,
        "color": _GREY,
        "linewidths": 0,
        "alpha": min(0.8, 20 / np.sqrt(len(species))),
        "rasterized": True,
    }
    ax.scatter(
        lambdas.columns[column] + spread, lambdas.to_numpy()[species, column], label="Species", **style
    )
    ax.axhline(0, color="black", linewidth=0.6)
    ax.plot(np.log10(index).diff(), color=COLOURS[0], linewidth=2, marker=".", label="Index")
    ax.set_ylabel("Lambda: change in log10 size")
    ax.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1)).legend_handles[0].set_alpha(
        0.8
    )
    _year_axis(ax)
    return ax
