"""Fitting the growth model to each series."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fitboth._arguments import require_count
from fitboth._parallel import resolve_seed
from fitboth.ecology._numbers import require_number
from fitboth.ecology._results import TidyResult, raised
from fitboth.ecology._series import Columns, read_panel
from fitboth.ecology.risk._laplace import Contest
from fitboth.ecology.risk._process import Growth, estimate, yearly_changes
from fitboth.ecology.risk._scale import Catchability, Scale
from fitboth.errors import InputError
from fitboth.report._document import Document, Table, bullet_list, format_number
from fitboth.report._plotting import COLOURS, axes_or_new
from fitboth.results._provenance import Provenance, record

MOST_SERIES_PRINTED = 15
#: Adding one floor to a value of five floors shrinks its growth rates by a sixth.
_COARSE = 5
_POOLED_LABELS = {
    "laplace_by_aic": "Share of series that are Laplace by AIC",
    "laplace_by_ks": "Share of series nearer Laplace by KS",
    "laplace_rejected": "Share where KS rejects Laplace at 5%",
    "normal_rejected": "Share where KS rejects normal at 5%",
    "exponent_up": "Exponent of rises (Laplace 1.41, normal 1.25)",
    "exponent_down": "Exponent of falls",
    "stay_at_floor": "Chance of staying at the floor",
    "autocorrelation": "Median lag-1 autocorrelation of growth",
}


@dataclass(frozen=True, eq=False, repr=False)
class RiskModel(TidyResult):
    """``table`` has each series' parameters and tests, ``pooled`` their summary, ``growth`` every rate."""

    _kind: ClassVar[str] = "ecology.risk.RiskModel"
    _bulky: ClassVar[tuple[str, ...]] = ("growth", "levels")

    table: pd.DataFrame
    pooled: dict[str, float]
    growth: pd.DataFrame
    #: ln(abundance / abundance at the floor), one row a series and one column a year.
    levels: pd.DataFrame
    left_out: tuple[str, ...]
    rounding: bool
    catchability: Catchability
    min_rates: int
    warnings: tuple[str, ...]
    provenance: Provenance

    def _scales(self) -> list[Scale]:
        return [Scale(floor, self.rounding, self.catchability) for floor in self.table["floor"]]

    def _document(self) -> Document:
        shown = self.table[["rates", "mean", "sd", "years_at_floor", "recovery", "aic_laplace", "aic_normal"]]
        pooled = [(_POOLED_LABELS[name], format_number(value, 3)) for name, value in self.pooled.items()]
        return Document(
            f"Growth of {len(self.table)} series, with {self.catchability.scenario} catchability",
            Table(("Over all series", ""), pooled),
            first_rows(shown),
            bullet_list("Warnings:", self.warnings),
        )

    def plot(self, ax: Any = None) -> Any:
        """The pooled normalised growth. On this log axis a Laplace is a tent and a normal a parabola."""
        ax, values = axes_or_new(ax), self.growth["normalised"].dropna()
        reach = values.abs().max()
        heights, edges = np.histogram(values, 41, (-reach, reach), density=True)
        grid, seen = np.linspace(-reach, reach, 401), heights > 0
        ax.semilogy(grid, np.exp(-np.sqrt(2) * np.abs(grid)) / np.sqrt(2), color=COLOURS[0], label="Laplace")
        ax.semilogy(grid, np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi), "--", color=COLOURS[1], label="normal")
        ax.semilogy((edges[1:] + edges[:-1])[seen] / 2, heights[seen], "o", color="black", label="observed")
        ax.set(xlabel="Normalised growth", ylabel="Density", ylim=(heights[seen].min() / 3, None))
        ax.set_ylim(top=2 * max(heights.max(), 0.7))
        ax.legend(frameon=False)
        return ax


def first_rows(table: pd.DataFrame) -> Table:
    title = (
        f"The first {MOST_SERIES_PRINTED} of {len(table)} series:" if len(table) > MOST_SERIES_PRINTED else ""
    )
    return Table.from_frame(table.head(MOST_SERIES_PRINTED), title, index=True, digits=3)


def fit(
    data: Any,
    *,
    value: str | None = None,
    time: str = "year",
    by: Columns = None,
    group: str | None = None,
    floor: float = 1.0,
    relative: bool = False,
    rounding: bool = False,
    catchability: str | Catchability = "baseline",
    min_rates: int = 10,
    seed: int | None = None,
) -> RiskModel:
    """Estimate each series' growth with and without a sticky floor, and test Laplace against normal.

    ``floor`` is the least amount that can be recorded, or with ``relative`` a share of each series' mean
    positive value. It is added to every value, so a zero lies at the floor. ``rounding`` first rounds values
    to its multiples. ``group`` names the column of ecosystems. ``seed`` is for the KS tests' p-values.
    """
    panel, seed = read_panel(data, value, time, by, group), resolve_seed(seed)
    min_rates, contest = require_count("min_rates", min_rates, 3), Contest(seed)
    catchability = catchability if isinstance(catchability, Catchability) else Catchability(catchability)
    units = _typical(panel.values) if relative else np.ones(len(panel.labels))
    floors = require_number("floor", floor, positive=True) * units
    rows, growth, kept, coarse = [], [], {}, 0
    for i, (label, recorded) in enumerate(zip(panel.labels, panel.values, strict=True)):
        levels = Scale(floors[i], bool(rounding), catchability).levels(recorded)
        if (models := estimate(levels, min_rates)) is None:
            continue
        kept[i] = levels
        coarse += np.median(recorded[recorded > 0]) < _COARSE * floors[i]
        row, rates = _describe(levels, models, contest)
        ecosystem = "all" if panel.groups is None else panel.groups[i]
        rows.append({"series": label, "group": ecosystem, "floor": floors[i], **row})
        growth.append(
            pd.DataFrame({"series": label, "year": panel.years[:-1], **rates}).dropna(subset="growth")
        )
    too_few = f"fewer than {min_rates} growth rates above the floor, or constant ones"
    if not rows:
        raise InputError(
            f"Every series has {too_few}. Rates need consecutive years; lower min_rates or floor."
        )
    table, every = pd.DataFrame(rows).set_index("series"), pd.concat(growth, ignore_index=True)
    left_out = tuple(label for i, label in enumerate(panel.labels) if i not in kept)
    warnings = [
        f"{len(left_out)} of {len(panel.labels)} series have {too_few}, and are in left_out."
        if left_out
        else None,
        f"In {coarse} series most values are under {_COARSE} floors, so adding the floor flattens their "
        "growth. Give floor in the data's units, or a relative floor such as 0.01."
        if coarse
        else None,
    ]
    return RiskModel(
        table=table,
        pooled=_pooled(table, every),
        growth=every,
        levels=pd.DataFrame(np.array(list(kept.values())), table.index, pd.Index(panel.years, name="year")),
        left_out=left_out,
        rounding=bool(rounding),
        catchability=catchability,
        min_rates=min_rates,
        warnings=raised(warnings),
        provenance=record("native", data=[panel.years, panel.values], seed=seed),
    )


def _typical(values: np.ndarray) -> np.ndarray:
    """Each series' mean positive value; 1 where it has none, and so no growth either."""
    counts = (values > 0).sum(axis=1)
    return np.where(counts > 0, np.nansum(values, axis=1) / np.maximum(counts, 1), 1.0)


def _describe(levels: np.ndarray, models: dict[str, Growth], contest: Contest) -> tuple[dict[str, Any], ...]:
    (rates, at_floor), sticky, plain = yearly_changes(levels), models["sticky"], models["plain"]
    normalised = np.where(at_floor, np.nan, (rates - sticky.mean) / sticky.sd)
    above = ~np.isnan(normalised)
    neighbours = (normalised[1:] * normalised[:-1])[above[1:] & above[:-1]]
    row = {
        "rates": int(above.sum()),
        "mean": sticky.mean,
        "sd": sticky.sd,
        "years_at_floor": int(at_floor.sum()),
        "recovery": sticky.recovery,
        "plain_mean": plain.mean,
        "plain_sd": plain.sd,
        "autocorrelation": neighbours.mean() if len(neighbours) else np.nan,
        **contest.judge(rates[above]),
    }
    return row, {"growth": rates, "at_floor": at_floor, "normalised": normalised}


def _pooled(table: pd.DataFrame, growth: pd.DataFrame) -> dict[str, float]:
    normalised = growth["normalised"]
    figures = {
        "laplace_by_aic": (table["aic_laplace"] < table["aic_normal"]).mean(),
        "laplace_by_ks": (table["ks_laplace"] < table["ks_normal"]).mean(),
        "laplace_rejected": (table["p_laplace"] <= 0.05).mean(),
        "normal_rejected": (table["p_normal"] <= 0.05).mean(),
        "exponent_up": 1 / normalised[normalised > 0].mean(),
        "exponent_down": -1 / normalised[normalised < 0].mean(),
        "stay_at_floor": (growth["growth"][growth["at_floor"]] == 0).mean(),
        "autocorrelation": table["autocorrelation"].dropna().median(),
    }
    return {name: float(figure) for name, figure in figures.items()}
