"""Maximum likelihood for one family, with scipy's densities."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import optimize

from fitboth.ecology.tails._coordinates import CHARTS, LOG_WIDTH
from fitboth.ecology.tails._families import FAMILIES

_STEP, _CURVATURE_STEP = 1e-5, 1e-3
#: Stands for a log density that underflows, so that a line search can back away from it.
_IMPOSSIBLE = -1e12
#: A fit has converged if a Newton step could raise its log-likelihood by no more than this.
_GAIN = 1e-6
_NEWTON_STEPS = 25
#: A mixture component this much narrower than the other, or with fewer points, has latched on to chance.
_NARROWEST_COMPONENT, _FEWEST_IN_COMPONENT = 0.01, 3


class Estimate(NamedTuple):
    values: np.ndarray
    se: np.ndarray
    loglik: float
    #: "ok", "limit" (a shape at the end of its range), "degenerate" or "unconverged".
    status: str
    #: Where the maximum lies in the family's chart. R's fits have none.
    point: np.ndarray = np.empty(0)


def centre_and_spread(growth: np.ndarray) -> tuple[float, float]:
    centre = float(np.median(growth))
    return centre, float(np.abs(growth - centre).mean())


def maximise(name: str, growth: np.ndarray) -> Estimate:
    family, n = FAMILIES[name], len(growth)
    if name == "laplace":
        # The likelihood has a corner at the median, so both estimates and errors are the closed forms.
        values = np.array(centre_and_spread(growth))
        loglik = float(family.log_density(growth, values).sum())
        return Estimate(values, np.full(2, values[1] / np.sqrt(n)), loglik, "ok", np.zeros(2))
    surface, chart = _Surface(name, growth), CHARTS[name]
    # A start as wide as the data keeps thin-tailed densities from underflowing at an outlier.
    widest = np.log(max(1, np.abs(growth - surface.centre).max() / surface.spread / 5))
    starts = [[0, -0.5, *shapes] for shapes in chart.starts] + [[0, widest, *chart.starts[0]]]
    with np.errstate(all="ignore"):
        climbs = [surface.climb(np.array(start, dtype=float)) for start in starts]
        best = min(climbs, key=lambda point: (surface.collapsed(point), surface.cost(point[None])[0]))
        return surface.finish(best)


class _Surface:
    def __init__(self, name: str, growth: np.ndarray) -> None:
        self.name, self.growth, self.family, self.chart = name, growth, FAMILIES[name], CHARTS[name]
        self.centre, self.spread = centre_and_spread(growth)
        self.bounds = np.array([(-np.inf, np.inf), LOG_WIDTH, *self.chart.bounds])
        self.axes = np.eye(len(self.bounds))

    def parameters(self, points: np.ndarray) -> np.ndarray:
        """One row a parameter, one column a point."""
        shift, log_width, *shapes = points.T
        centre, width = self.centre + self.spread * shift, self.spread * np.exp(log_width)
        return np.array(self.chart.parameters(centre, width, *shapes))

    def cost(self, points: np.ndarray) -> np.ndarray:
        """Minus the log-likelihood at many points in one call, since scipy's overhead is by the call."""
        terms = self.family.log_density(self.growth, self.parameters(points)[:, :, None])
        return -np.where(np.isfinite(terms), terms, _IMPOSSIBLE).sum(axis=1)

    def cost_and_slope(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        costs = self.cost(np.vstack([point, point + _STEP * self.axes, point - _STEP * self.axes]))
        ahead, behind = costs[1:].reshape(2, -1)
        return costs[0], (ahead - behind) / (2 * _STEP)

    def curvature(self, point: np.ndarray) -> np.ndarray:
        steps = _CURVATURE_STEP * self.axes
        rows = [
            sum(i * j * self.cost(point + i * step + j * steps) for i, j in product((1, -1), repeat=2))
            for step in steps
        ]
        return np.array(rows) / (4 * _CURVATURE_STEP**2)

    def climb(self, start: np.ndarray) -> np.ndarray:
        def mean_cost(point: np.ndarray) -> tuple[float, np.ndarray]:
            cost, slope = self.cost_and_slope(point)
            return cost / len(self.growth), slope / len(self.growth)

        options = {"ftol": 1e-13, "gtol": 1e-7, "maxiter": 300}
        return optimize.minimize(mean_cost, start, jac=True, bounds=self.bounds, options=options).x

    def collapsed(self, point: np.ndarray) -> bool:
        if self.name == "normal-mixture":
            _, narrow, _, wide, weight = self.parameters(point)
            if weight * len(self.growth) < _FEWEST_IN_COMPONENT or narrow < _NARROWEST_COMPONENT * wide:
                return True
        return bool(point[1] < LOG_WIDTH[0] + 1)

    def finish(self, point: np.ndarray) -> Estimate:
        """Newton steps on the coordinates that are off their bounds; they also prove convergence."""
        se, status = np.full(len(point), np.nan), "unconverged"
        for _ in range(_NEWTON_STEPS):
            if self.collapsed(point):
                status = "degenerate"
                break
            cost, slope = self.cost_and_slope(point)
            free = np.where(slope > 0, point > self.bounds[:, 0], point < self.bounds[:, 1])
            curvature = self.curvature(point)[np.ix_(free, free)]
            if cost > -_IMPOSSIBLE / 2 or np.linalg.eigvalsh(curvature)[0] <= 0:
                break
            covariance, step = np.linalg.inv(curvature), np.zeros(len(point))
            step[free] = -covariance @ slope[free]
            if -slope @ step / 2 < _GAIN:
                status = "ok" if free.all() else "limit"
                if free.all():
                    point = np.clip(point + step, *self.bounds.T)
                    se = self.standard_errors(point, covariance)
                break
            trials = np.clip(point + 0.5 ** np.arange(8)[:, None] * step, *self.bounds.T)
            trials = np.vstack([point, trials])
            point = trials[np.argmin(self.cost(trials))]
        values = self.parameters(point)
        return Estimate(values, se, float(self.family.log_density(self.growth, values).sum()), status, point)

    def standard_errors(self, point: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        steps = _STEP * self.axes
        jacobian = (self.parameters(point + steps) - self.parameters(point - steps)) / (2 * _STEP)
        return np.sqrt(np.diag(jacobian @ covariance @ jacobian.T))
