"""The study of section 4.2.3: every combination of the four rates' yearly SDs."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice, require_count
from fitboth._parallel import resolve_seed, run_tasks, task_generator
from fitboth.ecology._numbers import require_numbers
from fitboth.ecology._results import TidyResult, raised
from fitboth.ecology.demography._model import RATES, Model, require_model
from fitboth.ecology.demography._runs import Layout, batches
from fitboth.ecology.demography._statistics import MEASURES, empty_years_warning, measured, require_years
from fitboth.errors import InputError
from fitboth.report._document import Document, Table, bullet_list
from fitboth.report._plotting import COLOURS, axes_or_new
from fitboth.results._provenance import Provenance, record


@dataclass(frozen=True, eq=False, repr=False)
class VariabilityStudy(TidyResult):
    """Measures of all ``runs``, their means by setting in ``table``, and by one SD in ``effects``."""

    _kind: ClassVar[str] = "ecology.demography.VariabilityStudy"
    _bulky: ClassVar[tuple[str, ...]] = ("table", "runs")

    model: Model
    #: For each rate and SD, the means over all settings of the other three rates.
    effects: pd.DataFrame
    table: pd.DataFrame
    runs: pd.DataFrame
    years: int
    burn_in: int
    warnings: tuple[str, ...]
    provenance: Provenance

    def _document(self) -> Document:
        ends = self.effects[self.effects["sd"].isin(self.effects["sd"].iloc[[0, -1]])]
        return Document(
            f"{len(self.table)} settings by {len(self.runs) // len(self.table)} runs of {self.years} years",
            Table.from_frame(ends, "Means at each rate's least and greatest SD:", digits=3),
            "The heavy columns are shares of runs whose fitted t has under 30 degrees of freedom.",
            bullet_list("Warnings:", self.warnings),
        )

    def plot(self, ax: Any = None, *, measure: str = "heavy_abundance") -> Any:
        """One measure against each rate's SD."""
        require_choice("measure", measure, MEASURES)
        ax = axes_or_new(ax)
        for colour, rate in zip(COLOURS, RATES, strict=False):
            rows = self.effects[self.effects["rate"] == rate]
            ax.plot(rows["sd"], rows[measure], "o-", color=colour, label=rate.replace("_", " "))
        label = measure.replace("heavy_", "share of runs with heavy-tailed ").replace("_", " ")
        ax.set(xlabel="Yearly SD of the rate", ylabel=label.capitalize())
        ax.legend(frameon=False)
        return ax


def study(
    model: Model | None = None,
    *,
    sds: Any = None,
    runs: int = 10,
    years: int = 75,
    burn_in: int = 0,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> VariabilityStudy:
    """Give each rate each of ``sds`` (default: 15 from 0.001 to 0.1) in place of the model's own ``sd``.

    The measures leave out the first ``burn_in`` years, in which the age structure settles.
    """
    model, seed = require_model(model), resolve_seed(seed)
    years, runs = require_years(years, burn_in), require_count("runs", runs)
    steps = np.unique(require_numbers("sds", np.linspace(0.001, 0.1, 15) if sds is None else sds, 0, 1))
    if not len(steps):
        raise InputError("sds is empty. Leave it out for the dissertation's 15 steps.")
    settings = len(steps) ** len(RATES)
    work = partial(_batch, Layout(model, keep_ages=False), steps, runs, years, burn_in, seed)
    tasks = batches(settings * runs, years)
    parts = run_tasks(work, tasks, label="Runs", threads=threads, executor=executor, progress=progress)
    values = np.concatenate([part[0] for part in parts])
    numbers, names = np.arange(len(values)), [f"sd_{name}" for name in RATES]
    each = pd.DataFrame(np.hstack([_settings(steps, numbers // runs), values]), columns=[*names, *MEASURES])
    table = each.groupby(names, as_index=False).mean()
    each.insert(len(names), "run", numbers % runs + 1)
    effects = {
        rate: each.groupby(name)[list(MEASURES)].mean() for rate, name in zip(RATES, names, strict=True)
    }
    return VariabilityStudy(
        model=model,
        effects=pd.concat(effects, names=["rate", "sd"]).reset_index(),
        table=table,
        runs=each,
        years=years,
        burn_in=burn_in,
        warnings=raised([empty_years_warning(sum(part[1] for part in parts))]),
        provenance=record("native", seed=seed),
    )


def _settings(steps: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    return steps[np.column_stack(np.unravel_index(numbers, (len(steps),) * len(RATES)))]


def _batch(
    layout: Layout, steps: np.ndarray, runs: int, years: int, burn_in: int, seed: int, span: range
) -> tuple[np.ndarray, int]:
    """The measures, and how many runs have a year without breeders."""
    rng, sds = task_generator(seed, span.start), _settings(steps, np.arange(span.start, span.stop) // runs)
    adults, breeders = layout.run(rng, layout.draw_rates(rng, years, sds)).finite().totals()
    return measured(adults, breeders, burn_in), int((breeders.min(axis=1) == 0).sum())
