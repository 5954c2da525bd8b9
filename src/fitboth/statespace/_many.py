"""The fits of many series."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from fitboth._arguments import suggestion
from fitboth.errors import InputError
from fitboth.report._document import Document, Table, bullet_list
from fitboth.results import Provenance, Result
from fitboth.results._provenance import record
from fitboth.statespace._result import TrendFit
from fitboth.statespace._series import RawSeries, prepare
from fitboth.statespace._spec import TrendSpec

if TYPE_CHECKING:
    from fitboth.parity import Report

_MOST_PRINTED = 20


@dataclass(frozen=True, eq=False, repr=False)
class TrendBatch(Result):
    """One model fitted to each of many series. ``batch[name]`` is the ``TrendFit`` of one."""

    _kind: ClassVar[str] = "statespace.TrendBatch"

    spec: TrendSpec
    #: A row for each series fitted: its extent, log-likelihood, parameters with intervals, and warnings.
    table: pd.DataFrame
    #: As in a ``TrendFit``, by series and year.
    states: pd.DataFrame
    growth: pd.DataFrame
    #: Why each of the other series could not be fitted.
    failures: dict[str, str]
    provenance: Provenance
    warnings: tuple[str, ...] = ()

    @property
    def engine(self) -> str:
        return self.provenance.engine

    def __getitem__(self, name: object) -> TrendFit:
        from fitboth.statespace._one import fit_series
        from fitboth.statespace._tables import stored_series

        label = " / ".join(map(str, name)) if isinstance(name, tuple) else str(name)
        if label not in self.table.index:
            missing = f"There is no series {label!r}. {suggestion(label, self.table.index)}"
            raise InputError(self.failures.get(label, missing))
        states = self.states.xs(label, level="series")
        fit = fit_series(stored_series(label, states, self.spec), self.spec, "native")
        return dataclasses.replace(fit, warnings=tuple(self.table.loc[label, "warnings"].splitlines()))

    def __iter__(self) -> Any:
        """The names of the series that were fitted."""
        return iter(self.table.index)

    def __len__(self) -> int:
        return len(self.table)

    def plot(self) -> Any:
        """Each series' u (for the Gompertz model, b) with its interval, in order. Returns a figure."""
        from fitboth.statespace._plot import plot_batch

        return plot_batch(self)

    def _check(self, against: Any, **options: Any) -> "Report":
        from fitboth.statespace._check import check_batch

        return check_batch(self, against, **options)

    def _document(self) -> Document:
        lead = "b" if self.spec.b_is_free else "u"
        columns = [
            "counts",
            "u",
            *["b"] * (lead == "b"),
            f"{lead}_lower",
            f"{lead}_upper",
            "q",
            "r",
            "loglik",
        ]
        hidden = len(self.table) - _MOST_PRINTED
        failures = list(self.failures.values())
        if len(failures) > _MOST_PRINTED:
            failures[_MOST_PRINTED:] = [f"{len(failures) - _MOST_PRINTED} more are in `failures`."]
        notes = Counter(note for text in self.table["warnings"] for note in text.splitlines())
        return Document(
            f"{self.spec}, by {'REML' if self.spec.reml else 'ML'}: {len(self.table)} series",
            Table.from_frame(self.table[columns].head(_MOST_PRINTED), index=True, digits=4),
            f"{hidden} more series are in the table and its JSON." if hidden > 0 else None,
            bullet_list("Not fitted:", failures),
            bullet_list("Warnings:", [f"{n} series: {note}" for note, n in notes.most_common(_MOST_PRINTED)]),
        )

    def _record(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("spec", "table", "failures", "warnings")}


def fit_batch(raws: Sequence[RawSeries], spec: TrendSpec, zeros: str, **running: Any) -> TrendBatch:
    """A series that cannot be fitted is listed, and the rest complete."""
    from fitboth.statespace._native import solve
    from fitboth.statespace._tables import PARAMETERS, optimum_warnings, parameter_columns, year_tables

    if len({raw.name for raw in raws}) < len(raws):
        raise InputError("Two series have names that print alike, such as 1 and '1'. Rename one.")
    batch, failures = [], {}
    for raw in raws:
        try:
            batch.append(prepare(raw, spec, zeros=zeros, trim_end=True))
        except InputError as error:
            failures[raw.name] = str(error)
    if not batch:
        reasons = list(failures.values())[:3] or ["The table has no rows."]
        raise InputError("\n".join(["No series can be fitted.", *reasons]))
    solution = solve(batch, spec, **running)
    names = pd.Index([series.name for series in batch], name="series")
    spans = np.array([len(series.y) for series in batch])
    first_years = np.array([series.first_year for series in batch])
    starts = np.cumsum(spans) - spans
    owners = np.repeat(np.arange(len(batch)), spans)
    years = pd.factorize(np.arange(spans.sum()) + (first_years - starts)[owners], sort=True)
    index = pd.MultiIndex([names, years[1]], [owners, years[0]], names=["series", "year"])
    states, growth = year_tables(batch, solution, spec, index)

    table: dict[str, Any] = {"first_year": first_years, "last_year": first_years + spans - 1}
    table["counts"] = np.add.reduceat(states["count"].notna().to_numpy(), starts, dtype=np.int64)
    table |= {"loglik": solution.loglik, "x0": solution.x0}
    columns = parameter_columns(solution)
    for place, name in enumerate(PARAMETERS):
        table[name] = columns["estimate"][:, place]
        for kind in ("se", "lower", "upper")[name in "qr" :]:
            table[f"{name}_{kind}"] = columns[kind][:, place]
    table["warnings"] = [
        "\n".join([*series.warnings, *optimum_warnings(series, spec, estimates)])
        for series, estimates in zip(batch, columns["estimate"].tolist(), strict=True)
    ]
    notes = []
    if failures:
        first = next(iter(failures.values()))
        notes.append(f"{len(failures)} of {len(raws)} series could not be fitted; see `failures`. {first}")
    if warned := sum(map(bool, table["warnings"])):
        notes.append(f"{warned} of {len(batch)} fits have warnings; see the table's column `warnings`.")
    provenance = record("native", data=[years[1][years[0]], states["count"], states["observation_sd"]])
    return TrendBatch(
        spec, pd.DataFrame(table, index=names), states, growth, failures, provenance, tuple(notes)
    )
