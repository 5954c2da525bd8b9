"""Profile likelihoods and their intervals."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fitboth._arguments import require_level
from fitboth._parallel import run_tasks
from fitboth.errors import InputError
from fitboth.mixed._comparison import by_ml
from fitboth.mixed._components import components
from fitboth.mixed._likelihood import likelihood_of
from fitboth.mixed.checking._quantities import coefficient_label, variance_allowances
from fitboth.mixed.inference._guards import require_likelihood, warn
from fitboth.mixed.resampling._bootstrap import simulation_provenance
from fitboth.mixed.resampling._parameters import chosen_parameters, point_estimates
from fitboth.mixed.resampling._profile_curves import Curve, coefficient_curve, variance_curve
from fitboth.report._document import Document, Table, bullet_list
from fitboth.report._plotting import COLOURS, literal, new_panels
from fitboth.results import Provenance, Result

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit

Point = tuple[float, float]
_ZETA_STEP = 0.5
_MOST_STEPS = 40
_BETTER_OPTIMUM = 1e-3
_POISSON_BELOW = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class Profile(Result):
    """``limits`` has each parameter's ML estimate and interval. ``table`` has the points of each profile.

    There ``zeta`` is the signed root of the rise in deviance. It is a straight line where a Wald interval is
    right.
    """

    _kind: ClassVar[str] = "mixed.Profile"

    formula: str
    level: float
    limits: pd.DataFrame
    table: pd.DataFrame
    warnings: tuple[str, ...]
    provenance: Provenance

    def plot(self) -> Any:
        count = len(self.limits)
        rows, columns = math.ceil(count / 3), min(count, 3)
        panels = new_panels(rows, columns, (3.3 * columns, 2.7 * rows), sharey=True)
        for ax, (name, points) in zip(panels, self.table.groupby("parameter", sort=False), strict=False):
            ax.plot(points["value"], points["zeta"], marker=".", color=COLOURS[0])
            for side in (-1, 1):
                ax.axhline(side * ndtri((1 + self.level) / 2), color="grey", linestyle=":")
            ax.set_xlabel(literal(name))
        for ax in panels[::columns]:
            ax.set_ylabel("ζ")
        for ax in panels[count:]:
            ax.set_visible(False)
        return panels[0].figure

    def _document(self) -> Document:
        return Document(
            f"Profile likelihood of {self.formula}",
            Table.from_frame(self.limits, f"ML estimates and {100 * self.level:g}% intervals:", index=True),
            bullet_list("Warnings:", self.warnings),
        )

    def _record(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("formula", "level", "limits", "table", "warnings")}


def profile(fit: "MixedFit", parameters: str | Sequence[str] | None, level: float, **running: Any) -> Profile:
    """As in lme4, it is the ML deviance that is profiled, also for a REML fit."""
    require_likelihood(fit, "profile likelihood")
    if not fit.spec.nagq:
        raise InputError("A fit with nagq=0 does not maximise its likelihood over β. Refit with nagq=1.")
    cutoff = float(ndtri((1 + require_level(level)) / 2))
    # A profile is measured from the optimum, which R may have missed.
    best = by_ml(fit if fit.engine == "native" else fit._refitted("native"))
    estimates = point_estimates(best)
    names = chosen_parameters(list(estimates.index), parameters)
    traces = run_tasks(partial(_trace, best, cutoff), names, label="Profile", **running)
    table = pd.DataFrame(
        [(name, *point) for name, (points, _) in zip(names, traces, strict=True) for point in points],
        columns=["parameter", "value", "rise"],
    )
    warnings = [
        f"The profile of {name} jumps across the cutoff, so its interval is rough. Use method='boot'."
        for name, trace in zip(names, traces, strict=True)
        if _misses_cutoff(*trace, cutoff)
    ]
    if not best.converged:
        warnings.append("The fit did not converge, so its profiles are unreliable.")
    if (gain := -table["rise"].min()) > _BETTER_OPTIMUM:
        warnings.append(
            f"Profiling lowered the deviance by {gain:.2g}, so the fit is not at its best optimum."
        )
    warn(*warnings)
    sides = np.sign(table["value"] - estimates[table["parameter"]].to_numpy())
    table["zeta"] = sides * np.sqrt(table.pop("rise").clip(lower=0))
    limits = pd.DataFrame([ends for _, ends in traces], pd.Index(names, name="parameter"), ["lower", "upper"])
    limits.insert(0, "estimate", estimates[names])
    return Profile(fit.formula, level, limits, table, tuple(warnings), simulation_provenance(fit, None))


def _trace(fit: "MixedFit", cutoff: float, name: str) -> tuple[list[Point], list[float]]:
    """Pairs of a value and the rise in deviance there, and the two limits."""
    estimate, bounds = float(point_estimates(fit)[name]), (-math.inf, math.inf)
    coefficient = next((own for own in fit._estimates.names if coefficient_label(fit, own) == name), None)
    as_reported: Callable[[float], float] = float
    if coefficient is not None:
        se, new_curve = float(fit.se[coefficient]), partial(coefficient_curve, fit, coefficient)
    else:
        se, bounds = variance_allowances(fit, likelihood_of(fit._model), 1.0)[name], (0.0, math.inf)
        if name.startswith("cor("):
            if _either_sd_may_be_zero(fit, cutoff, name):
                return [(estimate, 0.0)], [-1.0, 1.0]
            se = min(math.acos(max(abs(estimate) - se, 0)) - math.acos(abs(estimate)), 0.5) + 1e-7
            estimate, bounds, as_reported = math.acos(estimate), (0.0, math.pi), math.cos
        elif name == "theta":
            estimate, as_reported = estimate**-0.5, _theta
            se = min(se * estimate**3 / 2, estimate) + 0.01
        new_curve = partial(variance_curve, fit, name, se)
    points, limits = [(estimate, 0.0)], []
    for bound in bounds:
        found, limit = _walk(new_curve(), -2 * fit.loglik, estimate, se, bound, cutoff)
        points += found
        limits.append(as_reported(limit))
    return sorted((as_reported(value), rise) for value, rise in points), sorted(limits)


def _theta(spread: float) -> float:
    return spread**-2 if spread > _POISSON_BELOW else math.inf


def _misses_cutoff(points: list[Point], limits: list[float], cutoff: float) -> bool:
    """Whether a limit, other than a bound, lies where the profile jumps."""
    for limit in set(limits) - {0, 1, -1, math.inf, -math.inf}:
        rise = min(points, key=lambda point: abs(point[0] - limit))[1]
        if abs(rise - cutoff**2) > 0.01:
            return True
    return False


def _either_sd_may_be_zero(fit: "MixedFit", cutoff: float, name: str) -> bool:
    """Then every correlation fits within the cutoff."""
    rows = components(fit)
    pair = next(row for row in rows if row.label == name)
    sds = [row for row in rows if row.grp == pair.grp and not row.var2 and row.var1 in (pair.var1, pair.var2)]
    return any(_trace(fit, cutoff, row.label)[1][0] == 0 for row in sds)


def _walk(
    curve: Curve, least: float, estimate: float, se: float, bound: float, cutoff: float
) -> tuple[list[Point], float]:
    """Step towards the bound until the cutoff is passed, then close in on it. Else the limit is the bound."""
    points: list[Point] = []

    def zeta_at(aim: float) -> Point:
        value, deviance = curve(aim)
        points.append((value, deviance - least))
        return value, math.sqrt(max(deviance - least, 0))

    step, aim, inside = _ZETA_STEP * se, estimate, (estimate, estimate, 0.0)
    for _ in range(_MOST_STEPS):
        if abs(bound - inside[1]) < 1e-3 * se or aim == bound:
            return points, bound
        # A bound is approached by halves, since a residual SD of zero has no likelihood.
        left = abs(bound - aim)
        aim = aim + math.copysign(min(step, left / 2), bound - aim) if left > 0.05 * se else bound
        value, zeta = zeta_at(aim)
        if zeta > cutoff:
            break
        step *= min(max(_ZETA_STEP / max(zeta - inside[2], 1e-9), 0.5), 3)
        inside = (aim, value, zeta)
    else:
        return points, bound
    outside = (aim, value, zeta)
    for _ in range(_MOST_STEPS):
        share = (cutoff - inside[2]) / (outside[2] - inside[2])
        aim, limit = (near + share * (far - near) for near, far in zip(inside[:2], outside[:2], strict=True))
        if min(cutoff - inside[2], outside[2] - cutoff) < 1e-4:
            return points, limit
        point = (aim, *zeta_at(aim))
        inside, outside = (inside, point) if point[2] > cutoff else (point, outside)
    return points, outside[1]
