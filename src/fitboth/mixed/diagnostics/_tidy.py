"""A fit as the three tables of broom.mixed, under its column names."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice, require_level
from fitboth.errors import InputError
from fitboth.formula import Column, read_columns
from fitboth.mixed._components import components
from fitboth.mixed._prediction import fitted_rows, linear_predictor
from fitboth.mixed.inference._distributions import t_quantile
from fitboth.mixed.inference._guards import require_likelihood
from fitboth.mixed.inference._wald import chosen_method, coefficient_tests
from fitboth.tables._frames import as_frame

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit

_BROOM_NAMES = {"se": "std.error", "p": "p.value", "lower": "conf.low", "upper": "conf.high"}
_ORDER = "effect group level term estimate std.error statistic df p.value conf.low conf.high"


def tidy_table(
    fit: "MixedFit",
    effects: str | Sequence[str],
    conf_int: bool,
    level: float,
    exponentiate: bool,
    ddf: str | None,
) -> pd.DataFrame:
    method, level = chosen_method(fit, ddf), require_level(level)
    require_choice("conf_int", conf_int, (True, False))
    require_choice("exponentiate", exponentiate, (True, False))
    makers = {
        "fixed": lambda: _fixed(fit, method, level, exponentiate),
        "ran_pars": lambda: _variance_parameters(fit),
        "ran_vals": lambda: group_effects(fit, level),
    }
    wanted = list(effects) if np.iterable(effects) and not isinstance(effects, str) and effects else [effects]
    for effect in wanted:
        require_choice("effects", effect, makers)
    parts = [make().assign(effect=effect) for effect, make in makers.items() if effect in wanted]
    table = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
    table = table.rename(columns=_BROOM_NAMES)
    return table[[name for name in _ORDER.split() if name in table and (conf_int or "conf." not in name)]]


def _fixed(fit: "MixedFit", method: str, level: float, exponentiate: bool) -> pd.DataFrame:
    table = coefficient_tests(fit, method, level).reset_index()
    if exponentiate:
        table[["estimate", "lower", "upper"]] = np.exp(table[["estimate", "lower", "upper"]])
        table["se"] *= table["estimate"]
    return table.drop(columns="df") if method == "asymptotic" else table


def _variance_parameters(fit: "MixedFit") -> pd.DataFrame:
    rows = [
        (
            row.grp,
            f"cor__{row.var1}.{row.var2}" if row.var2 else f"sd__{row.var1 or 'Observation'}",
            row.sdcor,
        )
        for row in components(fit)
    ]
    return pd.DataFrame(rows, columns=["group", "term", "estimate"])


def group_effects(fit: "MixedFit", level: float) -> pd.DataFrame:
    """Conditional modes, with intervals from their conditional SDs."""
    sds, parts = fit.ranef_sd, []
    for group, modes in fit.ranef.items():
        for i, name in enumerate(modes.columns):
            numbers = {"estimate": modes.iloc[:, i].to_numpy(), "se": sds[group].iloc[:, i].to_numpy()}
            parts.append(pd.DataFrame({"group": group, "level": modes.index, "term": name, **numbers}))
    table = pd.concat(parts, ignore_index=True)
    margin = t_quantile(1 - level, np.inf) * table["se"]
    return table.assign(lower=table["estimate"] - margin, upper=table["estimate"] + margin)


def glance_table(fit: "MixedFit") -> pd.DataFrame:
    require_likelihood(fit, "maximised likelihood")
    deviance = -2 * fit.loglik if fit.spec.linear else float(np.square(fit.residuals).sum())
    row = {"nobs": fit.nobs, "sigma": fit.sigma, "logLik": fit.loglik, "AIC": fit.aic, "BIC": fit.bic}
    row |= {"REMLcrit" if fit.reml else "deviance": deviance, "df.residual": fit.nobs - fit.n_parameters}
    return pd.DataFrame([row])


def augmented_table(fit: "MixedFit", data: Any) -> pd.DataFrame:
    from fitboth.mixed.diagnostics._influence import leverages, row_distances, standardised_residuals

    leverage, rows = leverages(fit), fit._model.design.rows
    if data is None:
        frame = pd.DataFrame({name: _as_data(column) for name, column in fit._columns.items()}, fit._index)
    else:
        frame = _fitted_data(fit, data)
    added = {
        ".fitted": linear_predictor(fit, fitted_rows(fit)),
        ".resid": fit.residuals.to_numpy(),
        ".std.resid": standardised_residuals(fit, leverage),
        ".hat": leverage,
        ".cooksd": row_distances(fit, leverage),
        ".fixed": linear_predictor(fit, fitted_rows(fit, random=False)),
        ".mu": fit.fitted.to_numpy(),
    }
    return frame.iloc[rows].assign(**added)


def _as_data(column: Column) -> Any:
    if column.kind == "factor":
        return pd.Categorical.from_codes(column.values, list(column.levels), ordered=column.ordered)
    return pd.array(column.values, "Float64").astype("boolean") if column.kind == "logical" else column.values


def _fitted_data(fit: "MixedFit", data: Any) -> pd.DataFrame:
    """Rows in another order would get each other's residuals."""
    frame = as_frame(data)
    for name, column in read_columns(frame, fit._model.formula.columns).items():
        given, fitted = (pd.Series(_as_data(each)).astype(object) for each in (column, fit._columns[name]))
        if not given.equals(fitted):
            raise InputError(
                f"{name!r} is not as it was in the fit. Give augment the same rows in the same order. For "
                "new rows, use predict."
            )
    return frame
