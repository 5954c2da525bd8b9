"""A well-mixed box of the eight groups."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import integrate

from fitboth._arguments import require_choice
from fitboth.ecology._numbers import require_number
from fitboth.ecology._results import TidyResult, raised
from fitboth.ecology.plankton import _kernels as kernels
from fitboth.ecology.plankton._forcing import Forcing, read_forcing
from fitboth.ecology.plankton._parameters import GROUPS, PHYTOPLANKTON, Changes, pack, with_changes
from fitboth.errors import InputError
from fitboth.report._document import Document, Table, bullet_list
from fitboth.report._plotting import COLOURS, axes_or_new
from fitboth.results._provenance import Provenance, record

ByGroup = float | Mapping[str, float]
_INITIAL = 0.1
#: The log biomass of an absent group: its exp is exactly zero, and no run is long enough for it to return.
_ABSENT = -1e12
_TOLERANCE, _MOST_IMBALANCE = 1e-10, 1e-6
#: In mmol C/m³: far above any open sea; as good as extinct; and plainly present.
_IMPLAUSIBLE_BIOMASS, _GONE, _BACK = 1e4, 1e-20, 0.01
_LOSSES = {
    "unassimilated_grazing": kernels.UNASSIMILATED,
    "phytoplankton_mortality": kernels.PHYTO_MORTALITY,
    "aggregation": kernels.AGGREGATION,
    "zooplankton_mortality": kernels.ZOO_MORTALITY,
}


@dataclass(frozen=True, eq=False, repr=False)
class BoxRun(TidyResult):
    """Biomass in mmol C/m³ by day in ``table``, and the run's carbon ``budget``."""

    _kind: ClassVar[str] = "ecology.plankton.BoxRun"
    _bulky: ClassVar[tuple[str, ...]] = ("parameters",)

    table: pd.DataFrame
    budget: pd.Series
    #: The largest gap in the carbon or nitrogen balance at any output, as a share of the throughput.
    imbalance: float
    #: All of them, with the phytoplankton's losses, ``recycling`` and ``refuge``.
    parameters: pd.Series
    warnings: tuple[str, ...]
    provenance: Provenance

    def _document(self) -> Document:
        biomass, days = self.table[list(GROUPS)], self.table["day"]
        groups = biomass.agg(["mean", "min", "max"]).T.assign(final=biomass.iloc[-1]).rename_axis("group")
        return Document(
            f"A well-mixed 4P4Z box, days {days.iloc[0]:g} to {days.iloc[-1]:g}. This is not CESM.",
            Table.from_frame(groups, "Biomass (mmol C/m³):", index=True, digits=4),
            Table.from_frame(self.budget.to_frame(), "Budget (mmol C/m³):", index=True, digits=6),
            f"The mass balance closes to {self.imbalance:.1e} of the throughput.",
            bullet_list("Warnings:", self.warnings),
        )

    def plot(self, ax: Any = None) -> Any:
        """Each group's biomass, on a log axis of at most six decades."""
        ax, biomass = axes_or_new(ax, (8.5, 4.5)), self.table[list(GROUPS)]
        for i, name in enumerate(GROUPS):
            if biomass[name].any():
                style = "-" if name in PHYTOPLANKTON else "--"
                ax.semilogy(self.table["day"], biomass[name], style, color=COLOURS[i % 4], label=name)
        top = biomass.max(axis=None)
        ax.set(xlabel="Day", ylabel="Biomass (mmol C/m³)", ylim=(max(ax.get_ylim()[0], top / 1e6), 2 * top))
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
        return ax


def box(
    forcing: Any,
    *,
    mortality: ByGroup,
    aggregation: ByGroup,
    days: float | None = None,
    period: float | None = None,
    initial: ByGroup = _INITIAL,
    recycling: float | None = None,
    refuge: float = 0.0,
    step: float = 1.0,
    parameters: Changes = None,
) -> BoxRun:
    """Integrate the food web under ``forcing``: a table of ``day``, ``temperature``, ``light`` and nutrients.

    A dict of numbers gives constant conditions, and ``period`` repeats a table. The phytoplankton's
    ``mortality`` (a day) and ``aggregation`` (a day for each mmol C/m³) are not published, so they are yours.
    Nutrients are prescribed, unless ``recycling`` (of detritus, a day) closes the nitrogen cycle.
    The first ``refuge`` of each group's biomass suffers no losses. ``step`` is the days between outputs.
    """
    values, drive = with_changes(parameters), read_forcing(forcing, days, period)
    losses = {"mortality": mortality, "aggregation": aggregation}
    rates = np.array([_by_group(name, given, PHYTOPLANKTON, None) for name, given in losses.items()])
    first = _by_group("initial", initial, GROUPS, _INITIAL)
    if not first.any():
        raise InputError("initial is zero for every group, so nothing can grow.")
    state = np.r_[np.log(first, out=np.full(len(GROUPS), _ABSENT), where=first > 0), np.zeros(8)]
    if recycling is not None:
        recycling, state[kernels.NITRATE] = require_number("recycling", recycling, 0), _first_nitrate(drive)
    outputs = np.arange(drive.days[0], drive.end - 1e-9, require_number("step", step, positive=True))
    outputs = np.r_[outputs, drive.end]
    settings = {
        "recycling": np.nan if recycling is None else recycling,
        "refuge": require_number("refuge", refuge, 0),
    }
    path = _integrate(state, outputs, drive, (rates, *settings.values(), *pack(values)))
    table, imbalance = _tabulate(outputs, path, values["n_to_c"], closed=recycling is not None)
    total = table[list(GROUPS)].sum(axis=1)
    budget = {"initial": total.iloc[0], "production": path[-1, kernels.PRODUCTION]}
    budget |= {name: -path[-1, place] for name, place in _LOSSES.items()} | {"final": total.iloc[-1]}
    labels = [f"{group}.{name}" for name in losses for group in PHYTOPLANKTON]
    used = pd.concat([values, pd.Series(rates.ravel(), labels), pd.Series(settings)])
    return BoxRun(
        table=table,
        budget=pd.Series(budget, name="carbon").rename_axis("term"),
        imbalance=imbalance,
        parameters=used.rename_axis("parameter"),
        warnings=raised(_concerns(table[list(GROUPS)], imbalance)),
        provenance=record("native", data=[drive.days, drive.values]),
    )


def _concerns(biomass: pd.DataFrame, imbalance: float) -> Iterator[str]:
    if imbalance > _MOST_IMBALANCE:
        yield f"The mass balance is out by {imbalance:.1e}, so the integration is not accurate."
    if (peak := biomass.sum(axis=1).max()) > _IMPLAUSIBLE_BIOMASS:
        yield (
            f"Biomass reaches {peak:.2g} mmol C/m³, which no sea holds. Prescribed nutrients never run out: "
            "raise aggregation, or close the nitrogen cycle with recycling."
        )
    revived = ((biomass.cummin() < _GONE) & (biomass > _BACK)).any()
    if revived.any():
        yield (
            f"These groups fall below {_GONE:g} mmol C/m³ and later bloom again, an artefact of a box "
            f"without inflow: {', '.join(biomass.columns[revived])}. Give a refuge, such as 0.01."
        )


def _by_group(argument: str, given: ByGroup, groups: Sequence[str], default: float | None) -> np.ndarray:
    amounts = dict(given) if isinstance(given, Mapping | pd.Series) else dict.fromkeys(groups, given)
    for name in amounts:
        require_choice(f"A group in {argument}", name, groups)
    return np.array(
        [require_number(f"{argument} of {name}", amounts.get(name, default), 0) for name in groups]
    )


def _first_nitrate(drive: Forcing) -> float:
    if "no3" not in drive.nutrients or "nh4" in drive.nutrients or np.ptp(drive.values[:, kernels.NO3]) > 0:
        raise InputError(
            "With recycling the box computes its own dissolved nitrogen. Give the starting amount as one "
            "constant no3, and no nh4."
        )
    return drive.values[0, kernels.NO3]


def _integrate(
    state: np.ndarray, outputs: np.ndarray, drive: Forcing, settings: tuple[Any, ...]
) -> np.ndarray:
    # Stopping at each of the forcing's corners keeps a long step from passing over a short pulse.
    corners = drive.days[(drive.days < drive.end) & ~np.isin(drive.days.round(8), outputs.round(8))]
    stops = np.union1d(outputs, corners)
    arguments = (drive.days, drive.values, *settings)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", integrate.ODEintWarning)
        path, report = integrate.odeint(
            kernels.tendencies,
            state,
            stops,
            arguments,
            tcrit=stops,
            rtol=_TOLERANCE,
            atol=_TOLERANCE,
            mxstep=1_000_000,
            full_output=True,
        )
    if report["message"] != "Integration successful." or not path[:, : len(GROUPS)].max() < 100:
        raise InputError(
            "The box could not be integrated, most likely because a group grows without limit. Raise "
            "aggregation, or close the nitrogen cycle with recycling."
        )
    return path[np.searchsorted(stops, outputs)]


def _tabulate(
    days: np.ndarray, path: np.ndarray, n_to_c: float, *, closed: bool
) -> tuple[pd.DataFrame, float]:
    """The output table, and the imbalance. Biomass is integrated as logs, so closure is a real test."""
    biomass, produced = np.exp(path[:, : len(GROUPS)]), path[:, kernels.PRODUCTION]
    total, lost = biomass.sum(axis=1), path[:, list(_LOSSES.values())].sum(axis=1)
    table = pd.DataFrame(biomass, columns=GROUPS).assign(
        small_zooplankton=biomass[:, 4:6].sum(axis=1),
        large_zooplankton=biomass[:, 6:].sum(axis=1),
        production=np.r_[np.nan, np.diff(produced) / np.diff(days)],
    )
    table.insert(0, "day", days)
    table.insert(1, "year", np.maximum(1, np.ceil((days - days[0]) / 365)).astype(np.int64))
    gaps = np.abs(total - total[0] - produced + lost)
    if closed:
        nitrate, detritus, fixed = path[:, [kernels.NITRATE, kernels.DETRITUS, kernels.FIXATION]].T
        table = table.assign(no3=np.maximum(nitrate, 0), detritus=detritus, fixed_nitrogen=n_to_c * fixed)
        conserved = nitrate / n_to_c + total + detritus - fixed
        gaps = np.maximum(gaps, np.abs(conserved - conserved[0]))
    return table, float((gaps / (total[0] + produced)).max())
