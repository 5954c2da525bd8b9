"""The result of a mixed model, from any engine."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from fitboth.formula import Column
from fitboth.mixed import _components, _prediction
from fitboth.mixed._estimates import Estimates
from fitboth.mixed._model import Model, build_model
from fitboth.mixed._spec import MixedSpec
from fitboth.mixed.bayes._posterior import Posterior
from fitboth.mixed.diagnostics._methods import DiagnosticMethods
from fitboth.mixed.inference._methods import InferenceMethods
from fitboth.mixed.resampling._methods import ResamplingMethods
from fitboth.report._document import Document
from fitboth.results import Provenance, Result
from fitboth.results._provenance import hash_data

if TYPE_CHECKING:
    from fitboth.parity import Report


@dataclass(frozen=True)
class Term:
    """The labels of a random term's effects."""

    group: str
    names: tuple[str, ...]
    levels: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class MixedFit(InferenceMethods, ResamplingMethods, DiagnosticMethods, Result):
    """A fitted mixed model.

    It keeps the columns that it used, so a saved fit can do all that a new one can.
    """

    _kind: ClassVar[str] = "mixed.MixedFit"

    spec: MixedSpec
    engine: str
    versions: dict[str, str]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    #: The draws, priors and model text of a JAGS fit.
    posterior: Posterior | None
    _estimates: Estimates
    _terms: tuple[Term, ...]
    _strata: tuple[str, ...]
    _columns: dict[str, Column]
    _index: pd.Index

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @cached_property
    def _model(self) -> Model:
        return build_model(self.spec, self._columns)

    @cached_property
    def provenance(self) -> Provenance:  # type: ignore[override]
        data = {
            name: (column.values, np.array(column.levels)) for name, column in sorted(self._columns.items())
        }
        seed = None if self.posterior is None else self.posterior.seed
        return Provenance(self.engine, self.versions, seed, hash_data(data))

    @property
    def formula(self) -> str:
        return self.spec.formula

    @property
    def reml(self) -> bool:
        return self.spec.reml

    @property
    def fixef(self) -> pd.Series:
        """The coefficients, by R's names. Columns dropped for rank are absent."""
        return pd.Series(self._estimates.fixef.copy(), self._coefficient_names, name="estimate", copy=False)

    @property
    def se(self) -> pd.Series:
        return pd.Series(
            np.sqrt(self._estimates.vcov.diagonal()), self._coefficient_names, name="se", copy=False
        )

    @property
    def vcov(self) -> pd.DataFrame:
        return pd.DataFrame(self._estimates.vcov.copy(), self._coefficient_names, self._coefficient_names)

    @cached_property
    def _coefficient_names(self) -> pd.Index:
        return pd.Index(self._estimates.names, dtype=object)

    @property
    def varcorr(self) -> pd.DataFrame:
        """As R's ``as.data.frame(VarCorr(fit))``: grp, var1, var2, vcov and sdcor."""
        return _components.variance_table(self)

    @property
    def varcorr_se(self) -> pd.DataFrame:
        """``varcorr`` with standard errors, ``vcov_se`` and ``sdcor_se``. They are NaN on the boundary."""
        from fitboth.mixed._component_errors import component_errors

        return component_errors(self)

    @property
    def sigma(self) -> float:
        """The residual SD: of the first level under ``variance_by``, and τ with known variances."""
        sds = self._estimates.residual_sd
        return float(sds[0]) if len(sds) else 1.0

    @property
    def residual_sd(self) -> pd.Series:
        """One for each level of ``variance_by``."""
        sds = self._estimates.residual_sd
        return pd.Series(sds.copy(), list(self._strata or ["Residual"] * len(sds)), name="residual_sd")

    @property
    def theta(self) -> float | None:
        """The shape of a negative binomial model."""
        return self._estimates.theta

    @property
    def overdispersion(self) -> float | None:
        """A generalised model's squared Pearson residuals over their degrees of freedom. About 1 is right."""
        if self.spec.linear:
            return None
        from fitboth.mixed.generalised._residuals import overdispersion

        return overdispersion(self)

    @property
    def ranef(self) -> dict[str, pd.DataFrame]:
        """The conditional modes: a table for each grouping, with a row a level."""
        return _components.by_group(self, self._estimates.modes)

    @property
    def ranef_sd(self) -> dict[str, pd.DataFrame]:
        """The conditional SDs of ``ranef``."""
        return _components.by_group(self, self._conditional_sd)

    @cached_property
    def _conditional_sd(self) -> tuple[np.ndarray, ...]:
        return self._estimates.conditional_sd or _components.conditional_sd(self)

    @property
    def coef(self) -> dict[str, pd.DataFrame]:
        """Each group's own coefficients: the fixed effects plus its random ones."""
        return _components.group_coefficients(self)

    @property
    def fitted(self) -> pd.Series:
        """The fitted means of the rows used, with group effects, under the data's own row labels."""
        return self._by_row(_prediction.fitted_means(self), "fitted")

    @property
    def residuals(self) -> pd.Series:
        """As lme4's default: observed less fitted, or deviance residuals for a generalised model."""
        return self._by_row(_prediction.default_residuals(self), "residual")

    def _by_row(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values, self._index[self._model.design.rows], name=name)

    @property
    def loglik(self) -> float:
        """The restricted log-likelihood for a REML fit. NaN for a posterior."""
        return self._estimates.loglik

    @property
    def nobs(self) -> int:
        return self._estimates.nobs

    @property
    def n_dropped(self) -> int:
        """Rows left out for a missing value or a weight of zero."""
        return len(self._index) - self.nobs

    @property
    def n_parameters(self) -> int:
        estimates = self._estimates
        variances = sum(len(factor) * (len(factor) + 1) // 2 for factor in estimates.factors)
        return len(estimates.fixef) + variances + len(estimates.residual_sd) + (estimates.theta is not None)

    @property
    def aic(self) -> float:
        return 2 * (self.n_parameters - self.loglik)

    @property
    def bic(self) -> float:
        return math.log(self.nobs) * self.n_parameters - 2 * self.loglik

    @property
    def converged(self) -> bool:
        return self._estimates.converged

    @property
    def singular(self) -> bool:
        """Whether a variance is zero, or a correlation perfect. Such a fit can still have converged."""
        return self._estimates.singular

    def predict(
        self,
        data: Any = None,
        *,
        random: bool = True,
        allow_new_levels: bool = False,
        scale: str = "response",
    ) -> pd.Series:
        """Predictions for new rows, or for those of the fit. An incomplete row gets NaN.

        ``random=False`` leaves out the group effects. ``allow_new_levels`` gives unseen groups an effect of
        zero. ``scale`` is "response" or "link".
        """
        return _prediction.predict(self, data, random, allow_new_levels, scale)

    def _refitted(self, engine: str, **options: Any) -> "MixedFit":
        from fitboth.mixed._engines import fit_model

        return fit_model(self._model, self._index, engine, **options)

    def _document(self) -> Document:
        from fitboth.mixed._summary import summarise

        return summarise(self)

    def _record(self) -> dict[str, Any]:
        from fitboth.mixed._summary import headline_record

        return headline_record(self)

    def _check(self, against: Any, **options: Any) -> "Report":
        from fitboth.mixed.checking._dispatch import check_fit

        return check_fit(self, against, **options)
