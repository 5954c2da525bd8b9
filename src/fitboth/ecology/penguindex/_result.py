"""The indices, their eras, and the fits behind them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from fitboth._arguments import suggestion
from fitboth.ecology._results import TidyResult
from fitboth.ecology.penguindex._aggregate import KEYS, index_name
from fitboth.errors import InputError
from fitboth.posterior._diagnostics import convergence_warnings
from fitboth.report._document import Document, Table, bullet_list
from fitboth.results import Provenance
from fitboth.statespace.colonies._packed import PackedArray
from fitboth.statespace.colonies._result import parameter_printout
from fitboth.statespace.colonies._spec import Sampling, Spec

if TYPE_CHECKING:
    from fitboth.parity import Report


@dataclass(frozen=True, eq=False, repr=False)
class Penguindex(TidyResult):
    """Indices at three levels: ``global``, ``species`` and ``region``. Each is 1 in the first season."""

    _kind: ClassVar[str] = "ecology.penguindex.Penguindex"
    _bulky: ClassVar[tuple[str, ...]] = ("log_index_draws",)

    #: By index and season: the posterior mean, median and band, and the null model's mean and band.
    table: pd.DataFrame
    #: The segments of the broken line through each index's posterior mean.
    eras: pd.DataFrame
    #: Every series of the data: whether it is in the index, and if not why.
    series: pd.DataFrame
    #: Of each species' colony model.
    parameters: pd.DataFrame
    #: By index (in the order of ``table``), draw and season. See ``draws``.
    log_index_draws: PackedArray
    level: float
    max_breaks: int
    shortest_era: int
    spec: Spec
    sampling: Sampling
    provenance: Provenance
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        """Whether every parameter of every species has an R-hat of at most 1.01, and 400 effective draws."""
        return not convergence_warnings(self.parameters)

    def _place(self, species: str | None, region: str | None) -> int:
        keys = self.table.drop_duplicates(KEYS)
        names = list(keys["species"][keys["level"] == "species"])
        if species is None and region is not None and len(names) == 1:
            species = names[0]
        if species is None and region is not None:
            raise InputError("A regional index belongs to one species. Give `species` too.")
        if species is not None and species not in names:
            raise InputError(f"The index has no species {species!r}. {suggestion(species, names)}")
        regions = list(keys["region"][(keys["species"] == species) & (keys["level"] == "region")])
        if region is not None and str(region) not in regions:
            remedy = suggestion(region, regions) if regions else "Its data name no regions."
            raise InputError(f"{species!r} has no region {region!r}. {remedy}")
        wanted = species or "", "" if region is None else str(region)
        return list(zip(keys["species"], keys["region"], strict=True)).index(wanted)

    def draws(self, species: str | None = None, region: str | None = None) -> pd.DataFrame:
        """Joint draws of one index, by default the global one, with a column for each season."""
        logs = self.log_index_draws.unpacked()[self._place(species, region)]
        return pd.DataFrame(
            np.exp(logs.astype(float)), columns=pd.Index(self.table["season"].unique(), name="season")
        )

    def plot(self, species: str | None = None) -> Any:
        """The global and species indices, or one species and its regions, with null models and eras."""
        from fitboth.ecology.penguindex._plot import plot_indices

        self._place(species, None)
        return plot_indices(self, species)

    def _check(self, against: Any, **options: Any) -> "Report":
        from fitboth.ecology.penguindex._check import check_index

        return check_index(self, against, **options)

    def _document(self) -> Document:
        first, last = self.table["season"].min(), self.table["season"].max()
        ends = self.table[self.table["season"] == last]
        numbers = ends[["mean", "lower", "upper", "null"]].map("{:.3f}".format).to_numpy().tolist()
        rows = [
            (index_name(row.species, row.region), str(row.populations), *cells)
            for row, cells in zip(ends.itertuples(), numbers, strict=True)
        ]
        breaks = [
            (index_name(*key[1:]), ", ".join(f"{start:.1f}" for start in eras["start"].iloc[1:]) or "none")
            for key, eras in self.eras.groupby(KEYS, sort=False)
        ]
        labelled = self.parameters.set_axis([f"{species}: {name}" for species, name in self.parameters.index])
        return Document(
            f"Penguindex from {first} to {last}",
            f"{self.series['included'].sum()} of {len(self.series)} series are in the index. "
            "The result's `series` table says why each of the others is not.",
            Table(
                ("Index", "Populations", "Mean", "Lower", "Upper", "Null model"),
                rows,
                f"In {last}, relative to {first}, with {100 * self.level:g}% credible intervals",
            ),
            Table(("Index", "Breaks"), breaks, "Eras", left=(0, 1)) if breaks else None,
            parameter_printout(labelled, "Colony models, with 95% credible intervals"),
            bullet_list("Notes:", self.notes),
            bullet_list("Warnings:", self.warnings),
        )
