"""Models that the data cannot support: errors where lme4 refuses too, and warnings where it would guess."""

import math
from itertools import combinations

import numpy as np

from fitboth.errors import InputError
from fitboth.formula import Design, RandomTerm
from fitboth.mixed._spec import MixedSpec

_ALL_OF_IT = 1 - 1e-9
_ROUNDING = 1e-13


def require_estimable(
    spec: MixedSpec, design: Design, coefficients: int, strata: np.ndarray | None, levels: tuple[str, ...]
) -> None:
    rows = design.n
    if spec.linear and (design.response_levels or design.response.ndim > 1):
        raise InputError(
            "lmer needs one numeric response, and this one holds labels or two columns. For successes and "
            "failures, use glmer with the binomial family."
        )
    for term in design.random:
        if term.n_levels < 2:
            raise InputError(
                f"{term.group} has only one group, {term.levels[0]!r}, in the rows used. A variance needs at "
                "least two: remove the term, or add data."
            )
        effects = term.n_levels * len(term.names)
        # Without a residual variance to compete with, one effect a row is a model of overdispersion.
        if effects > rows or (effects == rows and spec.family in ("gaussian", "gamma")):
            raise InputError(
                f"The term for {term.group} has {effects} random effects for {rows} rows, so its variance "
                "cannot be told from the residual's. Use a coarser grouping or fewer slopes."
            )
    if coefficients >= rows:
        raise InputError(
            f"There are {coefficients} fixed effects for {rows} rows, which leaves nothing to estimate a "
            "variance from. Use fewer terms."
        )
    if strata is not None and spec.known_variance is None:
        sizes = np.bincount(strata)
        if sizes.min() < 2:
            raise InputError(
                f"The level {levels[int(sizes.argmin())]!r} of {spec.variance_by!r} has one row, too few for "
                "a residual variance of its own. Merge it with another level."
            )


def require_spread(response: str, spread: float, size: float) -> None:
    """``spread`` and ``size`` are the norms of the residuals and the fitted values of least squares."""
    if not math.isfinite(spread):
        raise InputError(f"{response} is too large to be squared. Rescale it.")
    if spread <= _ROUNDING * size:
        raise InputError(
            f"{response} is constant, or the fixed effects fit it exactly, so there is no variance to "
            "estimate. Check the response."
        )


def confounding_warnings(design: Design, X: np.ndarray, triangle: np.ndarray) -> tuple[str, ...]:
    found = []
    for first, second in combinations(design.random, 2):
        shared = [name for name in first.names if name in second.names]
        if shared and first.n_levels == second.n_levels and same_groups(first.codes, second.codes):
            found.append(
                f"The terms for {first.group} and {second.group} have the same groups and both hold "
                f"{shared[0]}, so only the sum of those variances means anything. Remove one."
            )
    for term in design.random:
        if term.n_levels <= X.shape[1]:
            found += [
                f"The fixed effects already give each {term.group} its own {name}, so the data say nothing "
                "about that variance. Keep it as a fixed or as a random effect, not both."
                for name in _absorbed(term, X @ np.linalg.inv(triangle))
            ]
    return tuple(found)


def same_groups(first: np.ndarray, second: np.ndarray) -> bool:
    return first is second or (nested_in(first, second) and nested_in(second, first))


def nested_in(inner: np.ndarray, outer: np.ndarray) -> bool:
    """Whether each group of ``inner`` lies within one group of ``outer``."""
    parent = np.zeros(inner.max() + 1, outer.dtype)
    parent[inner] = outer
    return bool((parent[inner] == outer).all())


def _absorbed(term: RandomTerm, basis: np.ndarray) -> list[str]:
    """The term's columns that lie, group by group, in the span of the orthonormal ``basis``."""
    return [
        name
        for name, z in zip(term.names, term.Z.T, strict=True)
        if sum(np.square(np.bincount(term.codes, z * column)).sum() for column in basis.T)
        > _ALL_OF_IT * (z @ z)
    ]
