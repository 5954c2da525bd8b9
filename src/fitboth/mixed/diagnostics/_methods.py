"""The methods that this package gives a fit."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit


class DiagnosticMethods:
    """Part of ``MixedFit``."""

    def r2(self) -> pd.Series:
        """Nakagawa's R²: ``marginal`` for the fixed effects, and ``conditional`` with the random ones too."""
        from fitboth.mixed.diagnostics._variance_shares import r_squared

        return r_squared(cast("MixedFit", self))

    def icc(self) -> pd.DataFrame:
        """Each grouping's share of the variance, and that of all of them.

        ``adjusted`` leaves the fixed effects' variance out of the total, and ``unadjusted`` includes it.
        """
        from fitboth.mixed.diagnostics._variance_shares import intraclass_correlations

        return intraclass_correlations(cast("MixedFit", self))

    def leverage(self) -> pd.Series:
        """The diagonal of the hat matrix, through both the fixed and the random effects."""
        from fitboth.mixed.diagnostics._influence import leverages

        fit = cast("MixedFit", self)
        return fit._by_row(leverages(fit), "leverage")

    def cooks_distance(
        self,
        *,
        group: str | None = None,
        threads: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pd.Series:
        """For each row, from its residual and leverage, as in lme4.

        With ``group``, the model is fitted natively without each level of that grouping in turn, and the
        distance is that of the fixed effects. The other options control those fits.
        """
        from fitboth.mixed.diagnostics._influence import group_distances, leverages, row_distances

        fit = cast("MixedFit", self)
        if group is not None:
            return group_distances(fit, group, threads=threads, executor=executor, progress=progress)
        return fit._by_row(row_distances(fit, leverages(fit)), "cooks_distance")

    def tidy(
        self,
        *,
        effects: str | Sequence[str] = ("fixed", "ran_pars"),
        conf_int: bool = False,
        level: float = 0.95,
        exponentiate: bool = False,
        ddf: str | None = None,
    ) -> pd.DataFrame:
        """A row for each of the "fixed" effects, "ran_pars" (SDs and correlations) or "ran_vals" (modes).

        ``conf_int`` adds Wald intervals, except for SDs and correlations. ``exponentiate`` turns the fixed
        effects into ratios. ``ddf`` is as for ``coefficients``.
        """
        from fitboth.mixed.diagnostics._tidy import tidy_table

        return tidy_table(cast("MixedFit", self), effects, conf_int, level, exponentiate, ddf)

    def glance(self) -> pd.DataFrame:
        """One row: nobs, sigma, logLik, AIC, BIC, REMLcrit or deviance, and df.residual."""
        from fitboth.mixed.diagnostics._tidy import glance_table

        return glance_table(cast("MixedFit", self))

    def augment(self, data: Any = None) -> pd.DataFrame:
        """The rows used, with .fitted, .resid, .std.resid, .hat, .cooksd, .fixed and .mu.

        ``.fitted`` and ``.fixed`` are on the link scale, and ``.mu`` on the response's. Pass the ``data`` of
        the fit to keep the columns that the model does not use.
        """
        from fitboth.mixed.diagnostics._tidy import augmented_table

        return augmented_table(cast("MixedFit", self), data)

    def plot(self, kind: str = "overview", *, group: str | None = None, ax: Any = None) -> Any:
        """Draw "residuals", "qq", "groups" or "coefficients", or by default all four.

        ``group`` chooses a grouping. The overview and "groups" return a figure, and the others their axes.
        On a given ``ax``, "groups" draws the grouping's first effect.
        """
        from fitboth.mixed.diagnostics._plots import plot_fit

        return plot_fit(cast("MixedFit", self), kind, group, ax)
