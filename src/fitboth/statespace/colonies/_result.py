"""The posterior of a colony model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from fitboth._arguments import require_level
from fitboth.posterior._diagnostics import convergence_warnings
from fitboth.report._document import Document, Table, bullet_list
from fitboth.results import Provenance, Result
from fitboth.statespace.colonies._layout import presence_table
from fitboth.statespace.colonies._packed import PackedArray
from fitboth.statespace.colonies._spec import Sampling, Spec

if TYPE_CHECKING:
    from fitboth.parity import Report

_PRINTED = ["mean", "sd", "lower", "upper", "rhat", "ess_bulk", "ess_tail", "overlap"]


@dataclass(frozen=True, eq=False, repr=False)
class ColonyFit(Result):
    """Parameters with their diagnostics, and joint draws of the nests at every site in every season."""

    _kind: ClassVar[str] = "statespace.colonies.ColonyFit"

    spec: Spec
    sampling: Sampling
    #: The rows that were used, with each count's error on the log scale as ``sd``.
    records: pd.DataFrame
    #: Each site's region, in the order of the draws.
    sites: pd.DataFrame
    #: With 95% intervals, R-hat, effective sizes, Monte Carlo errors and the prior-posterior ``overlap``.
    parameters: pd.DataFrame
    effects: pd.DataFrame
    predictive_checks: pd.DataFrame
    #: A (chain, draw) array for each row of ``parameters``.
    parameter_draws: dict[str, np.ndarray]
    #: The latent walk by chain, draw, site and season, which runs on through absences. See ``log_nests``.
    state_draws: PackedArray
    #: The series that were left out, each with its reason.
    rejected: pd.DataFrame
    provenance: Provenance
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def engine(self) -> str:
        return self.provenance.engine

    @property
    def seasons(self) -> np.ndarray:
        return self.spec.seasons

    @property
    def converged(self) -> bool:
        """Whether every parameter has an R-hat of at most 1.01, and 400 effective draws."""
        return not convergence_warnings(self.parameters)

    def _present(self) -> np.ndarray:
        return presence_table(self.records, list(self.sites.index), self.seasons)

    def log_nests(self) -> np.ndarray:
        """Joint draws of the natural log of nests, by draw, site and season. An absence is -inf."""
        draws = self.state_draws.unpacked()
        return np.where(self._present(), draws.reshape(-1, *draws.shape[2:]), np.float32(-np.inf))

    def abundance(self, *, level: float = 0.95) -> pd.DataFrame:
        """Nests by site and season: the posterior median and a central interval, all 0 where absent."""
        draws, present = self.state_draws.unpacked(), self._present()
        logs = np.quantile(draws.reshape(-1, *draws.shape[2:]), _probabilities(level), axis=0)
        with np.errstate(over="ignore"):
            nests = np.where(present, np.exp(logs.astype(float)), 0.0)
        index = pd.MultiIndex.from_product([self.sites.index, self.seasons], names=["site", "season"])
        counted = self.records[self.records["count"] > 0].set_index(["site", "season"]).index
        return _interval_table(nests, index).assign(present=present.ravel(), counted=index.isin(counted))

    def total(self, *, by_region: bool = False, level: float = 0.95) -> pd.DataFrame:
        """Nests summed over sites within each draw: the median and a central interval, by season."""
        probabilities, draws = _probabilities(level), self.log_nests()
        region = self.sites["region"].to_numpy() if by_region else np.zeros(len(self.sites))
        names, totals = pd.unique(region), []
        with np.errstate(over="ignore"):
            for name in names:
                summed = sum(np.exp(draws[:, site].astype(float)) for site in np.flatnonzero(region == name))
                # Picking a draw, unlike interpolating, copes with a Student-t walk that has overflowed.
                totals.append(np.quantile(summed, probabilities, axis=0, method="nearest"))
        index = pd.MultiIndex.from_product([names, self.seasons], names=["region", "season"])
        return _interval_table(np.stack(totals, axis=1), index if by_region else index.droplevel("region"))

    def to_arviz(self) -> Any:
        """The parameters' draws as ArviZ data, for trace plots and the like."""
        from fitboth.posterior._arviz import to_arviz

        return to_arviz(self.parameter_draws, self.parameters)

    def plot(self, sites: str | Sequence[str] | None = None, *, level: float = 0.95) -> Any:
        """Counts and estimated nests at the given sites, by default the six most often counted."""
        from fitboth.statespace.colonies._plot import plot_sites

        return plot_sites(self, sites, level)

    def _check(self, against: Any, **options: Any) -> "Report":
        from fitboth.statespace.colonies._check import check_fit

        return check_fit(self, against, **options)

    def _description(self) -> str:
        kind = "Student-t steps" if self.spec.model == "student" else "site and season effects"
        adjusted = ", mean-adjusted" if self.spec.mean_adjustment else ""
        return f"{len(self.sites)} sites from {self.spec.first} to {self.spec.last}, with {kind}{adjusted}"

    def _priors(self) -> str:
        priors = self.spec.priors
        spread = "sigma_region" if "sigma_region" in self.parameter_draws else f"{priors.growth_sd:g}"
        parts = [f"growth N(0, {spread}²)", f"each sigma uniform on (0, {priors.sd_max:g})"]
        if self.spec.model == "student":
            parts[1] = f"sigma N(0, {priors.student_sigma_scale:g}²) cut to (0, {priors.sd_max:g})"
            parts.append(f"nu N(0, {priors.nu_scale:g}²) cut below at {priors.nu_min:g}")
        if (self.records["type"] == "chicks").any():
            parts.append(f"success of {priors.eggs} eggs Beta({priors.success_a:g}, {priors.success_b:g})")
        return f"Priors: {'; '.join(parts)}."

    def _document(self) -> Document:
        sampling = self.sampling
        return Document(
            f"Colony model: {self._description()}",
            f"{self._priors()}\n{sampling.chains} chains of {sampling.draws} draws, one in {sampling.thin}, "
            f"after a burn-in of {sampling.burn_in}.",
            parameter_printout(self.parameters, "Parameters, with 95% credible intervals"),
            Table.from_frame(self.predictive_checks, "Posterior predictive checks", index=True, digits=3),
            bullet_list("Notes:", self.notes),
            bullet_list("Warnings:", self.warnings),
        )

    def _record(self) -> dict[str, Any]:
        names = "spec sampling converged parameters predictive_checks rejected warnings notes"
        return {name: getattr(self, name) for name in names.split()}


def parameter_printout(parameters: pd.DataFrame, title: str) -> Table:
    styles = dict.fromkeys(_PRINTED, ".4f") | {
        "rhat": ".3f",
        "ess_bulk": ".0f",
        "ess_tail": ".0f",
        "overlap": ".0%",
    }
    rows = [
        (str(name), *(format(row[column], styles[column]) for column in _PRINTED))
        for name, row in parameters.iterrows()
    ]
    return Table(("", *_PRINTED), rows, title)


def _probabilities(level: float) -> list[float]:
    tail = (1 - require_level(level)) / 2
    return [0.5, tail, 1 - tail]


def _interval_table(quantiles: np.ndarray, index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(quantiles.reshape(3, -1).T, index, ["median", "lower", "upper"])
