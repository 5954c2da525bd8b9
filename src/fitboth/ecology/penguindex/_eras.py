"""Eras: a broken line through a series, with the number of breaks chosen by BIC."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice, require_count
from fitboth.ecology._numbers import require_numbers
from fitboth.ecology._results import TidyResult, raised
from fitboth.ecology.penguindex._breakpoints import optimal_breakpoints
from fitboth.errors import InputError
from fitboth.report._document import Document, Table, bullet_list
from fitboth.report._plotting import COLOURS, axes_or_new, literal, whole_years
from fitboth.results import Provenance
from fitboth.results._provenance import record

if TYPE_CHECKING:
    from fitboth.parity import Report

LEAST_POINTS = 3
#: segmented's rule for the shortest segment.
SHORTEST_ERA = 2


@dataclass(frozen=True, eq=False, repr=False)
class Eras(TidyResult):
    """``table`` has a row an era. ``candidates`` has the fit for each number of breaks."""

    _kind: ClassVar[str] = "ecology.penguindex.Eras"
    _bulky: ClassVar[tuple[str, ...]] = ("series",)

    series: pd.Series
    #: ``start``, ``end``, the line's value at each, and its ``slope`` a season.
    table: pd.DataFrame
    #: ``rss`` and ``bic``, by the number of breaks.
    candidates: pd.DataFrame
    #: For each row of ``candidates``.
    candidate_breakpoints: tuple[tuple[float, ...], ...]
    max_breaks: int
    shortest_era: int
    provenance: Provenance
    warnings: tuple[str, ...] = ()

    @property
    def breakpoints(self) -> np.ndarray:
        return self.table["start"].to_numpy()[1:]

    def plot(self, *, ax: Any = None) -> Any:
        """The series and its broken line."""
        axes, rows = axes_or_new(ax), self.table
        axes.plot(self.series.index, self.series, "o", color="black", ms=3)
        corners = [*rows["start"], rows["end"].iloc[-1]], [*rows["at_start"], rows["at_end"].iloc[-1]]
        axes.plot(*corners, color=COLOURS[0])
        for point in self.breakpoints:
            axes.axvline(point, color="grey", lw=0.6, ls=":")
        whole_years(axes, "Season")
        axes.set(ylabel=literal(self.series.name or "Value"))
        return axes

    def _check(self, against: Any, **options: Any) -> "Report":
        from fitboth.ecology.penguindex._check import check_eras

        return check_eras(self, against, **options)

    def _document(self) -> Document:
        return Document(
            f"Eras: {len(self.table)}, chosen by BIC",
            Table.from_frame(self.table),
            Table.from_frame(self.candidates, "Candidates", index=True),
            bullet_list("Warnings:", self.warnings),
        )


def eras(
    series: pd.Series,
    *,
    max_breaks: int = 10,
    shortest_era: int = SHORTEST_ERA,
    engine: str = "native",
    timeout: float | None = 3600.0,
) -> Eras:
    """Fit a continuous broken line to a Series indexed by season, with 0 to ``max_breaks`` breaks.

    Each era holds at least ``shortest_era`` seasons. The native engine finds the least-squares optimum for
    each number of breaks; ``engine="r"`` uses the package segmented, which searches locally.
    """
    result = find_eras(series, max_breaks, shortest_era, engine, timeout)
    raised(result.warnings)
    return result


def require_era_options(max_breaks: int, shortest_era: int) -> None:
    require_count("max_breaks", max_breaks, least=0)
    require_count("shortest_era", shortest_era, least=SHORTEST_ERA)


def find_eras(
    series: pd.Series,
    max_breaks: int,
    shortest_era: int,
    engine: str = "native",
    timeout: float | None = None,
) -> Eras:
    require_choice("engine", engine, ("native", "r"))
    require_era_options(max_breaks, shortest_era)
    x, y = _points(series, shortest_era)
    # A break costs two parameters, and one degree of freedom must remain.
    most = min(max_breaks, len(x) // shortest_era - 1, (len(x) - LEAST_POINTS) // 2)
    versions: dict[str, str] = {}
    if engine == "r":
        fits, versions = _fits_in_r(x, y, most, shortest_era, timeout)
    else:
        fits = [_judged(x, y, points) for points in optimal_breakpoints(x, y, most, shortest_era)]
    index = pd.Index([len(fit[0]) for fit in fits], name="breaks")
    candidates = pd.DataFrame([fit[1:] for fit in fits], index, ["rss", "bic"])
    chosen, messages = fits[int(np.argmin(candidates["bic"]))][0], []
    if missing := sorted(set(range(most + 1)) - set(index)):
        cause = "segmented found no fit" if engine == "r" else "The series is too long for an exact search"
        messages.append(f"{cause} with {', '.join(map(str, missing))} breaks, so BIC chose among the others.")
    if len(chosen) == most > 0:
        messages.append(AT_LIMIT.format(what=f"{most} breaks"))
    return Eras(
        pd.Series(y, pd.Index(x, name="season"), name=None if series.name is None else str(series.name)),
        _era_table(x, y, chosen),
        candidates,
        tuple(tuple(map(float, fit[0])) for fit in fits),
        int(max_breaks),
        int(shortest_era),
        record(engine, data=[x, y], versions=versions),
        tuple(messages),
    )


AT_LIMIT = (
    "BIC chose the most breaks allowed ({what}). It takes the residuals to be independent, and so overrates "
    "the bends of a smooth or short series. Raise `shortest_era` for fewer, longer eras."
)


def _points(series: pd.Series, shortest_era: int) -> tuple[np.ndarray, np.ndarray]:
    if not isinstance(series, pd.Series):
        raise InputError(f"eras needs a Series indexed by season, not a {type(series).__name__}.")
    label = "The series" if series.name is None else f"The series {series.name!r}"
    if series.index.dtype.kind not in "iuf":
        raise InputError(f"{label} must be indexed by seasons as numbers, not by {series.index.dtype}.")
    x, y = require_numbers(f"{label}'s seasons", series.index), require_numbers(label, series)
    if len(x) < (least := max(LEAST_POINTS, shortest_era)):
        raise InputError(f"{label} has {len(x)} values, and eras need at least {least}.")
    if series.index.has_duplicates:
        raise InputError(
            f"{label} repeats the season {x[series.index.duplicated()][0]:g}. Give one value each."
        )
    return np.sort(x), y[np.argsort(x)]


def _broken_line(x: np.ndarray, y: np.ndarray, breakpoints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners of the least-squares line with these breaks."""
    corners = np.concatenate([x[:1], breakpoints, x[-1:]])
    design = np.column_stack([np.interp(x, corners, unit) for unit in np.eye(len(corners))])
    return corners, np.linalg.lstsq(design, y - y.mean(), rcond=None)[0] + y.mean()


def sum_of_squares(x: np.ndarray, y: np.ndarray, breakpoints: np.ndarray) -> float:
    return float(np.sum((y - np.interp(x, *_broken_line(x, y, breakpoints))) ** 2))


def rounding_floor(x: np.ndarray, y: np.ndarray) -> float:
    """A sum of squares below this is an exact fit."""
    return 1e-11 * sum_of_squares(x, y, np.empty(0)) + 1e-26 * float(y @ y) + 1e-300


def _judged(x: np.ndarray, y: np.ndarray, breakpoints: np.ndarray) -> tuple[np.ndarray, float, float]:
    rss, n = sum_of_squares(x, y, breakpoints), len(x)
    deviance = n * (1 + math.log(2 * math.pi * max(rss, rounding_floor(x, y)) / n))
    return breakpoints, rss, deviance + (2 * len(breakpoints) + 3) * math.log(n)


def _fits_in_r(
    x: np.ndarray, y: np.ndarray, most: int, shortest_era: int, timeout: float | None
) -> tuple[list[tuple[np.ndarray, float, float]], dict[str, str]]:
    from fitboth.bridges._r import call_r

    if shortest_era != SHORTEST_ERA:
        raise InputError(
            f"R's segmented allows only shortest_era={SHORTEST_ERA}. Leave it out, or fit natively."
        )
    arguments = {"season": x, "value": y, "max_breaks": most}
    reply = call_r(["segmented_eras.R"], "segmented_eras", arguments, packages=["segmented"], timeout=timeout)
    fits = [
        (np.asarray(fit["breakpoints"]), float(fit["rss"][0]), float(fit["bic"][0])) for fit in reply.value
    ]
    return fits, reply.versions


def _era_table(x: np.ndarray, y: np.ndarray, breakpoints: np.ndarray) -> pd.DataFrame:
    corners, heights = _broken_line(x, y, breakpoints)
    columns = {"start": corners[:-1], "end": corners[1:], "at_start": heights[:-1], "at_end": heights[1:]}
    return pd.DataFrame({**columns, "slope": np.diff(heights) / np.diff(corners)})
