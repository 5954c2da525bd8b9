"""How much of the species' stochasticity is common to their ecosystem."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fitboth._arguments import require_count
from fitboth._parallel import resolve_seed, run_tasks, task_generator
from fitboth.ecology._numbers import require_numbers
from fitboth.ecology._results import TidyResult, raised
from fitboth.ecology.risk import _curves as curves
from fitboth.ecology.risk._model import RiskModel
from fitboth.ecology.risk._process import Growth, Noise, estimate
from fitboth.errors import InputError
from fitboth.report._document import Document, Table, bullet_list, format_number
from fitboth.report._plotting import COLOURS, axes_or_new
from fitboth.results._provenance import Provenance, record

_ALPHAS, _THRESHOLDS = np.arange(11) / 10, np.geomspace(0.01, 0.5, 12)
_RESAMPLES, _FEWEST_TO_RESAMPLE = 1000, 5
#: The two estimates of alpha are said to disagree beyond this gap.
_MOST_DISAGREEMENT = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class CommonStochasticity(TidyResult):
    """Two estimates of alpha. ``table`` has each alpha's distance, and ``curves`` the risks behind it."""

    _kind: ClassVar[str] = "ecology.risk.CommonStochasticity"

    #: The paper's estimate: the alpha whose ecosystem risk is nearest to that of the held-out years.
    alpha: float
    #: Its 95% limits from resampling ecosystems; NaN with fewer than five.
    alpha_limits: tuple[float, float]
    #: The root of the mean correlation of normalised growth between series of one ecosystem.
    alpha_from_correlation: float
    table: pd.DataFrame
    curves: pd.DataFrame
    groups: tuple[str, ...]
    years: int
    runs: int
    warnings: tuple[str, ...]
    provenance: Provenance

    def _document(self) -> Document:
        limits = (
            "" if np.isnan(self.alpha_limits[0]) else " (95% limits {:g} to {:g})".format(*self.alpha_limits)
        )
        return Document(
            f"Common stochasticity in {len(self.groups)} ecosystems",
            f"Alpha from {self.years} held-out years: {format_number(self.alpha) or 'none'}{limits}\n"
            f"Alpha from correlations of growth: {format_number(self.alpha_from_correlation, 2)}",
            Table.from_frame(self.table, digits=3),
            bullet_list("Warnings:", self.warnings),
        )

    def plot(self, ax: Any = None) -> Any:
        """The observed ecosystem risk, and the model's at the least, the best and the greatest alpha."""
        lines = {}
        for alpha, rows in self.curves.groupby("alpha"):
            if alpha in (self.alpha, *self.table["alpha"].iloc[[0, -1]]):
                lines[f"alpha {alpha:g}" + (" (best)" if alpha == self.alpha else "")] = rows["predicted"]
        lines = {"observed": rows["observed"], **lines}
        return curves.draw_curves(axes_or_new(ax), rows["threshold"], lines, ("black", *COLOURS))


def common_stochasticity(
    model: RiskModel,
    *,
    years: int = 12,
    alphas: Any = None,
    thresholds: Any = None,
    runs: int = 1000,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> CommonStochasticity:
    """Estimate alpha, where growth has the correlation alpha² between the series of each group.

    An ecosystem's abundance is the mean of its series, each over its own mean, in years that have them all.
    """
    model, seed = curves.require_model(model), resolve_seed(seed)
    years, runs = require_count("years", years), require_count("runs", runs)
    grid = np.unique(require_numbers("alphas", _ALPHAS if alphas is None else alphas, 0, 1))
    if len(grid) < 2:
        raise InputError("alphas needs at least two values to choose between.")
    shares = curves.read_thresholds(thresholds, _THRESHOLDS)
    members = {
        str(name): rows.to_numpy() for name, rows in model.levels.groupby(model.table["group"], sort=False)
    }
    work = partial(_ecosystem_risks, years, grid, shares, runs, model.min_rates, seed)
    tasks = list(enumerate(members.values()))
    outcomes = run_tasks(
        work, tasks, label="Ecosystems", threads=threads, executor=executor, progress=progress
    )
    usable = {name: risks for name, risks in zip(members, outcomes, strict=True) if risks is not None}
    needs = f"two or more series with shared years and {model.min_rates} rates before the last {years}"
    if not usable:
        raise InputError(f"No ecosystem has {needs}. Name smaller ones with group, or hold out fewer years.")
    risks = np.array(list(usable.values()))
    mean, simulated = risks.mean(axis=0), len(risks) * runs * years
    distances = _distances(mean, simulated)
    alpha, direct = _best(grid, distances), _alpha_from_correlation(model, list(usable))
    warnings = []
    if len(usable) < len(members):
        warnings.append(
            f"{len(members) - len(usable)} of {len(members)} ecosystems lack {needs}, and are left out."
        )
    if np.isnan(alpha):
        warnings.append("No held-out year is below any threshold, so risk says nothing of alpha. Raise them.")
    elif len(usable) < _FEWEST_TO_RESAMPLE or abs(alpha - direct) > _MOST_DISAGREEMENT:
        warnings.append(
            "The alpha from risk rests on few ecosystems or is far from the alpha from correlations. It also "
            "absorbs any misfit of the growth model, such as a decline in the held-out years."
        )
    return CommonStochasticity(
        alpha=alpha,
        alpha_limits=_limits(grid, risks, simulated, task_generator(seed, 1)),
        alpha_from_correlation=direct,
        table=pd.DataFrame(
            {"alpha": grid, "log_distance": distances[0], "signed_log_distance": distances[1]}
        ),
        curves=pd.DataFrame(
            {
                "alpha": np.repeat(grid, len(shares)),
                "threshold": np.tile(shares, len(grid)),
                "predicted": mean[1:].ravel(),
                "observed": np.tile(mean[0], len(grid)),
            }
        ),
        groups=tuple(usable),
        years=years,
        runs=runs,
        warnings=model.warnings + raised(warnings),
        provenance=record("native", data=model.levels.to_numpy(), seed=seed),
    )


def _ecosystem_risks(
    years: int, alphas: np.ndarray, shares: np.ndarray, runs: int, fewest: int, seed: int, task: Any
) -> np.ndarray | None:
    """A row of observed risks and one for each alpha; ``None`` if the ecosystem's data do not suffice."""
    number, levels = task
    seen = np.flatnonzero(~np.isnan(levels).any(axis=0))
    past = seen[seen <= seen.max(initial=0) - years]
    fits = [estimate(row[: past[-1] + 1], fewest) for row in levels] if len(past) else []
    if len(fits) < 2 or None in fits:
        return None
    growth = Growth(*np.array([models["sticky"] for models in fits if models]).T)
    # Weights come from the fitted years alone, so that nothing leaks from the held-out ones.
    weights = 1 / np.exp(levels[:, past]).mean(axis=1)
    index, steps = weights @ np.exp(levels[:, seen]), seen[len(past) :] - past[-1] - 1
    cuts = shares * index[: len(past)].max()
    noise = Noise(steps[-1] + 1, runs, len(levels), task_generator(seed, 0, number))
    futures = (np.exp(noise.paths(levels[:, past[-1]], growth, alpha)[steps]) @ weights for alpha in alphas)
    return np.array([curves.share_below(values, cuts) for values in (index[len(past) :], *futures)])


def _distances(mean_risks: np.ndarray, simulated: int) -> np.ndarray:
    """The mean absolute and the mean signed log-distance of each alpha."""
    observed, predicted = mean_risks[0], mean_risks[1:]
    if not observed.any():
        return np.full((2, len(predicted)), np.nan)
    signed = curves.signed_log_distance(predicted, observed, simulated)[:, observed > 0]
    return np.array([np.abs(signed).mean(axis=1), signed.mean(axis=1)])


def _best(alphas: np.ndarray, distances: np.ndarray) -> float:
    return np.nan if np.isnan(distances).any() else float(alphas[np.argmin(distances[0])])


def _limits(
    alphas: np.ndarray, risks: np.ndarray, simulated: int, rng: np.random.Generator
) -> tuple[float, float]:
    if len(risks) < _FEWEST_TO_RESAMPLE or not risks[:, 0].any():
        return np.nan, np.nan
    best = [
        _best(alphas, _distances(rng.choice(risks, len(risks)).mean(axis=0), simulated))
        for _ in range(_RESAMPLES)
    ]
    lower, upper = np.nanquantile(best, [0.025, 0.975], method="nearest")
    return float(lower), float(upper)


def _alpha_from_correlation(model: RiskModel, groups: list[str]) -> float:
    rates = model.growth.assign(group=model.growth["series"].map(model.table["group"]))
    pairs = []
    for _, rows in rates[rates["group"].isin(groups)].groupby("group"):
        wide = rows.pivot(index="year", columns="series", values="normalised")
        matrix = wide.corr(min_periods=model.min_rates).to_numpy()
        pairs.extend(matrix[np.triu_indices_from(matrix, 1)])
    return float(np.sqrt(np.maximum(pd.Series(pairs).mean(), 0)))
