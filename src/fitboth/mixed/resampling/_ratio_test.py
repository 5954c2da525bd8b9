"""A likelihood-ratio test whose null distribution is simulated."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from fitboth._arguments import require_count
from fitboth._parallel import resolve_seed, run_tasks, task_generator
from fitboth.errors import InputError
from fitboth.mixed._comparison import comparable_by_ml, model_label
from fitboth.mixed._fit import MixedFit
from fitboth.mixed.resampling._bootstrap import failure_warnings, simulation_provenance
from fitboth.mixed.resampling._refits import refit_all, task_sizes
from fitboth.mixed.resampling._simulation import draw
from fitboth.report._document import Document, Table, bullet_list, format_number
from fitboth.results import Provenance, Result

#: Statistics this close are ties. They are common, since a variance is often estimated as exactly zero.
_TIE = 1e-5
_CLEARLY_NEGATIVE = -1e-2


@dataclass(frozen=True, eq=False, repr=False)
class BootstrapTest(Result):
    """``null`` holds the statistics of data simulated from the smaller model."""

    _kind: ClassVar[str] = "mixed.BootstrapTest"

    smaller: str
    larger: str
    statistic: float
    df: int
    null: np.ndarray
    warnings: tuple[str, ...]
    provenance: Provenance

    @property
    def p(self) -> float:
        """The share of simulations at least as extreme, with the data counted among them."""
        return (1 + int((self.null >= self.statistic - _TIE).sum())) / (1 + len(self.null))

    @property
    def p_chisq(self) -> float:
        from scipy.special import chdtrc

        return float(chdtrc(self.df, self.statistic))

    def _document(self) -> Document:
        cells = [format_number(value, 4) for value in (self.statistic, self.df, self.p, self.p_chisq)]
        return Document(
            f"Bootstrap likelihood-ratio test, from {len(self.null)} simulations",
            f"Smaller: {self.smaller}\nLarger: {self.larger}",
            Table(("Statistic", "Df", "p", "p by chi-square"), [cells], left=()),
            bullet_list("Warnings:", self.warnings),
        )

    def _record(self) -> dict[str, Any]:
        return {
            name: getattr(self, name)
            for name in ("smaller", "larger", "statistic", "df", "p", "p_chisq", "warnings")
        }


def bootstrap_test(
    first: MixedFit,
    second: MixedFit,
    *,
    nsim: int = 1000,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> BootstrapTest:
    """Test the smaller of two nested models against the larger, as pbkrtest's ``PBmodcomp``.

    Unlike the chi-square test, it holds for few groups and for a variance that is zero under the null.
    """
    nsim, seed = require_count("nsim", nsim), resolve_seed(seed)
    smaller, larger = sorted(comparable_by_ml((first, second)), key=lambda fit: fit.n_parameters)
    statistic, df = 2 * (larger.loglik - smaller.loglik), larger.n_parameters - smaller.n_parameters
    if not df or statistic < _CLEARLY_NEGATIVE:
        raise InputError(
            "The models are not nested: neither has more parameters and a better fit. Compare them by AIC."
        )
    tasks = task_sizes(nsim, larger._model, slow=True)
    work = partial(_null_statistics, smaller, larger, seed)
    shares = run_tasks(
        work, tasks, label="Bootstrap test", threads=threads, executor=executor, progress=progress
    )
    null = np.concatenate(shares)
    if (null < _CLEARLY_NEGATIVE).mean() > 0.05:
        raise InputError(
            "The larger model often fits simulated data worse than the smaller, so they are not nested. "
            "Compare them by AIC."
        )
    null = null[null >= _CLEARLY_NEGATIVE].clip(0)
    return BootstrapTest(
        model_label(smaller),
        model_label(larger),
        max(statistic, 0.0),
        df,
        null,
        failure_warnings(len(null), nsim),
        simulation_provenance(larger, seed),
    )


def _null_statistics(smaller: MixedFit, larger: MixedFit, seed: int, task: tuple[int, int]) -> np.ndarray:
    responses = draw(smaller._model, smaller._estimates, task_generator(seed, task[0]), task[1])
    null, full = (
        refit_all(fit._model, fit._estimates, responses, thorough=True) for fit in (smaller, larger)
    )
    return np.where(null.converged & full.converged, 2 * (full.loglik - null.loglik), np.nan)
