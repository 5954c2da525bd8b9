"""The SD of detrended annual anomalies (section 4.2.5 of the dissertation)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from fitboth._arguments import require_count
from fitboth.ecology._numbers import require_numbers
from fitboth.ecology._results import TidyResult, raised
from fitboth.errors import InputError
from fitboth.report._document import Document, Table, bullet_list
from fitboth.report._plotting import COLOURS, axes_or_new, literal, whole_years
from fitboth.results._provenance import Provenance, record
from fitboth.tables._frames import as_frame, numeric_column

_FEWEST_YEARS = 3
#: A year with a smaller share of the usual samples lacks part of its seasons. 11 months of 12 fall short.
_COMPLETE = 0.95


@dataclass(frozen=True, eq=False, repr=False)
class Variability(TidyResult):
    """Each variable's mean, trend a year and anomaly ``sd`` in ``table``, and the ``anomalies`` by year."""

    _kind: ClassVar[str] = "ecology.plankton.Variability"

    table: pd.DataFrame
    anomalies: pd.DataFrame
    ddof: int
    warnings: tuple[str, ...]
    provenance: Provenance

    def _document(self) -> Document:
        return Document(
            "SD of detrended annual means",
            Table.from_frame(self.table, index=True, digits=4),
            bullet_list("Warnings:", self.warnings),
        )

    def plot(self, ax: Any = None) -> Any:
        """The anomalies of up to eight variables."""
        ax = axes_or_new(ax, (8.5, 4.5))
        for colour, (name, values) in zip(COLOURS, self.anomalies.items(), strict=False):
            ax.plot(values, "o-", color=colour, markersize=3, label=literal(name))
        ax.axhline(0, color="black", linestyle=":")
        whole_years(ax)
        ax.set(ylabel="Annual mean less its trend")
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
        return ax


class _Detrended(NamedTuple):
    years: np.ndarray
    anomalies: np.ndarray
    statistics: dict[str, np.ndarray]
    notes: list[str]


def anomaly_sd(values: Any, years: Any, *, weights: Any = None, ddof: int = 0) -> np.ndarray:
    """The SD of detrended annual means in each cell of an array whose first axis is time.

    ``years`` and ``weights`` (such as each month's days) have an entry for each time. A cell with fewer than
    three years gives NaN.
    """
    array = np.atleast_1d(require_numbers("values", values, missing=True))
    result = _detrend(array.reshape(len(array), array[:1].size), years, weights, ddof)
    raised(result.notes)
    return result.statistics["sd"].reshape(array.shape[1:])[()]


def variability(
    data: Any,
    *,
    columns: str | Sequence[str] | None = None,
    time: str = "year",
    weights: str | None = None,
    ddof: int = 0,
) -> Variability:
    """``anomaly_sd`` for the ``columns`` of a table (default: all numeric ones but day and month)."""
    frame = as_frame(data)
    if columns is None:
        columns = [
            name for name in frame.select_dtypes("number") if name not in (time, weights, "day", "month")
        ]
    names = [columns] if isinstance(columns, str) else list(columns)
    if not names:
        raise InputError("The table has no column of numbers besides its times. Name some with columns.")
    values = np.column_stack(
        [require_numbers(f"The column {name!r}", numeric_column(frame, name), missing=True) for name in names]
    )
    years, shares = numeric_column(frame, time), None if weights is None else numeric_column(frame, weights)
    result = _detrend(values, years, shares, ddof)
    return Variability(
        pd.DataFrame(result.statistics, pd.Index(names, name="variable")),
        pd.DataFrame(result.anomalies, pd.Index(result.years, name="year"), names),
        ddof,
        raised(result.notes),
        record("native", data=[years, values]),
    )


def _detrend(values: np.ndarray, years: Any, weights: Any, ddof: int) -> _Detrended:
    ddof = require_count("ddof", ddof, 0)
    distinct, means, notes = _annual_means(values, years, weights)
    seen = ~np.isnan(means)
    count = seen.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean, offsets = np.nansum(means, axis=0) / count, np.where(seen, distinct[:, None], np.nan)
        offsets -= np.nansum(offsets, axis=0) / count
        trend = np.nansum(offsets * (means - mean), axis=0) / np.nansum(offsets**2, axis=0)
        anomalies = means - mean - trend * offsets
        sd = np.sqrt(np.nansum(anomalies**2, axis=0) / (count - ddof))
    sd[(count < _FEWEST_YEARS) | (count <= ddof)] = np.nan
    return _Detrended(distinct, anomalies, {"years": count, "mean": mean, "trend": trend, "sd": sd}, notes)


def _annual_means(values: np.ndarray, years: Any, weights: Any) -> tuple[np.ndarray, np.ndarray, list[str]]:
    labels = np.floor(require_numbers("years", years)).astype(np.int64)
    shares = np.ones(labels.shape) if weights is None else require_numbers("weights", weights, positive=True)
    if not labels.shape == shares.shape == (len(values),):
        raise InputError(
            f"years and any weights need {len(values)} entries, one for each time on the first axis."
        )
    distinct, samples = np.unique(labels, return_counts=True)
    ends = np.isin(distinct, distinct[:1]) | np.isin(distinct, distinct[-1:])
    partial = ends & (samples < _COMPLETE * np.median(samples if len(samples) else 0))
    notes = [f"The year {year} is incomplete, and is left out." for year in distinct[partial]]
    distinct = distinct[~partial]
    if len(distinct) < _FEWEST_YEARS:
        raise InputError(f"A trend and an SD need at least {_FEWEST_YEARS} whole years, not {len(distinct)}.")
    means, counts = np.empty((2, len(distinct), values.shape[1]))
    for i, year in enumerate(distinct):
        block, weight = values[labels == year], shares[labels == year]
        seen = ~np.isnan(block)
        counts[i] = seen.sum(axis=0)
        means[i] = weight @ np.where(seen, block, 0) / np.where(counts[i] > 0, weight @ seen, np.nan)
    if ((counts > 0) & (counts < _COMPLETE * counts.max(axis=0))).any():
        notes.append("Some years have fewer samples than others, so a seasonal cycle may inflate the SD.")
    return distinct, means, notes
