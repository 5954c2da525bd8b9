"""The names under which intervals and replicates report a fit's parameters."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fitboth._arguments import suggestion
from fitboth.errors import InputError
from fitboth.mixed._components import Component, components
from fitboth.mixed.checking._quantities import coefficient_label, variance_quantities
from fitboth.mixed.resampling._refits import Refits

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit


def point_estimates(fit: "MixedFit") -> pd.Series:
    """In lme4's order: SDs and correlations, then any shape, then the coefficients."""
    values = variance_quantities(fit) | ({} if fit.theta is None else {"theta": fit.theta})
    values |= {coefficient_label(fit, name): value for name, value in fit.fixef.items()}
    return pd.Series(values, name="estimate").rename_axis("parameter")


def chosen_parameters(known: Sequence[str], parameters: str | Sequence[str] | None) -> list[str]:
    chosen = list(
        known if parameters is None else [parameters] if isinstance(parameters, str) else parameters
    )
    for name in chosen:
        if name not in known:
            raise InputError(f"There is no interval for {name!r}. {suggestion(name, known)}")
    return list(dict.fromkeys(chosen))


def positions_in_term(fit: "MixedFit", component: Component) -> list[int]:
    """The row of the term's covariance root for an SD, or the two rows for a correlation."""
    assert component.term is not None
    names = fit._terms[component.term].names
    return [names.index(name) for name in (component.var1, component.var2) if name is not None]


def replicate_values(fit: "MixedFit", refits: Refits) -> np.ndarray:
    """A row for each refit, in the order of ``point_estimates``."""
    columns = []
    for component in components(fit):
        if component.term is not None:
            rows = refits.factors[component.term][:, positions_in_term(fit, component)]
            sds = np.linalg.norm(rows, axis=2).prod(axis=1)
            with np.errstate(invalid="ignore"):
                columns.append((rows.prod(axis=1).sum(axis=1) / sds).clip(-1, 1) if component.var2 else sds)
    shape = [] if fit.theta is None else [refits.theta]
    return np.column_stack([*columns, refits.residual_sd, *shape, refits.fixef])
