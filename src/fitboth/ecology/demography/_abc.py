"""Approximate Bayesian computation of the four rates from counts of breeding pairs (section 4.2.2)."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import special

from fitboth._arguments import require_choice, require_count, require_level
from fitboth._parallel import resolve_seed, run_tasks, task_generator
from fitboth.ecology._numbers import require_number, require_numbers
from fitboth.ecology._results import TidyResult, raised
from fitboth.ecology._series import read_panel
from fitboth.ecology.demography._model import RATES, Model
from fitboth.ecology.demography._runs import Layout, batches
from fitboth.errors import InputError
from fitboth.report._document import Document, Table, bullet_list
from fitboth.report._plotting import COLOURS, axes_or_new, whole_years
from fitboth.results._provenance import Provenance, record

_PRIORS = dict(zip(RATES, [(1, 1), (3, 3), (2, 0.4), (1.25, 1)], strict=True))
_FEWEST_COUNTS, _FEWEST_ACCEPTED = 3, 100


@dataclass(frozen=True, eq=False, repr=False)
class RatePosterior(TidyResult):
    """The ``accepted`` rates, their summary ``table``, their ``paths``, and a ``model`` at the medians."""

    _kind: ClassVar[str] = "ecology.demography.RatePosterior"
    _bulky: ClassVar[tuple[str, ...]] = ("accepted",)

    table: pd.DataFrame
    accepted: pd.DataFrame
    #: By year, the observed count and the median and limits of the accepted runs.
    paths: pd.DataFrame
    model: Model
    acceptance: float
    max_mape: float
    level: float
    warnings: tuple[str, ...]
    provenance: Provenance

    def _document(self) -> Document:
        return Document(
            f"Rates from {self.paths['observed'].count()} counts, by ABC with {self.model.timing} timing",
            f"{len(self.accepted)} runs ({100 * self.acceptance:.2g}%) had a MAPE under {self.max_mape:g}%.",
            Table.from_frame(self.table, index=True, digits=3),
            f"{100 * self.level:g}% limits. Counts constrain the growth rate far more than any one rate.",
            bullet_list("Warnings:", self.warnings),
        )

    def plot(self, ax: Any = None) -> Any:
        """The counts among the accepted runs."""
        ax, paths = axes_or_new(ax), self.paths
        band = f"{100 * self.level:g}% of accepted runs"
        ax.fill_between(paths.index, paths["lower"], paths["upper"], color=COLOURS[0], alpha=0.25, label=band)
        ax.plot(paths["median"], color=COLOURS[0], label="their median")
        ax.plot(paths["observed"], "o", color="black", label="counts")
        whole_years(ax)
        ax.set(ylabel="Breeding pairs", ylim=(0, None))
        ax.legend(frameon=False)
        return ax


def abc(
    counts: Any,
    *,
    value: str | None = None,
    time: str = "year",
    priors: Mapping[str, tuple[float, float]] | None = None,
    sd: float | Mapping[str, float] = 0.025,
    timing: str = "lagged",
    runs: int = 30_000,
    max_mape: float = 35.0,
    level: float = 0.95,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> RatePosterior:
    """Keep the rates whose run has a mean absolute percentage error under ``max_mape``.

    ``counts`` is a Series indexed by year, or a table with the columns ``value`` and ``time``.
    ``priors`` replaces some rates' two Beta shapes.
    """
    observed, seed, level = _read_counts(counts, value, time), resolve_seed(seed), require_level(level)
    runs, max_mape = require_count("runs", runs), require_number("max_mape", max_mape, positive=True)
    shapes, settings = _read_priors(priors), {"sd": sd, "timing": timing, "start": observed.iloc[0]}
    layout = Layout(Model(**settings), keep_ages=False)
    work = partial(_batch, layout, shapes, observed.to_numpy(), max_mape, seed)
    tasks = batches(runs, len(observed))
    parts = run_tasks(work, tasks, label="Runs", threads=threads, executor=executor, progress=progress)
    rates, paths, errors = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    if not len(rates):
        raise InputError(
            f"No run came within {max_mape:g}% of the counts; the nearest was off by {errors.min():.3g}%. "
            "Raise max_mape or runs, or change the priors."
        )
    quantiles, names = [0.5, (1 - level) / 2, (1 + level) / 2], ["median", "lower", "upper"]
    table = pd.DataFrame(np.quantile(rates, quantiles, axis=0).T, pd.Index(list(RATES), name="rate"), names)
    table["prior_median"] = special.betaincinv(*shapes.T, 0.5)
    band = pd.DataFrame(np.quantile(paths, quantiles, axis=0).T, observed.index, names)
    few = f"Only {len(rates)} runs were accepted, so the medians and limits are rough. Raise runs."
    return RatePosterior(
        table=table,
        accepted=pd.DataFrame(rates, columns=list(RATES)).assign(mape=errors[errors < max_mape]),
        paths=band.assign(observed=observed),
        model=Model(**table["median"].to_dict(), **settings),
        acceptance=len(rates) / runs,
        max_mape=max_mape,
        level=level,
        warnings=raised([few if len(rates) < _FEWEST_ACCEPTED else None]),
        provenance=record("native", data=[observed.index, observed], seed=seed),
    )


def _read_counts(counts: Any, value: str | None, time: str) -> pd.Series:
    panel = read_panel(counts, value, time, None)
    observed = pd.Series(panel.values[0], pd.Index(panel.years, name="year"))
    if len(panel.values) > 1 or observed.count() < _FEWEST_COUNTS:
        raise InputError(f"ABC needs one colony's series, with at least {_FEWEST_COUNTS} counts.")
    if (observed < 1).any():
        raise InputError(
            f"The count for {observed.idxmin()} is below 1, and has no percentage error. Mark it as missing."
        )
    return observed


def _read_priors(priors: Mapping[str, tuple[float, float]] | None) -> np.ndarray:
    for name, shapes in (priors or {}).items():
        require_choice("A rate in priors", name, RATES)
        if require_numbers(f"The prior of {name}", shapes, positive=True).shape != (2,):
            raise InputError(f"The prior of {name} must be the two shapes of a Beta distribution.")
    return np.array(list({**_PRIORS, **(priors or {})}.values()), dtype=float)


def _batch(
    layout: Layout, shapes: np.ndarray, observed: np.ndarray, max_mape: float, seed: int, span: range
) -> tuple[np.ndarray, ...]:
    """The accepted rates and paths, and every run's error."""
    rng, seen = task_generator(seed, span.start), ~np.isnan(observed)
    means = rng.beta(shapes[:, 0], shapes[:, 1], (len(span), len(RATES)))
    sds = np.tile(list(layout.model._sds().values()), (len(span), 1))
    rates = layout.draw_rates(rng, len(observed), sds, means)
    rates[:, 0] = means
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        _, breeders = layout.run(rng, rates, np.repeat(means[:, 3:], 4, axis=1)).totals()
    errors = 100 * np.abs(breeders[:, seen] / observed[seen] - 1).mean(axis=1)
    return means[errors < max_mape], breeders[errors < max_mape], errors
