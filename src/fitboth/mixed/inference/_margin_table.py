"""The numbers and footnotes of marginal means."""

import dataclasses
from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fitboth.mixed._prediction import estimable, kept_columns
from fitboth.mixed.inference._adjustment import ADJUSTMENTS, adjusted
from fitboth.mixed.inference._scales import Scale, scale_name, scale_of
from fitboth.mixed.inference._wald import METHOD_NAMES, quiet_precision

if TYPE_CHECKING:
    from fitboth.mixed.inference._marginal_means import MarginalMeans


def tabulate(result: "MarginalMeans") -> pd.DataFrame:
    precision = quiet_precision(result._fit, result.ddf)
    L, estimate = _linear_parts(result)
    se, df = precision.standard_errors(L), precision.degrees_of_freedom(L)
    df[np.isnan(estimate)] = np.nan
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = np.where(se > 0, estimate / se, np.nan)
    p, reach = np.empty((2, len(L)))
    for rows in group_rows(result._labels, result.by):
        standard = np.nan_to_num(L[rows]) @ precision.root
        rank = int(np.linalg.matrix_rank(standard, 1e-8 * np.abs(standard).max())) if standard.any() else 1
        p[rows], reach[rows] = adjusted(result.adjust, statistic[rows], df[rows], result.level, rank)
    margin = np.where(se == 0, 0, reach * se)
    lower, upper = estimate - margin, estimate + margin
    if result.scale == "response":
        scale = scale_of(result._fit)
        scale = scale if result.kind == "means" else scale.of_ratios()
        lower, upper = _limits(scale, lower, upper)
        estimate, se = scale.inverse(estimate), np.abs(scale.slope(estimate)) * se
    numbers = {"estimate": estimate, "se": se, "df": df, "lower": lower, "upper": upper}
    if result.kind != "means":
        numbers |= {"statistic": statistic, "p": p}
    taken = [*numbers, *result._labels]
    labels = result._labels.rename(columns={name: unused_name(name, taken) for name in numbers})
    return labels.assign(**numbers)


def _linear_parts(result: "MarginalMeans") -> tuple[np.ndarray, np.ndarray]:
    """The weights of the fit's coefficients, and the values. Both are NaN where not estimable."""
    fit, functions = result._fit, result._functions
    known = estimable(fit, np.nan_to_num(functions[:, :-1]))
    L = np.where(known[:, None], functions[:, kept_columns(fit)], np.nan)
    return L, L @ fit._estimates.fixef + functions[:, -1]


def _limits(scale: Scale, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if scale.name == "inverse":
        # This link falls, and a mean grows without bound as its reciprocal nears zero.
        lower, upper = np.maximum(upper, 0), np.maximum(lower, 0)
    return scale.inverse(lower), scale.inverse(upper)


def regridded(result: "MarginalMeans") -> "MarginalMeans":
    fit = result._fit
    if result.scale == "regridded" or not scale_name(fit):
        return result
    scale, (L, eta) = scale_of(fit), _linear_parts(result)
    slope = scale.slope(eta)
    constant = scale.inverse(eta) - slope * (L @ fit._estimates.fixef)
    functions = np.column_stack([result._functions[:, :-1] * slope[:, None], constant])
    return dataclasses.replace(result, scale="regridded", _functions=functions)


def group_rows(labels: pd.DataFrame, by: tuple[str, ...]) -> list[np.ndarray]:
    if not by:
        return [np.arange(len(labels))]
    groups = labels.groupby(list(by), sort=False).ngroup().to_numpy()
    return [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]


def unused_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def estimability_warnings(result: "MarginalMeans") -> tuple[str, ...]:
    missing = int(np.isnan(_linear_parts(result)[1]).sum())
    text = (
        f"{missing} of the {len(result._labels)} {result.kind} cannot be estimated, and are NaN: they need "
        "an empty cell or a redundant column. Leave such levels out with at=, or use weights='cells'."
    )
    return (text,) if missing else ()


def warnings_of(result: "MarginalMeans") -> tuple[str, ...]:
    return quiet_precision(result._fit, result.ddf).warnings + estimability_warnings(result)


def method_notes(result: "MarginalMeans") -> tuple[str, ...]:
    fit, name = result._fit, scale_name(result._fit)
    notes = [f"Intervals are at {100 * result.level:g}%, by {METHOD_NAMES[result.ddf]}."]
    size = len(group_rows(result._labels, result.by)[0])
    if result.adjust != "none" and size > 1:
        notes.append(f"P-values and intervals are adjusted for {size} tests by {ADJUSTMENTS[result.adjust]}.")
    if result.scale == "regridded":
        notes.append(f"Taken from the {name} scale to the response's by the delta method.")
    elif result.scale == "response" and result.kind == "means":
        notes.append(f"Back-transformed from the {name} scale, for a group whose random effects are zero.")
    elif result.scale == "response":
        notes.append(f"The estimates are {scale_of(fit).ratio}. Tests are made on the {name} scale.")
    elif name:
        notes.append(f"Results are on the {name} scale, not that of the response.")
    return tuple(notes)
