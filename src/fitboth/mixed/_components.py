"""Variance components and group effects, labelled and ordered as lme4 has them."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from fitboth.mixed._likelihood import conditional_sds, likelihood_of

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit


class Component(NamedTuple):
    """An SD, or with ``var2`` a correlation.

    ``term`` is the random term's position, or None for a residual.
    """

    grp: str
    var1: str | None
    var2: str | None
    vcov: float
    sdcor: float
    term: int | None

    @property
    def label(self) -> str:
        """Such as ``sd(Days | Subject)``, ``cor((Intercept), Days | Subject)`` or ``sd(Residual)``."""
        if self.var1 is None:
            return f"sd({self.grp})"
        return f"cor({self.var1}, {self.var2} | {self.grp})" if self.var2 else f"sd({self.var1} | {self.grp})"


def term_order(fit: "MixedFit") -> list[int]:
    """lme4 keeps the formula's order if the numbers of levels never rise, and else sorts and reverses."""
    sizes = [len(term.levels) for term in fit._terms]
    if all(earlier >= later for earlier, later in pairwise(sizes)):
        return list(range(len(sizes)))
    return sorted(range(len(sizes)), key=sizes.__getitem__)[::-1]


def components(
    fit: "MixedFit", factors: Sequence[np.ndarray] | None = None, residual_sd: np.ndarray | None = None
) -> list[Component]:
    """Those of the fit, or the same quantities at other covariance roots and residual SDs."""
    factors = fit._estimates.factors if factors is None else factors
    residual_sd = fit._estimates.residual_sd if residual_sd is None else residual_sd
    rows, seen = [], Counter[str]()
    for position in term_order(fit):
        term, covariance = fit._terms[position], factors[position] @ factors[position].T
        group = f"{term.group}.{seen[term.group]}" if seen[term.group] else term.group
        seen[term.group] += 1
        sd = np.sqrt(covariance.diagonal())
        rows += [
            Component(group, name, None, covariance[i, i], sd[i], position)
            for i, name in enumerate(term.names)
        ]
        for i, j in combinations(range(len(sd)), 2):
            correlation = np.clip(covariance[i, j] / sd[i] / sd[j], -1, 1) if sd[i] * sd[j] else np.nan
            rows.append(
                Component(group, term.names[i], term.names[j], covariance[i, j], correlation, position)
            )
    residual = "Residual" if fit.spec.known_variance is None else "tau"
    for level, value in zip(fit._strata or [None], residual_sd, strict=False):
        rows.append(Component(residual, level, None, value**2, value, None))
    return rows


def variance_table(fit: "MixedFit") -> pd.DataFrame:
    return pd.DataFrame(components(fit)).drop(columns="term")


def by_group(fit: "MixedFit", values: Sequence[np.ndarray]) -> dict[str, pd.DataFrame]:
    """One array a term, as one table a grouping."""
    tables: dict[str, list[pd.DataFrame]] = {}
    for position in term_order(fit):
        term = fit._terms[position]
        table = pd.DataFrame(
            values[position].copy(), pd.Index(term.levels, name=term.group), list(term.names)
        )
        tables.setdefault(term.group, []).append(table)
    return {group: pd.concat(parts, axis=1) for group, parts in tables.items()}


def group_coefficients(fit: "MixedFit") -> dict[str, pd.DataFrame]:
    tables, fixef = {}, fit.fixef
    for group, effects in fit.ranef.items():
        summed = effects.T.groupby(level=0, sort=False).sum().T
        names = [name for name in summed.columns if name not in fixef.index] + list(fixef.index)
        tables[group] = summed.reindex(columns=names, fill_value=0.0) + fixef.reindex(names, fill_value=0.0)
    return tables


def conditional_sd(fit: "MixedFit") -> tuple[np.ndarray, ...]:
    problem = likelihood_of(fit._model)
    return conditional_sds(problem, problem.parameters_of(fit._estimates))
