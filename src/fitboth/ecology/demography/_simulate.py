"""Runs of one model, with their lagged correlations."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice, require_count
from fitboth._parallel import resolve_seed, run_tasks, task_generator
from fitboth.ecology._numbers import require_number
from fitboth.ecology._results import TidyResult, raised
from fitboth.ecology.demography._model import CLASSES, RATES, Model, require_model
from fitboth.ecology.demography._runs import Batch, Layout, batches
from fitboth.ecology.demography._statistics import (
    MEASURES,
    empty_years_warning,
    fitted_df,
    measured,
    require_years,
)
from fitboth.errors import InputError
from fitboth.parity import Report
from fitboth.report._document import Document, Table, bullet_list
from fitboth.report._plotting import COLOURS, axes_or_new, whole_years
from fitboth.results._provenance import Provenance, record

Event = tuple[int, str, float]
_LONGEST_LAG, _MOST_RUNS_DRAWN = 6, 30


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(TidyResult):
    """``table`` has a row for each run and year, ``runs`` one for each run, ``lags`` one a rate and lag."""

    _kind: ClassVar[str] = "ecology.demography.Simulation"
    _bulky: ClassVar[tuple[str, ...]] = ("table",)

    model: Model
    events: tuple[tuple[int, str, float], ...]
    burn_in: int
    table: pd.DataFrame
    runs: pd.DataFrame
    #: Correlations, over all runs, of an earlier rate with the breeders' ``abundance`` and ``growth``.
    lags: pd.DataFrame
    warnings: tuple[str, ...]
    provenance: Provenance

    def _document(self) -> Document:
        correlations = self.lags.pivot(index="lag", columns="rate", values="growth")[list(RATES)].round(2)
        means = self.runs[list(MEASURES)].mean().to_frame().T
        return Document(
            f"{len(self.runs)} runs of {self.table['year'].max()} years, with {self.model.timing} timing",
            f"Growth rate of the Leslie matrix: {self.model.growth_rate:.4f}",
            Table.from_frame(means, "Means over runs:", digits=3),
            Table.from_frame(correlations, "Correlation of observed growth with earlier rates:", index=True),
            bullet_list("Warnings:", self.warnings),
        )

    def plot(self, ax: Any = None, *, show: str = "abundance") -> Any:
        """Runs and their mean; with ``show``, the ``"lags"`` or true against observed ``"growth"``."""
        require_choice("show", show, ("abundance", "lags", "growth"))
        ax, drawn = axes_or_new(ax), self.table[self.table["run"] <= _MOST_RUNS_DRAWN]
        if show == "lags":
            for colour, (rate, rows) in zip(COLOURS, self.lags.groupby("rate", sort=False), strict=False):
                ax.plot(rows["lag"], rows["growth"], "o-", color=colour, label=str(rate).replace("_", " "))
            ax.set(xlabel="Lag (years)", ylabel="Correlation with observed growth")
        elif show == "growth":
            ax.scatter(drawn["true_growth"], drawn["observed_growth"], s=8, color=COLOURS[0], alpha=0.5)
            ax.axline((0, 0), slope=1, color="black", linestyle=":", label="equal")
            ax.set(xlabel="True growth (adults)", ylabel="Observed growth (breeders)")
        else:
            paths = drawn.pivot(index="year", columns="run", values="breeders")
            ax.plot(paths.index, paths.to_numpy(), color=COLOURS[0], alpha=0.4, linewidth=0.8)
            label = "Leslie matrix" + (", without events" if self.events else "")
            ax.plot(self.model.expected(len(paths))["breeders"], color="black", label=label)
            whole_years(ax)
            ax.set(ylabel="Breeding pairs")
        ax.legend(frameon=False)
        return ax

    def _check(self, against: Any, **options: Any) -> Report:
        from fitboth.ecology.demography._check import check_against_r

        return check_against_r(self, against, **options)


def simulate(
    model: Model | None = None,
    *,
    years: int = 75,
    burn_in: int = 0,
    runs: int = 10,
    events: Iterable[Event] = (),
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Simulation:
    """Simulate the population. An event such as ``(20, "breeding", 0.0)`` sets a rate for one year.

    ``runs`` and ``lags`` of the result leave out the first ``burn_in`` years.
    """
    model, seed = require_model(model), resolve_seed(seed)
    years, runs = require_years(years, burn_in), require_count("runs", runs)
    checked = tuple(_checked_event(event, years) for event in events)
    work = partial(_batch, Layout(model, keep_ages=True), years, checked, seed)
    parts = run_tasks(
        work, batches(runs, years), label="Runs", threads=threads, executor=executor, progress=progress
    )
    rates, counts = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    adults, breeders = Batch(counts).totals()
    observed = _growth(breeders)
    columns = {
        **dict(zip(("run", "year"), 1 + np.indices((runs, years)), strict=True)),
        **{name: values.astype(np.int64) for name, values in (("breeders", breeders), ("adults", adults))},
        "observed_growth": observed,
        "true_growth": _growth(adults),
        **{name: rates[:, :, i] for i, name in enumerate(RATES)},
        **{name: counts[:, :, i].astype(np.int64) for i, name in enumerate(CLASSES)},
    }
    summary = pd.DataFrame(
        measured(adults, breeders, burn_in), pd.RangeIndex(1, runs + 1, name="run"), MEASURES
    )
    for name, series in (("df_abundance", breeders[:, burn_in:]), ("df_growth", observed[:, burn_in + 1 :])):
        summary[name] = [fitted_df(values, len(values)) for values in (row[~np.isnan(row)] for row in series)]
    return Simulation(
        model=model,
        events=checked,
        burn_in=burn_in,
        table=pd.DataFrame({name: values.ravel() for name, values in columns.items()}),
        runs=summary,
        lags=_lags(rates[:, burn_in:], breeders[:, burn_in:], observed[:, burn_in:]),
        warnings=raised([empty_years_warning((breeders == 0).any(axis=1).sum())]),
        provenance=record("native", seed=seed),
    )


def _checked_event(event: Any, years: int) -> Event:
    if not isinstance(event, tuple | list) or len(event) != 3:
        raise InputError(f"events must be a list of (year, rate, value), but it holds {event!r}.")
    year = require_count("An event's year", event[0], 2)
    if year > years:
        raise InputError(f"The event in year {year} lies beyond the {years} years simulated.")
    require_choice("An event's rate", event[1], RATES)
    return year, event[1], require_number("An event's value", event[2], 0, 1)


def _batch(
    layout: Layout, years: int, events: tuple[Event, ...], seed: int, span: range
) -> tuple[np.ndarray, np.ndarray]:
    """Each rate, averaged over ages, and the counts."""
    rng = task_generator(seed, span.start)
    rates = layout.draw_rates(rng, years, np.tile(list(layout.model._sds().values()), (len(span), 1)))
    for year, name, value in events:
        rates[:, year - 1, layout.owner == list(RATES).index(name)] = value
    means = [rates[:, :, layout.owner == rate].mean(axis=2) for rate in range(len(RATES))]
    return np.stack(means, axis=2), layout.run(rng, rates).finite().counts


def _growth(totals: np.ndarray) -> np.ndarray:
    return np.diff(np.log(np.where(totals > 0, totals, np.nan)), prepend=np.nan)


def _lags(rates: np.ndarray, breeders: np.ndarray, growth: np.ndarray) -> pd.DataFrame:
    # The first year's survival and breeding are drawn but never used.
    rows = [
        (
            name,
            lag,
            *(_correlation(rates[:, 1 : -lag or None, i], y[:, 1 + lag :]) for y in (breeders, growth)),
        )
        for i, name in enumerate(RATES)
        for lag in range(_LONGEST_LAG + 1)
    ]
    return pd.DataFrame(rows, columns=["rate", "lag", "abundance", "growth"])


def _correlation(x: np.ndarray, y: np.ndarray) -> float:
    x, y = x[~np.isnan(y)], y[~np.isnan(y)]
    return float(np.corrcoef(x, y)[0, 1]) if len(x) and np.ptp(x) > 0 and np.ptp(y) > 0 else np.nan
