"""One distribution of growth, fitted in JAGS."""

from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice, require_count, require_level
from fitboth.ecology._results import TidyResult, raised
from fitboth.ecology.tails._families import Family, family_named
from fitboth.ecology.tails._growth import read_growth
from fitboth.ecology.tails._jags_models import UNDERFLOW, model_data, model_text, starting_values
from fitboth.ecology.tails._likelihood import maximise
from fitboth.errors import InputError
from fitboth.parity import Report
from fitboth.posterior._diagnostics import convergence_warnings, summary_table
from fitboth.posterior._sampling import sample_jags
from fitboth.report._document import Document, Table, bullet_list
from fitboth.report._plotting import COLOURS, axes_or_new
from fitboth.results._provenance import Provenance, record

_METHODS = {"builtin": "JAGS's own density", "zeros": "the zeros trick", "ones": "the ones trick"}
_DRAWS_INSPECTED = 200


@dataclass(frozen=True, eq=False, repr=False)
class TailPosterior(TidyResult):
    """A posterior in R's parameters: its summary ``table``, its ``draws``, and the JAGS ``model``."""

    _kind: ClassVar[str] = "ecology.tails.TailPosterior"
    _bulky: ClassVar[tuple[str, ...]] = ("draws", "growth")

    distribution: str
    method: str
    table: pd.DataFrame
    #: Indexed by chain and draw.
    draws: pd.DataFrame
    growth: np.ndarray
    model: str
    level: float
    warnings: tuple[str, ...]
    provenance: Provenance

    def _document(self) -> Document:
        shown = self.table[["mean", "sd", "lower", "upper", "rhat", "ess_bulk"]]
        return Document(
            f"The {self.distribution} fitted to {len(self.growth)} growth rates by {_METHODS[self.method]}",
            Table.from_frame(shown, index=True, digits=4),
            f"{100 * self.level:g}% limits from {len(self.draws)} draws. The result's model has the priors.",
            bullet_list("Warnings:", self.warnings),
        )

    def plot(self, ax: Any = None) -> Any:
        """The posterior density of log growth, with its limits, over a histogram."""
        ax = axes_or_new(ax)
        heights, edges, _ = ax.hist(self.growth, 40, density=True, color="0.85", log=True)
        grid = np.linspace(edges[0], edges[-1], 300)
        curves = np.exp(family_named(self.distribution).log_density(grid, _thinned(self.draws)))
        lower, middle, upper = np.quantile(curves, [(1 - self.level) / 2, 0.5, (1 + self.level) / 2], axis=0)
        ax.fill_between(grid, lower, upper, color=COLOURS[0], alpha=0.3, linewidth=0)
        ax.plot(grid, middle, color=COLOURS[0])
        ax.set_ylim(heights[heights > 0].min() / 10, 3 * heights.max())
        ax.set(xlabel="Log growth rate", ylabel="Density", title=f"{self.distribution}, {self.method}")
        return ax

    def _check(self, against: Any, **options: Any) -> Report:
        from fitboth.ecology.tails._check import check_posterior

        return check_posterior(self, against, **options)


def fit_jags(
    growth: Any,
    distribution: str,
    *,
    method: str | None = None,
    chains: int = 4,
    draws: int = 2000,
    burn_in: int = 1000,
    level: float = 0.95,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    timeout: float | None = None,
) -> TailPosterior:
    """Sample a distribution's posterior. ``method`` is ``"builtin"``, ``"zeros"`` or ``"ones"``.

    The default is JAGS's own density where there is one, and otherwise the zeros trick. Each chain tunes for
    ``burn_in`` iterations and then keeps ``draws``.
    """
    family, values, level = family_named(distribution), read_growth(growth), require_level(level)
    if method is None:
        method = "zeros" if family.jags is None else "builtin"
    require_choice("method", method, _METHODS)
    text, best = model_text(distribution, method), maximise(distribution, values)
    if best.status == "degenerate":
        raise InputError(
            f"The {distribution} collapses on a few close or tied growth rates, so its posterior may not "
            "exist. Remove repeated counts that were carried forward, or choose another distribution."
        )
    data = model_data(distribution, method, values, best)
    sample = sample_jags(
        text,
        data,
        monitor=family.parameters,
        chains=chains,
        draws=draws,
        burn_in=0,
        adapt=require_count("burn_in", burn_in, 100),
        inits=partial(starting_values, distribution, best, len(values)),
        seed=seed,
        threads=threads,
        progress=progress,
        timeout=timeout,
    )
    arrays = {name: sample[name] for name in family.parameters}
    table = summary_table(arrays, level=level).rename_axis("parameter")
    index = pd.MultiIndex.from_product([range(1, chains + 1), range(1, draws + 1)], names=["chain", "draw"])
    drawn = pd.DataFrame({name: array.ravel() for name, array in arrays.items()}, index)
    clipped = None if method == "builtin" else _clipping(family, method, values, drawn, data["top"])
    warnings = raised([*sample.warnings, *convergence_warnings(table), clipped])
    provenance = record("jags", data=values, seed=sample.seed, versions=sample.versions)
    return TailPosterior(distribution, method, table, drawn, values, text, level, warnings, provenance)


def _thinned(draws: pd.DataFrame) -> np.ndarray:
    return draws.to_numpy()[:: max(1, len(draws) // _DRAWS_INSPECTED)].T[:, :, None]


def _clipping(family: Family, method: str, growth: np.ndarray, draws: pd.DataFrame, top: float) -> str | None:
    """JAGS silently rejects parameters that take a trick out of range, which would cut the posterior."""
    below_top = top - family.evaluate("logpdf", growth, _thinned(draws))
    if below_top.min() < 1 or (method == "ones" and below_top.max() > UNDERFLOW):
        return (
            f"Some draws reach the numerical range of {_METHODS[method]}, so the posterior may be cut short."
        )
    return None
