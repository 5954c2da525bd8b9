"""Resistance and recovery in one series of counts."""

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice
from fitboth.errors import FitbothWarning, InputError
from fitboth.report._document import Document, Table, bullet_list
from fitboth.report._plotting import COLOURS, literal, new_panels, whole_years
from fitboth.results import Provenance, Result
from fitboth.statespace._inputs import find_series
from fitboth.statespace._one import fit_series
from fitboth.statespace._series import prepare
from fitboth.statespace._spec import make_spec
from fitboth.statespace.resilience._methods import (
    KINDS,
    LEAST_RATES,
    METHODS,
    TREND_COLUMNS,
    fit_trends,
    split,
)


@dataclass(frozen=True, eq=False, repr=False)
class Resilience(Result):
    """The yearly changes in log abundance of one series, and the trends in its falls and rises."""

    _kind: ClassVar[str] = "statespace.resilience.Resilience"

    name: str
    #: By year, the change since the year before: ``observed``, split into ``resistance`` and ``recovery``;
    #: ``corrected``, those two smoothed; and the Gompertz model's ``state_space`` with ``state_space_se``.
    changes: pd.DataFrame
    #: By kind and method: the number of ``rates``, and their ``trend`` a year, ``se``, ``lower``, ``upper``.
    trends: pd.DataFrame
    level: float
    provenance: Provenance
    warnings: tuple[str, ...] = ()

    def plot(self) -> Any:
        """The observed falls and rises beside the state-space estimate. Returns a figure."""

        (axes,) = new_panels()
        table, years = self.changes, self.changes.index
        middle, se = table["state_space"], table["state_space_se"]
        axes.axhline(0, color="grey", linewidth=0.8)
        axes.fill_between(years, middle - se, middle + se, color="black", alpha=0.12, linewidth=0)
        axes.plot(years, middle, color="black", label="State-space estimate ± SE")
        for kind, colour, marker in zip(KINDS, COLOURS[1::-1], "v^", strict=True):
            axes.plot(years, table[kind], marker, color=colour, label=f"Observed {kind}")
        whole_years(axes)
        axes.set(ylabel="Change in log abundance", title=literal(self.name))
        axes.figure.legend(frameon=False, loc="outside lower center", ncols=3)
        return axes.figure

    def _document(self) -> Document:
        return Document(
            "Resistance and recovery" + (f": {self.name}" if self.name else ""),
            Table.from_frame(
                self.trends.reset_index(), f"Trends a year, with {100 * self.level:g}% intervals"
            ),
            "Both methods start from ratios of counts, which observation error inflates. For the changes "
            "themselves, use the column state_space.",
            bullet_list("Warnings:", self.warnings),
        )

    def _record(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("name", "changes", "trends", "level", "warnings")}


def estimate(
    counts: Any,
    *,
    logged: bool = False,
    zeros: str = "error",
    year: Any = None,
    count: Any = None,
    level: float = 0.95,
) -> Resilience:
    """Split one series' yearly changes into falls (resistance) and rises (recovery), and fit their trends.

    The arguments are those of ``statespace.fit``. An observed change needs counts in two successive years.
    """
    require_choice("zeros", zeros, ("error", "missing"))
    raws, many = find_series(counts, year, count, None, None)
    if many:
        raise InputError("Resilience is estimated for one series at a time. Name its column in `count`.")
    spec = make_spec("gompertz", "diffuse", reml=True, logged=logged, level=level)
    series = prepare(raws[0], spec, zeros=zeros, trim_end=True)
    fit, observed = fit_series(series, spec, "native"), np.diff(series.y)
    rates = split(observed)
    trends, sizes = fit_trends(rates, level), (~np.isnan(rates)).sum(axis=1)
    changes = {
        "observed": observed,
        **dict(zip(KINDS, rates, strict=True)),
        "corrected": np.where(observed == 0, 0, np.fmin(*trends.smoothed)),
        "state_space": fit.growth["averaged"],
        "state_space_se": np.sqrt(
            (fit.growth["se"] ** 2 - (fit.growth["averaged"] - fit.growth["growth"]) ** 2).clip(lower=0)
        ),
    }
    index = pd.MultiIndex.from_product([KINDS, METHODS], names=["kind", "method"])
    table = pd.DataFrame(trends.table.swapaxes(0, 1).reshape(4, 4), index=index, columns=TREND_COLUMNS)
    table.insert(0, "rates", np.repeat(sizes, 2))
    notes = list(series.warnings)
    for kind, size in zip(KINDS, sizes, strict=True):
        if size < LEAST_RATES:
            notes.append(f"There are {size} years of {kind}, and a trend needs {LEAST_RATES}.")
    for note in notes:
        warnings.warn(note, FitbothWarning, stacklevel=2)
    frame = pd.DataFrame(changes, index=fit.growth.index)
    return Resilience(series.name, frame, table, spec.level, fit.provenance, tuple(notes))
