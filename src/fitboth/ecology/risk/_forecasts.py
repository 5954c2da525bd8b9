"""Each series' pseudo-extinction risk: in the years ahead, and in years held out."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice, require_count
from fitboth._parallel import resolve_seed, run_tasks, task_generator
from fitboth.ecology._results import TidyResult, raised
from fitboth.ecology.risk import _curves as curves
from fitboth.ecology.risk._model import RiskModel, first_rows
from fitboth.ecology.risk._process import Noise, estimate
from fitboth.ecology.risk._scale import Scale
from fitboth.errors import InputError
from fitboth.report._document import Document, Table, bullet_list, format_number
from fitboth.report._plotting import COLOURS, axes_or_new, literal
from fitboth.results._provenance import Provenance, record

_THRESHOLDS = np.array([share * 10.0**power for power in range(-4, 0) for share in (1, 2, 5)]).round(5)
_MODELS = {"sticky": "sticky floor", "plain": "plain"}


@dataclass(frozen=True, eq=False, repr=False)
class Projection(TidyResult):
    """Risk by series and threshold in ``table``, its mean over series in ``curve``, and ``at_floor``.

    ``sticky`` and ``plain`` are the two models' expected shares of years at or below a threshold.
    ``sticky_ever`` and ``plain_ever`` are the chances of at least one such year.
    """

    _kind: ClassVar[str] = "ecology.risk.Projection"

    table: pd.DataFrame
    curve: pd.DataFrame
    at_floor: pd.DataFrame
    years: int
    runs: int
    warnings: tuple[str, ...]
    provenance: Provenance

    def _document(self) -> Document:
        return Document(
            f"Pseudo-extinction of {len(self.at_floor)} series in {self.years} years ({self.runs} runs)",
            Table.from_frame(self.curve, "Mean risk, with and without a sticky floor:", digits=3),
            "Risk at the floor, highest first:",
            first_rows(self.at_floor.sort_values("sticky", ascending=False, kind="stable")),
            bullet_list("Warnings:", self.warnings),
        )

    def plot(self, ax: Any = None, *, series: str | None = None) -> Any:
        """The mean pseudo-extinction curves, or those of one ``series``."""
        rows = self.curve
        if series is not None:
            require_choice("series", series, self.at_floor.index)
            rows = self.table[self.table["series"] == series]
        ax = axes_or_new(ax)
        ax.set_title(literal(series or ""))
        return curves.draw_curves(ax, rows["threshold"], {b: rows[a] for a, b in _MODELS.items()}, COLOURS)


@dataclass(frozen=True, eq=False, repr=False)
class Validation(TidyResult):
    """As a projection, with the ``observed`` risk of the held-out years and each model's log-distance."""

    _kind: ClassVar[str] = "ecology.risk.Validation"

    table: pd.DataFrame
    #: Means over series. A ``_distance`` is log10(predicted / observed).
    curve: pd.DataFrame
    at_floor: pd.DataFrame
    #: By model, the mean absolute distance over thresholds.
    log_distance: dict[str, float]
    years: int
    runs: int
    warnings: tuple[str, ...]
    provenance: Provenance

    def _document(self) -> Document:
        distances = ", ".join(
            f"{name} {format_number(x, 3) or 'none'}" for name, x in self.log_distance.items()
        )
        return Document(
            f"Predicted and observed risk in the last {self.years} years of {len(self.at_floor)} series",
            Table.from_frame(self.curve.drop(columns=["sticky_ever", "plain_ever"]), digits=3),
            f"Mean log10 distance from the observed risk: {distances}.",
            bullet_list("Warnings:", self.warnings),
        )

    def plot(self, ax: Any = None) -> Any:
        """Both models' mean curves against the observed one."""
        lines = {label: self.curve[name] for name, label in {**_MODELS, "observed": "observed"}.items()}
        return curves.draw_curves(axes_or_new(ax), self.curve["threshold"], lines, (*COLOURS[:2], "black"))


def project(
    model: RiskModel,
    *,
    years: int = 15,
    thresholds: Any = None,
    runs: int = 1000,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Projection:
    """Simulate ``years`` beyond each series' last value. ``thresholds`` are shares of its maximum."""
    workers = {"threads": threads, "executor": executor, "progress": progress}
    table, curve, at_floor, provenance = _forecast(model, False, years, thresholds, runs, seed, workers)
    return Projection(table, curve, at_floor, years, runs, model.warnings, provenance)


def validate(
    model: RiskModel,
    *,
    years: int = 12,
    thresholds: Any = None,
    runs: int = 1000,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Validation:
    """Hold out each series' last ``years``, fit both models to the rest, and predict them."""
    workers = {"threads": threads, "executor": executor, "progress": progress}
    table, curve, at_floor, provenance = _forecast(model, True, years, thresholds, runs, seed, workers)
    distances = {}
    for name in _MODELS:
        gaps = curves.signed_log_distance(curve[name], curve["observed"], len(at_floor) * runs * years)
        curve[f"{name}_distance"] = gaps
        distances[name] = float(curve[f"{name}_distance"].abs().mean())
    short, unseen = len(model.table) - len(at_floor), not (curve["observed"] > 0).any()
    warnings = raised(
        [
            f"{short} series are too short once {years} years are held out, and are left out."
            if short
            else None,
            "No held-out year is below any threshold, so there is no distance. Raise them."
            if unseen
            else None,
        ]
    )
    return Validation(table, curve, at_floor, distances, years, runs, model.warnings + warnings, provenance)


def _forecast(
    model: RiskModel, held_out: bool, years: int, thresholds: Any, runs: int, seed: int | None, workers: Any
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, Provenance]:
    model, seed = curves.require_model(model), resolve_seed(seed)
    shares = curves.read_thresholds(thresholds, _THRESHOLDS)
    years, runs = require_count("years", years), require_count("runs", runs)
    work = partial(_series_risks, held_out, years, shares, runs, model.min_rates, seed)
    tasks = list(enumerate(zip(model.levels.to_numpy(), model._scales(), strict=True)))
    outcomes = zip(model.levels.index, run_tasks(work, tasks, label="Series", **workers), strict=True)
    frames = {label: pd.DataFrame(risks, np.r_[0, shares]) for label, risks in outcomes if risks}
    if not frames:
        raise InputError(
            f"No series keeps {model.min_rates} growth rates once {years} years are held out. Hold out fewer."
        )
    every = pd.concat(frames, names=["series", "threshold"])
    table = every.drop(index=0, level="threshold").reset_index()
    curve = table.groupby("threshold")[list(every.columns)].mean()
    provenance = record("native", data=model.levels.to_numpy(), seed=seed)
    return table, curve.reset_index(), every.xs(0, level="threshold"), provenance


def _series_risks(
    held_out: bool,
    years: int,
    shares: np.ndarray,
    runs: int,
    fewest: int,
    seed: int,
    task: tuple[int, tuple[np.ndarray, Scale]],
) -> dict[str, np.ndarray]:
    """Risks at the floor and then at each threshold; nothing if the series is too short."""
    number, (levels, scale) = task
    seen = np.flatnonzero(~np.isnan(levels))
    past = seen[seen <= seen[-1] - years] if held_out else seen
    models = estimate(levels[: past[-1] + 1], fewest) if len(past) else None
    if models is None:
        return {}
    # Only years that were observed can be compared.
    steps = seen[len(past) :] - past[-1] - 1 if held_out else np.arange(years)
    # A threshold below the floor is raised to it, so that every series enters every mean.
    limits = np.r_[0, np.log(shares) + levels[past].max()]
    cuts = scale.cut(np.maximum(limits, 0))
    risks = {"observed": curves.share_below(levels[seen[len(past) :]], cuts)} if held_out else {}
    noise = Noise(steps[-1] + 1, runs, 1, task_generator(seed, number))
    paths = {name: noise.paths(levels[past[-1]], growth)[steps] for name, growth in models.items()}
    risks |= {name: curves.share_below(path, cuts) for name, path in paths.items()}
    return risks | {
        f"{name}_ever": curves.share_below(path.min(axis=0), cuts) for name, path in paths.items()
    }
