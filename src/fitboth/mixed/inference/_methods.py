"""The methods that this package gives a fit."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit
    from fitboth.mixed.inference._marginal_means import MarginalMeans
    from fitboth.report._document import Document


class InferenceMethods:
    """Part of ``MixedFit``.

    ``ddf`` is "satterthwaite", "kenward-roger" or "asymptotic". Unless a method says otherwise, it is
    Satterthwaite's method for a linear model. A generalised model has only asymptotic tests.
    """

    def coefficients(self, *, ddf: str | None = None, level: float = 0.95) -> pd.DataFrame:
        """A t or z test of each coefficient: estimate, se, df, statistic, p, lower and upper."""
        from fitboth.mixed.inference._wald import coefficient_tests

        return coefficient_tests(cast("MixedFit", self), ddf, level)

    def summary(self, *, ddf: str | None = None) -> "Document":
        """A readable account, as lme4 prints it. With ``ddf`` it has p-values, as lmerTest prints it."""
        from fitboth.mixed._summary import summarise

        fit = cast("MixedFit", self)
        return summarise(fit, ddf).followed_by(str(fit.provenance))

    def hypothesis(
        self,
        weights: Any,
        *,
        value: Any = 0.0,
        joint: bool = False,
        ddf: str | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Test whether weighted sums of the coefficients equal ``value``, each alone or all ``joint``ly.

        A row of ``weights`` is a coefficient's name, a dict such as ``{"dietB": 1, "dietC": -1}``, or a
        number for every coefficient. Give several rows as a list, a matrix, a dict by label or a data frame.
        """
        from fitboth.mixed.inference._hypothesis import hypothesis_table

        return hypothesis_table(cast("MixedFit", self), weights, value, joint, ddf, level)

    def anova(self, *, type: int | str = 3, ddf: str | None = None) -> pd.DataFrame:
        """Type I, II or III tests of the fixed terms: F as in lmerTest, or Wald chi-square if asymptotic.

        No type depends on the contrasts. To compare fits, use ``fitboth.mixed.anova``.
        """
        from fitboth.mixed.inference._anova import anova_table

        return anova_table(cast("MixedFit", self), type, ddf)

    def drop1(self, *, test: str | None = None, ddf: str | None = None) -> pd.DataFrame:
        """Test each fixed term that is part of no other.

        ``test`` is "wald", the default for a linear model, with lmerTest's F tests; or "lrt", the default for
        a generalised one, which refits natively by ML and gives lme4's likelihood-ratio tests.
        """
        from fitboth.mixed.inference._anova import deletion_table

        return deletion_table(cast("MixedFit", self), test, ddf)

    def marginal_means(
        self,
        factors: str | Sequence[str] | None = None,
        *,
        by: str | Sequence[str] | None = None,
        at: Mapping[str, Any] | None = None,
        scale: str = "link",
        weights: str = "equal",
        ddf: str | None = None,
        level: float = 0.95,
    ) -> "MarginalMeans":
        """Estimated marginal means for each combination of the columns in ``factors`` and ``by``.

        Other factors are averaged over, with "equal", "proportional" or "cells" ``weights``. Covariates are
        held at their means, or at the values in ``at``. ``scale="response"`` undoes the link, or a logarithm
        or root of the response. As in emmeans, ``ddf`` is Kenward-Roger's for REML fits of up to 3,000 rows.
        """
        from fitboth.mixed.inference._margins import margins

        return margins(cast("MixedFit", self), factors, by, at, weights, ddf, level, scale=scale)

    def marginal_trends(
        self,
        variable: str,
        factors: str | Sequence[str] | None = None,
        *,
        by: str | Sequence[str] | None = None,
        at: Mapping[str, Any] | None = None,
        weights: str = "equal",
        ddf: str | None = None,
        level: float = 0.95,
    ) -> "MarginalMeans":
        """The slope of the linear predictor in the column ``variable``, averaged like ``marginal_means``."""
        from fitboth.mixed.inference._margins import margins

        return margins(cast("MixedFit", self), factors, by, at, weights, ddf, level, trend=variable)
