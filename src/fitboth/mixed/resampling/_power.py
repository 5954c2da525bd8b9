"""Power by simulation: how often would a study of this size detect an effect of that size?"""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from scipy import special

from fitboth._arguments import require_count, require_level, suggestion
from fitboth._parallel import resolve_seed, run_tasks, task_generator
from fitboth.errors import EngineError, InputError
from fitboth.mixed._engines import fit_natively
from fitboth.mixed._estimates import Estimates
from fitboth.mixed._model import Model
from fitboth.mixed.inference._distributions import two_sided_p
from fitboth.mixed.inference._guards import require_likelihood
from fitboth.mixed.resampling._bootstrap import failure_warnings, simulation_provenance
from fitboth.mixed.resampling._extension import extended, level_count
from fitboth.mixed.resampling._refits import task_sizes
from fitboth.mixed.resampling._simulation import draw
from fitboth.report._document import Document, Table, bullet_list
from fitboth.report._plotting import COLOURS, axes_or_new, literal
from fitboth.results import Provenance, Result

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit


@dataclass(frozen=True, eq=False, repr=False)
class Power(Result):
    """``table`` has a row for each size: its rows of data, the power, and the power's exact 95% interval."""

    _kind: ClassVar[str] = "mixed.Power"

    formula: str
    term: str
    effect: float
    alpha: float
    test: str
    along: str | None
    table: pd.DataFrame
    warnings: tuple[str, ...]
    provenance: Provenance

    def needed(self, power: float = 0.8) -> int | None:
        """The least of the sizes tried that reaches this power, or None if none does."""
        enough = self.table.loc[self.table["power"] >= require_level(power), "size"]
        return int(enough.min()) if len(enough) else None

    def plot(self, ax: Any = None) -> Any:
        ax, table = axes_or_new(ax), self.table
        errors = [table["power"] - table["lower"], table["upper"] - table["power"]]
        ax.errorbar(table["size"], table["power"], errors, marker="o", capsize=3, color=COLOURS[0])
        ax.axhline(0.8, color="grey", linestyle=":")
        ax.set(
            xlabel=literal(f"Levels of {self.along}" if self.along else "Rows"),
            ylabel="Power",
            ylim=(0, 1.02),
        )
        ax.set_title(literal(f"{self.term} = {self.effect:g}"))
        return ax

    def _document(self) -> Document:
        return Document(
            f"Power to detect {self.term} = {self.effect:g}",
            f"Formula: {self.formula}\nTest: two-sided {self.test}, alpha {self.alpha:g}",
            Table.from_frame(self.table.rename(columns={"size": self.along or "size"}), digits=3),
            bullet_list("Warnings:", self.warnings),
        )

    def _record(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}


def power(
    fit: "MixedFit",
    term: str,
    effect: float,
    along: str | None,
    sizes: Sequence[int] | None,
    nsim: int,
    alpha: float,
    seed: int | None,
    **running: Any,
) -> Power:
    require_likelihood(fit, "single set of parameters to simulate from")
    nsim, seed, alpha = require_count("nsim", nsim), resolve_seed(seed), require_level(alpha)
    if term not in fit._estimates.names:
        raise InputError(f"The fit has no coefficient {term!r}. {suggestion(term, fit._estimates.names)}")
    if not isinstance(effect, Real) or not math.isfinite(effect):
        raise InputError(f"effect must be a finite number, on the coefficient's scale, not {effect!r}.")
    if along is None and sizes is not None:
        raise InputError("sizes counts the levels of a column. Name it with along=, such as along='Year'.")
    present = fit.nobs if along is None else level_count(fit._model, along)
    tried = sorted(
        {require_count("Each size", size, least=2) for size in np.ravel(present if sizes is None else sizes)}
    )
    models = {size: _planned(fit, along, size) for size in tried}
    tasks = [(size, *task) for size, model in models.items() for task in task_sizes(nsim, model, slow=True)]
    shares = run_tasks(partial(_p_values, fit, term, effect, along, seed), tasks, label="Power", **running)
    p = np.concatenate(shares).reshape(len(tried), nsim)
    fitted, detected = (~np.isnan(p)).sum(axis=1), (p < alpha).sum(axis=1)
    warnings = failure_warnings(int(fitted.sum()), p.size)
    table = {
        "size": tried,
        "rows": [model.design.n for model in models.values()],
        "power": detected / np.where(fitted, fitted, np.nan),
        "lower": np.where(detected > 0, special.betaincinv(detected, fitted - detected + 1, 0.025), 0),
        "upper": np.where(detected < fitted, special.betaincinv(detected + 1, fitted - detected, 0.975), 1),
        "simulations": fitted,
    }
    test = "t with Satterthwaite's degrees of freedom" if fit.spec.linear else "Wald z"
    provenance = simulation_provenance(fit, seed)
    return Power(
        fit.formula, term, float(effect), alpha, test, along, pd.DataFrame(table), warnings, provenance
    )


def _planned(fit: "MixedFit", along: str | None, size: int) -> Model:
    return fit._model if along is None else extended(fit._model, along, size)


def _p_values(
    fit: "MixedFit", term: str, effect: float, along: str | None, seed: int, task: tuple[int, int, int]
) -> np.ndarray:
    size, number, count = task
    model, chosen = _planned(fit, along, size), np.array(fit._estimates.names) == term
    truth = dataclasses.replace(fit._estimates, fixef=np.where(chosen, effect, fit._estimates.fixef))
    p = np.full(count, np.nan)
    for i, response in enumerate(draw(model, truth, task_generator(seed, size, number), count)):
        if model.design.response.ndim > 1:
            response = np.column_stack([response, 1 - response]) * model.design.response.sum(axis=1)[:, None]
        design = dataclasses.replace(model.design, response=response, response_levels=())
        simulated = dataclasses.replace(model, design=design)
        try:
            p[i] = _p_value(simulated, fit_natively(simulated), model.names.index(term))
        except (EngineError, InputError, np.linalg.LinAlgError):
            continue
    return p


def _p_value(model: Model, estimates: Estimates, position: int) -> float:
    if not estimates.converged:
        return math.nan
    df = np.array([math.inf])
    if model.spec.linear:
        from fitboth.mixed.inference._satterthwaite import satterthwaite

        df = satterthwaite(model, estimates).degrees_of_freedom(np.eye(len(model.names))[[position]])
    statistic = estimates.fixef[[position]] / math.sqrt(estimates.vcov[position, position])
    return float(two_sided_p(statistic, df)[0])
