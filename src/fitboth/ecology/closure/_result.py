"""The result of a closure analysis."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from fitboth.ecology._results import TidyResult
from fitboth.ecology.closure._spec import ClosureSpec
from fitboth.mixed._fit import MixedFit
from fitboth.report._document import Document
from fitboth.results import Provenance

if TYPE_CHECKING:
    from fitboth.parity import Report


@dataclass(frozen=True, eq=False, repr=False)
class ClosureAnalysis(TidyResult):
    """The effects of fishing by every approach, and all that led to them."""

    _kind: ClassVar[str] = "ecology.closure.ClosureAnalysis"
    _bulky: ClassVar[tuple[str, ...]] = ("fits",)

    spec: ClosureSpec
    #: The change in population growth rate for a unit effect. None if nothing links the two.
    factor: float | None
    #: A row for each approach and island: the effect, and the change in growth rate, each ± 2 se.
    table: pd.DataFrame
    #: A row an approach: its data, formula, log-likelihood and engine.
    models: pd.DataFrame
    #: Each approach's SDs, with their standard errors.
    variances: pd.DataFrame
    #: Likelihood-ratio tests of nested against unnested models.
    tests: pd.DataFrame
    sensitivities: pd.DataFrame
    #: For each version of the data and island, the rows removed by reason, and the rows used.
    removed: pd.DataFrame
    #: For each version of the data, the annual means and pooled SDs.
    annual: pd.DataFrame
    month_effects: pd.DataFrame
    fits: dict[str, MixedFit]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    provenance: Provenance

    @property
    def critical_effect(self) -> float | None:
        """The effect that lowers the growth rate by the threshold."""
        return None if self.factor is None else -self.spec.threshold / self.factor

    def plot(self, ax: Any = None, *, approaches: Any = None) -> Any:
        """The Zeh plot. ``approaches`` is as in ``analyse``; by default, those of the main text."""
        from fitboth.ecology.closure._plot import zeh_plot

        return zeh_plot(self, ax, approaches)

    def _document(self) -> Document:
        from fitboth.ecology.closure._summary import summarise

        return summarise(self)

    def _check(self, against: Any, **options: Any) -> "Report":
        from fitboth.ecology.closure._check import check_analysis

        return check_analysis(self, against, **options)
