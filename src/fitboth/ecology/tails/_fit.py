"""Fitting and ranking the candidate distributions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice
from fitboth.bridges._r import DEFAULT_TIMEOUT, call_r
from fitboth.ecology._results import TidyResult, raised
from fitboth.ecology.tails._families import FAMILIES, family_named
from fitboth.ecology.tails._growth import read_growth
from fitboth.ecology.tails._likelihood import Estimate, maximise
from fitboth.errors import InputError
from fitboth.parity import Report
from fitboth.report._document import Document, Table, bullet_list, format_number
from fitboth.report._plotting import COLOURS, axes_or_new
from fitboth.results._provenance import Provenance, record

_TROUBLE = {
    "limit": "A shape parameter is at the end of its range, so a simpler form does as well and there are no "
    "standard errors",
    "degenerate": "The fit collapsed on a few close or tied values, and is not ranked",
    "unconverged": "No clear maximum was found, and the fit is not ranked",
}
_MOST_PLOTTED = 4


@dataclass(frozen=True, eq=False, repr=False)
class TailFits(TidyResult):
    """``table`` ranks the distributions by AIC. ``parameters`` has their estimates, in R's terms."""

    _kind: ClassVar[str] = "ecology.tails.TailFits"
    _bulky: ClassVar[tuple[str, ...]] = ("growth",)

    #: ``loglik``, ``aic`` and ``bic`` are all for log growth. ``own_aic`` and ``own_bic`` are on ``scale``.
    table: pd.DataFrame
    parameters: pd.DataFrame
    growth: np.ndarray
    warnings: tuple[str, ...]
    provenance: Provenance

    def estimates(self, distribution: str) -> pd.Series:
        """One distribution's estimates, by R's parameter names."""
        require_choice("The distribution", distribution, self.table.index)
        return self._rows(distribution)["estimate"]

    def _rows(self, distribution: str) -> pd.DataFrame:
        return self.parameters[self.parameters["distribution"] == distribution].set_index("parameter")

    def _document(self) -> Document:
        shown = self.table[["scale", "k", "loglik", "aic", "delta_aic", "bic", "anderson_darling"]].round(2)
        estimates = [
            (name, ", ".join(f"{key} {format_number(x, 4)}" for key, x in self.estimates(name).items()))
            for name in self.table.index
        ]
        return Document(
            f"Distributions fitted to {len(self.growth)} log growth rates",
            Table.from_frame(shown, index=True, digits=7),
            "All criteria are for log growth, so log and linear fits can be compared. Lower is better.",
            Table(("distribution", "estimates"), estimates, left=(0, 1)),
            bullet_list("Warnings:", self.warnings),
        )

    def plot(self, ax: Any = None) -> Any:
        """The best fits and the normal over a histogram, on a log axis that shows the tails."""
        ax = axes_or_new(ax)
        bins = int(np.clip(2 * np.sqrt(len(self.growth)), 10, 80))
        heights, edges, _ = ax.hist(self.growth, bins, density=True, color="0.85", log=True)
        grid, ranked = np.linspace(edges[0], edges[-1], 500), list(self.table.dropna(subset="aic").index)
        names = [name for place, name in enumerate(ranked) if place < _MOST_PLOTTED or name == "normal"]
        for colour, name in zip(COLOURS, names, strict=False):
            density = np.exp(FAMILIES[name].log_density(grid, self.estimates(name).to_numpy()))
            ax.plot(grid, density, color=colour, label=f"{name} (ΔAIC {self.table['delta_aic'][name]:.1f})")
        limits = heights[heights > 0].min() / 10, 3 * heights.max()
        ax.set(xlabel="Log growth rate", ylabel="Density", ylim=limits)
        if names:
            ax.legend(frameon=False, fontsize="small")
        return ax

    def _check(self, against: Any, **options: Any) -> Report:
        from fitboth.ecology.tails._check import check_fits

        return check_fits(self, against, **options)


def fit(
    growth: Any,
    *,
    distributions: str | Sequence[str] | None = None,
    engine: str = "native",
    timeout: float | None = DEFAULT_TIMEOUT,
) -> TailFits:
    """Fit ``distributions`` (default: all) to log growth rates, with scipy or, for ``"r"``, fitdistrplus."""
    require_choice("engine", engine, ("native", "r"))
    values = read_growth(growth)
    wanted = FAMILIES if distributions is None else distributions
    names = list(dict.fromkeys([wanted] if isinstance(wanted, str) else wanted))
    if not [family_named(name) for name in names]:
        raise InputError("distributions is empty. Leave it out to fit all of them.")
    if engine == "r":
        fits, versions = _fit_in_r(values, names, timeout)
    else:
        import scipy

        estimates = {name: maximise(name, values) for name in names}
        fits = {name: (found, _anderson_darling(name, values, found)) for name, found in estimates.items()}
        versions = {"scipy": scipy.__version__}
    table = _ranking(fits, values)
    parameters = [
        (name, *row)
        for name in table.index
        for row in zip(FAMILIES[name].parameters, *fits[name][0][:2], strict=True)
    ]
    troubled = table.index.groupby(table["status"])
    return TailFits(
        table,
        pd.DataFrame(parameters, columns=["distribution", "parameter", "estimate", "se"]),
        values,
        raised([f"{text}: {', '.join(troubled[key])}." for key, text in _TROUBLE.items() if key in troubled]),
        record(engine, data=values, versions=versions),
    )


def _fit_in_r(
    growth: np.ndarray, names: list[str], timeout: float | None
) -> tuple[dict[str, tuple[Estimate, float]], dict[str, str]]:
    arguments = {"growth": growth, "distributions": names}
    reply = call_r(["tails.R"], "fit_tails", arguments, packages=["fitdistrplus", "actuar"], timeout=timeout)
    fits = {}
    for name, found in reply.value.items():
        order = [found["parameter"].index(parameter) for parameter in FAMILIES[name].parameters]
        # R's NA is a signalling NaN, on which numpy would warn at every use.
        values, se, loglik, distance = (
            np.where(np.isnan(found[key]), np.nan, found[key])
            for key in ("estimate", "se", "loglik", "anderson_darling")
        )
        estimate = Estimate(values[order], se[order], float(loglik[0]), found["status"][0])
        fits[name] = estimate, float(distance[0])
    return fits, reply.versions


def _anderson_darling(name: str, growth: np.ndarray, estimate: Estimate) -> float:
    ordered, n = np.sort(growth), len(growth)
    below, above = (FAMILIES[name].evaluate(tail, ordered, estimate.values) for tail in ("logcdf", "logsf"))
    return float(-n - np.mean((2 * np.arange(n) + 1) * (below + above[::-1])))


def _ranking(fits: dict[str, tuple[Estimate, float]], growth: np.ndarray) -> pd.DataFrame:
    rows = []
    for name, (estimate, distance) in fits.items():
        scale, k = FAMILIES[name].scale, len(estimate.values)
        deviance = -2 * estimate.loglik if estimate.status in ("ok", "limit") else np.nan
        aic, bic = deviance + 2 * k, deviance + k * np.log(len(growth))
        own = 2 * growth.sum() if scale == "linear" else 0
        rows.append(
            (name, scale, k, estimate.loglik, aic, bic, distance, aic + own, bic + own, estimate.status)
        )
    columns = "distribution scale k loglik aic bic anderson_darling own_aic own_bic status"
    table = pd.DataFrame(rows, columns=columns.split()).set_index("distribution")
    table.insert(4, "delta_aic", table["aic"] - table["aic"].min())
    # Rounding keeps the order of twins, such as the normal and log-normal, the same on every machine.
    return table.sort_values("delta_aic", kind="stable", key=lambda gaps: gaps.round(4))
