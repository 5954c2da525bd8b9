"""The parametric bootstrap of a fit's parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice, require_count, require_level
from fitboth._parallel import resolve_seed, run_tasks, task_generator
from fitboth.errors import EngineError, InputError
from fitboth.mixed.inference._guards import require_likelihood, warn
from fitboth.mixed.resampling._parameters import point_estimates, replicate_values
from fitboth.mixed.resampling._refits import refit_all, task_sizes
from fitboth.mixed.resampling._simulation import draw, with_response
from fitboth.report._document import Document, Table, bullet_list
from fitboth.results import Provenance, Result
from fitboth.results._provenance import software_versions

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit

Statistic = Callable[["MixedFit"], Any]


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Result):
    """``draws`` has a row for each refit that converged, under its number."""

    _kind: ClassVar[str] = "mixed.Bootstrap"

    formula: str
    estimate: pd.Series
    draws: pd.DataFrame
    nsim: int
    warnings: tuple[str, ...]
    provenance: Provenance

    def confint(self, level: float = 0.95, *, kind: str = "percentile") -> pd.DataFrame:
        """``kind`` is "percentile", "basic" or "normal". A correlation counts only where it is defined."""
        require_choice("kind", kind, ("percentile", "basic", "normal"))
        tail, draws = (1 - require_level(level)) / 2, self.draws
        lower, upper = draws.quantile(tail), draws.quantile(1 - tail)
        if kind == "basic":
            lower, upper = 2 * self.estimate - upper, 2 * self.estimate - lower
        elif kind == "normal":
            from scipy.special import ndtri

            centre, margin = 2 * self.estimate - draws.mean(), -ndtri(tail) * draws.std()
            lower, upper = centre - margin, centre + margin
        return pd.DataFrame({"lower": lower, "upper": upper}).rename_axis("parameter")

    @property
    def table(self) -> pd.DataFrame:
        """Estimates with their bias, standard error and 95% percentile interval."""
        columns = {
            "estimate": self.estimate,
            "bias": self.draws.mean() - self.estimate,
            "se": self.draws.std(),
        }
        return pd.DataFrame(columns).join(self.confint()).rename_axis("parameter")

    def _document(self) -> Document:
        return Document(
            f"Parametric bootstrap of {self.formula}",
            Table.from_frame(
                self.table, f"{len(self.draws)} refits, with 95% percentile intervals:", index=True
            ),
            bullet_list("Warnings:", self.warnings),
        )

    def _record(self) -> dict[str, Any]:
        return {"formula": self.formula, "nsim": self.nsim, "table": self.table, "warnings": self.warnings}


def bootstrap(
    fit: "MixedFit", nsim: int, statistic: Statistic | None, seed: int | None, **running: Any
) -> Bootstrap:
    require_likelihood(fit, "bootstrap")
    nsim, seed = require_count("nsim", nsim, least=2), resolve_seed(seed)
    estimate = point_estimates(fit) if statistic is None else _evaluated(statistic, fit)
    work = partial(_replicates, fit, seed, statistic, len(estimate))
    shares = run_tasks(work, task_sizes(nsim, fit._model), label="Bootstrap", **running)
    values, converged = map(np.concatenate, zip(*shares, strict=True))
    draws = pd.DataFrame(values[converged], np.flatnonzero(converged), estimate.index)
    warnings = failure_warnings(int(converged.sum()), nsim)
    return Bootstrap(fit.formula, estimate, draws, nsim, warnings, simulation_provenance(fit, seed))


def _replicates(
    fit: "MixedFit", seed: int, statistic: Statistic | None, width: int, task: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    from fitboth.mixed._engines import fit_model

    responses = draw(fit._model, fit._estimates, task_generator(seed, task[0]), task[1])
    if statistic is None:
        refits = refit_all(fit._model, fit._estimates, responses)
        return replicate_values(fit, refits), refits.converged
    values, converged = np.full((len(responses), width), np.nan), np.zeros(len(responses), bool)
    for i, response in enumerate(responses):
        try:
            refitted = fit_model(with_response(fit._model, response), fit._index, "native")
        except (EngineError, InputError):
            continue
        if refitted.converged and refitted.nobs == fit.nobs:
            values[i], converged[i] = _evaluated(statistic, refitted), True
    return values, converged


def _evaluated(statistic: Statistic, fit: "MixedFit") -> pd.Series:
    value = statistic(fit)
    try:
        series = pd.Series(
            {"statistic": value} if np.isscalar(value) else value, dtype=float, name="estimate"
        )
    except (TypeError, ValueError) as error:
        raise InputError(
            f"statistic must return a number, or a Series or list of numbers ({error})."
        ) from None
    return series.rename(index=str)


def failure_warnings(fitted: int, asked: int) -> tuple[str, ...]:
    """Raises and returns the warning about simulations that could not be refitted."""
    if not fitted:
        raise EngineError("No simulated data set could be refitted. Simplify the model.")
    if fitted == asked:
        return ()
    text = (
        f"{asked - fitted} of {asked} simulated data sets could not be refitted, and are left out. If they "
        "are many, the result is biased: simplify the model."
    )
    warn(text)
    return (text,)


def simulation_provenance(fit: "MixedFit", seed: int | None) -> Provenance:
    return Provenance("native", software_versions("native"), seed, fit.provenance.data_hash)
