"""The fit of one series."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from fitboth._arguments import require_count
from fitboth.report._document import Document, Table, bullet_list, format_number
from fitboth.results import Provenance, Result
from fitboth.statespace._spec import TrendSpec

if TYPE_CHECKING:
    from fitboth.parity import Report

_MEANINGS = {"b": "density dependence (1 is none)", "q": "process variance", "r": "observation variance"}
_PRIORS = (
    "Priors: flat on u and the initial state, uniform on b, and half-Cauchy on the ratio of process to "
    "observation SD, with a flat log scale. Estimates are posterior medians."
)


@dataclass(frozen=True, eq=False, repr=False)
class TrendFit(Result):
    """x(t) = u + b x(t-1) + N(0, q) for log abundance, seen as log count = x(t) + N(0, r).

    In each table ``se`` allows for all parameters being estimated, and ``averaged`` is the estimate averaged
    over b, q and r in place of that at their best values. ``conditional_se`` takes the parameters as known.
    """

    _kind: ClassVar[str] = "statespace.TrendFit"

    name: str
    spec: TrendSpec
    #: Rows u, b, q and r: ``estimate``, ``se``, the interval ``lower`` to ``upper``, and ``averaged``.
    parameters: pd.DataFrame
    #: The log abundance in the year before the first count, where the initial state is estimated.
    x0: float
    loglik: float
    #: By year: the data, ``abundance`` with ``lower`` and ``upper``, and ``log_abundance`` with its errors.
    states: pd.DataFrame
    #: By year: ``growth``, the change in log abundance since the year before, with its interval and errors.
    growth: pd.DataFrame
    provenance: Provenance
    warnings: tuple[str, ...] = ()
    #: From JAGS: the posterior summary, R-hat, effective sample sizes and Monte Carlo errors.
    diagnostics: pd.DataFrame | None = None

    @property
    def engine(self) -> str:
        return self.provenance.engine

    @property
    def estimates(self) -> pd.Series:
        """u, b, q and r, by name. r is NaN when the observation errors are known."""
        return self.parameters["estimate"]

    @property
    def singular(self) -> bool:
        """Whether a variance is estimated as zero."""
        return bool(((self.parameters["estimate"] == 0) & self.parameters["upper"].notna())[["q", "r"]].any())

    @property
    def aic(self) -> float:
        """For fits by maximum likelihood. Compare it only between fits with one kind of initial state."""
        free = int(self.parameters["upper"].notna().sum()) + (self.spec.initial == "estimated")
        return math.nan if self.spec.reml else 2 * free - 2 * self.loglik

    def forecast(self, years: int = 10) -> pd.DataFrame:
        """True abundance in each of the next ``years`` years, with the columns of ``states``."""
        from fitboth.statespace._forecast import forecast

        return forecast(self, require_count("years", years))

    def plot(self, *, forecast: int = 0) -> Any:
        """Abundance over yearly growth, with their intervals and any years of forecast. Returns a figure."""
        from fitboth.statespace._plot import plot_fit

        return plot_fit(self, self.forecast(forecast) if forecast else None)

    def _check(self, against: Any, **options: Any) -> "Report":
        from fitboth.statespace._check import check_fit

        return check_fit(self, against, **options)

    def _document(self) -> Document:
        spec, years, percent = self.spec, self.states.index, f"{100 * self.spec.level:g}%"
        method = "JAGS" if self.engine == "jags" else "REML" if spec.reml else "ML"
        meanings = {
            "u": "mean growth in log abundance" if spec.model == "drift" else "intercept",
            **_MEANINGS,
        }
        rows = [
            (name, meanings[name], *map(format_number, row[["estimate", "se", "lower", "upper"]]))
            for name, row in self.parameters.iterrows()
            if not np.isnan(row["upper"]) or (name == "b" and spec.model == "gompertz")
        ]
        facts = f"{self.states['count'].count()} counts, {years[0]} to {years[-1]}"
        if self.states["observation_sd"].notna().any():
            facts += ", with known observation errors"
        if not math.isnan(self.loglik):
            facts += f". Log-likelihood {self.loglik:.4f}" + ("" if spec.reml else f", AIC {self.aic:.2f}")
        last = self.states.iloc[-1]
        findings = [
            f"{'Log abundance' if spec.logged else 'Abundance'} in {years[-1]}: "
            f"{format_number(last['abundance'], 4)} "
            f"({format_number(last['lower'], 4)} to {format_number(last['upper'], 4)})"
        ]
        u, b = self.estimates[["u", "b"]]
        with np.errstate(over="ignore"):
            if spec.model == "drift":
                change = 100 * np.expm1(self.parameters.loc["u", ["estimate", "lower", "upper"]].to_numpy())
                findings.append("Typical change a year: {:+.2f}% ({:+.2f}% to {:+.2f}%)".format(*change))
            elif abs(b) < 1 and not (spec.b_is_free and b in spec.b_range):
                level = u / (1 - b) if spec.logged else np.exp(u / (1 - b))
                findings.append(f"Equilibrium: {format_number(level, 4)}")
        return Document(
            f"{spec}, by {method}" + (f": {self.name}" if self.name else ""),
            facts + ".",
            Table(("", "", "Estimate", "SE", f"Lower {percent}", f"Upper {percent}"), rows, left=(0, 1)),
            "\n".join(findings),
            _PRIORS if self.engine == "jags" else None,
            bullet_list("Warnings:", self.warnings),
        )

    def _record(self) -> dict[str, Any]:
        names = "name spec loglik aic x0 singular parameters states growth diagnostics warnings"
        return {name: getattr(self, name) for name in names.split()}
