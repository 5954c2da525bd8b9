"""Fitting each distinct model once, and reading the effects of fishing from a fit."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from fitboth.ecology.closure._approaches import APPROACHES, NESTINGS, Approach
from fitboth.ecology.closure._spec import ClosureSpec
from fitboth.ecology.closure._versions import Versions
from fitboth.mixed._component_errors import standard_errors
from fitboth.mixed._components import Component, components
from fitboth.mixed._engines import fit_model
from fitboth.mixed._fit import MixedFit
from fitboth.mixed._inputs import model_from

_SIGNIFICANT = 0.05
#: The paper's intervals are two standard errors wide on each side.
_ERRORS = 2.0
_TEST_COLUMNS = ["unnested", "nested", "loglik_unnested", "loglik_nested", "chisq", "df", "p", "preferred"]


class Fitter:
    def __init__(self, versions: Versions, spec: ClosureSpec, engine: str, options: dict[str, Any]) -> None:
        self.versions, self.spec, self.engine, self.options = versions, spec, engine, options
        self._fits: dict[tuple[Any, ...], MixedFit] = {}

    def __call__(self, approach: Approach, reml: bool) -> MixedFit:
        version, formula = self.versions[approach.data], approach.formula(self.spec)
        key = (version, formula, approach.variance_by, approach.known_variance, reml)
        if key not in self._fits:
            frame = version.by_year if approach.annual else version.by_record
            by_row = {"variance_by": approach.variance_by, "known_variance": approach.known_variance}
            model, index = model_from(formula, frame, by_row, None, None, reml=reml)
            self._fits[key] = fit_model(model, index, self.engine, **self.options)
        return self._fits[key]


def effect_rows(fit: MixedFit, **labels: Any) -> list[dict[str, Any]]:
    """One for each island. An effect is open less closed."""
    estimates, island = fit._estimates, fit._columns["island"]
    rows = []
    for code in np.unique(island.values):
        position = estimates.names.index(f"island{island.levels[code]}:open")
        effect, se = estimates.fixef[position], np.sqrt(estimates.vcov[position, position])
        rows.append({**labels, "island": island.levels[code], "effect": effect, "se": se})
    return rows


def with_intervals(table: pd.DataFrame, factor: float | None, threshold: float) -> pd.DataFrame:
    effect, se = (table[name].to_numpy(float) for name in ("effect", "se"))
    columns = {"lower": effect - _ERRORS * se, "upper": effect + _ERRORS * se}
    scale = np.nan if factor is None else factor
    changes = {"change": effect * scale, "change_se": se * scale}
    changes |= {f"change_{name}": values * scale for name, values in columns.items()}
    meaningful = pd.arrays.BooleanArray(changes["change"] < -threshold, np.isnan(changes["change"]))
    return pd.concat([table, pd.DataFrame({**columns, **changes, "meaningful": meaningful})], axis=1)


def model_table(fits: dict[str, MixedFit]) -> pd.DataFrame:
    rows = [
        (
            *(name, APPROACHES[name].data, "annual" if APPROACHES[name].annual else "record", fit.formula),
            *(fit.nobs, fit.loglik, float(np.std(fit.residuals.to_numpy(), ddof=1))),
            *(fit.singular, fit.converged, fit.engine),
        )
        for name, fit in fits.items()
    ]
    names = "approach data level formula nobs loglik sd_of_residuals singular converged engine"
    return pd.DataFrame(rows, columns=names.split())


def variance_table(fits: dict[str, MixedFit]) -> pd.DataFrame:
    tables = {
        fit: list(zip(components(fit), standard_errors(fit)[1], strict=True)) for fit in set(fits.values())
    }
    rows = [(name, _component(row), row.sdcor, se) for name, fit in fits.items() for row, se in tables[fit]]
    return pd.DataFrame(rows, columns=["approach", "component", "sd", "se"])


def _component(row: Component) -> str:
    """One name for a grouping, however the formula spelt it."""
    if row.term is None:
        return row.grp.lower() if row.var1 is None else f"{row.grp.lower()} {row.var1}"
    return ":".join(role for role in ("year", "island", "month", "bird") if role in row.grp)


def nesting_tests(fitter: Fitter, fits: dict[str, MixedFit]) -> pd.DataFrame:
    """Always by ML, as in the paper and in ``anova``."""
    rows = []
    for pair in NESTINGS.items():
        if fitter.engine != "jags" and all(name in fits for name in pair):
            small, large = (fitter(APPROACHES[name], False) for name in pair)
            gain, freedom = (
                max(2 * (large.loglik - small.loglik), 0.0),
                large.n_parameters - small.n_parameters,
            )
            p = float(chdtrc(freedom, gain))
            preferred = "nested" if p < _SIGNIFICANT else "neither"
            rows.append((*pair, small.loglik, large.loglik, gain, freedom, p, preferred))
    return pd.DataFrame(rows, columns=_TEST_COLUMNS)
