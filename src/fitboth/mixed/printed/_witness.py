"""Where did R stop? A search within the printed rounding for parameters that give every printed number.

R's optimisers end a little short of the optimum, and the last digits of its output show it. Genuine output
still follows exactly from one point of our likelihood, and altered output or other data follow from none.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from fitboth.errors import EngineError
from fitboth.mixed._components import term_order
from fitboth.mixed._estimates import Estimates
from fitboth.mixed._fit import MixedFit
from fitboth.mixed.printed._numbers import Number
from fitboth.mixed.printed._statement import RESIDUAL, Key
from fitboth.mixed.printed._values import variance_keys

_MOST_STEPS = 12
#: In half-widths of the box: small for a good slope, and large beside rounding at seven digits.
_DIFFERENCE = 0.02
#: The search aims a little inside each interval, so that curvature does not leave it just outside.
_AIMS = (0.98, 0.9995)


class Point:
    """The model's estimates as a function of the parameters that R prints."""

    def __init__(self, fit: MixedFit, problem: Any) -> None:
        self.fit, self.problem, self.keys = fit, problem, variance_keys(fit)
        self.keys += [Key("theta")] * (fit.theta is not None)
        # Elsewhere the coefficients follow from the variances.
        self.fixed_is_free = not fit.spec.linear and fit.spec.nagq > 0
        self.keys += [Key("estimate", name) for name in fit._estimates.names if self.fixed_is_free]

    def estimates(self, coordinates: np.ndarray) -> Estimates:
        fit, own, rest = self.fit, self.fit._estimates, iter(coordinates.tolist())
        factors = list(own.factors)
        for position in term_order(fit):
            sds = np.array([next(rest) for _ in factors[position]])
            correlations = np.eye(len(sds))
            for i, j in combinations(range(len(sds)), 2):
                correlations[i, j] = correlations[j, i] = next(rest)
            factors[position] = sds[:, None] * _root(correlations)
        residual_sd = np.array([next(rest) for _ in own.residual_sd])
        theta = None if own.theta is None else next(rest)
        fixef = np.array(list(rest)) if self.fixed_is_free else own.fixef
        asked = dataclasses.replace(
            own, factors=tuple(factors), residual_sd=residual_sd, theta=theta, fixef=fixef
        )
        # R never searches over the overall scale, so its sigma must be the best for its variance ratios.
        profiled = fit.spec.linear and fit.spec.known_variance is None
        found = self.problem.estimates(self.problem.parameters_of(asked), fit.reml, profiled=profiled)
        scale = found.residual_sd[0] / residual_sd[0] if profiled else 1.0
        # Our own coordinates would blur an SD of zero.
        return dataclasses.replace(found, factors=tuple(factor * scale for factor in factors))


def _root(correlations: np.ndarray) -> np.ndarray:
    """Rounded correlations need not be possible ones. They are then moved to the boundary."""
    spectrum, axes = np.linalg.eigh(correlations)
    root = axes * np.sqrt(spectrum.clip(0))
    return np.asarray(root / np.linalg.norm(root, axis=1, keepdims=True))


def printed_range(key: Key, numbers: Mapping[Key, Number]) -> tuple[float, float] | None:
    """Where the source puts a parameter: as itself, as a variance, or as a ratio to the residual SD."""
    ranges = [(numbers[key].low, numbers[key].high)] if key in numbers else []
    if key.kind == "sd" and (variance := numbers.get(key._replace(kind="var"))):
        ranges.append((math.sqrt(max(variance.low, 0)), math.sqrt(max(variance.high, 0))))
    ratio, sigma = numbers.get(Key("ratio", key.name)), numbers.get(Key("sd", group=RESIDUAL))
    if key.group == RESIDUAL and ratio and sigma:
        ranges.append((ratio.low * sigma.low, ratio.high * sigma.high))
    if not ranges:
        return None
    lows, highs = zip(*ranges, strict=True)
    low, high = (max(lows), min(highs)) if max(lows) <= min(highs) else (min(lows), max(highs))
    if key.kind == "cor":
        return float(np.clip(low, -1, 1)), float(np.clip(high, -1, 1))
    # A trace of variance keeps the correlations defined.
    return (low, high) if key.kind == "estimate" else (max(low, 1e-9 * high, 0), max(high, 0))


def search(
    misfit: Callable[[np.ndarray], np.ndarray], box: np.ndarray, near: np.ndarray
) -> np.ndarray | None:
    """The point of ``box`` whose ``misfit`` goes least beyond ±1, or None if none can be evaluated.

    Sums of excesses are minimised, not of squares, so that one wrong number does not spoil the others.
    """
    centre, half = box.mean(axis=1), (box[:, 1] - box[:, 0]) / 2
    free = half > 0

    def at(position: np.ndarray) -> np.ndarray:
        coordinates = centre.copy()
        coordinates[free] += half[free] * position
        return coordinates

    def scaled(position: np.ndarray) -> np.ndarray:
        try:
            with np.errstate(all="ignore"):
                return np.nan_to_num(misfit(at(position)), nan=0.0).clip(-1e12, 1e12)
        except (EngineError, np.linalg.LinAlgError, ArithmeticError, ValueError):
            return np.array([np.inf])

    nearest = np.nan_to_num((near - centre).clip(-half, half)[free] / half[free])
    best, least = None, math.inf
    for start, aim in zip((nearest * _AIMS[0], nearest * 0), _AIMS, strict=True):
        position, excess = _descend(scaled, start, aim)
        if excess < least:
            best, least = at(position), excess
        if not least:
            break
    return best


def _excess(misfit: np.ndarray, limit: float = 1.0) -> float:
    return float((np.abs(misfit) - limit).clip(0).sum())


def _descend(
    misfit: Callable[[np.ndarray], np.ndarray], position: np.ndarray, aim: float
) -> tuple[np.ndarray, float]:
    """Linear programmes in a shrinking trust region."""
    here, reach = misfit(position), 2.0
    for _ in range(_MOST_STEPS):
        if not 0 < _excess(here) < math.inf or not len(position):
            break
        steps = np.where(position > 0, -1, 1) * min(_DIFFERENCE, reach)
        beside = [misfit(position + step) for step in np.diag(steps)]
        if not all(np.isfinite(one).all() for one in beside):
            break
        slopes = (np.array(beside) - here).T / steps
        for _ in range(4):
            move = _best_move(here, slopes, np.fmax(-1 - position, -reach), np.fmin(1 - position, reach), aim)
            if _excess(here + slopes @ move, aim) > 0.99 * _excess(here, aim):
                return position, _excess(here)
            there = misfit(position + move)
            if _excess(there, aim) < _excess(here, aim):
                position, here = position + move, there
                break
            reach = np.abs(move).max() / 4
    return position, _excess(here)


def _best_move(
    here: np.ndarray, slopes: np.ndarray, low: np.ndarray, high: np.ndarray, aim: float
) -> np.ndarray:
    """Of the moves that leave the least excess, the shortest."""
    from scipy import sparse
    from scipy.optimize import linprog

    can_fail = np.abs(here) + np.abs(slopes) @ np.fmax(-low, high) > aim
    here, slopes, size = here[can_fail], slopes[can_fail], len(low)
    both, slack = sparse.csr_array(np.hstack([slopes, -slopes])), -sparse.identity(len(here))
    solution = linprog(
        np.concatenate([np.full(2 * size, 1e-4), np.ones(len(here))]),
        A_ub=sparse.bmat([[both, slack], [-both, slack]]),
        b_ub=np.concatenate([aim - here, aim + here]),
        bounds=[*((0, max(limit, 0)) for limit in (*high, *-low)), *[(0, None)] * len(here)],
    )
    return solution.x[:size] - solution.x[size : 2 * size] if solution.success else np.zeros(size)
