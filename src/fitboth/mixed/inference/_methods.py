"""The methods that this package gives a fit."""

from typing import TYPE_CHECKING, cast

import pandas as pd

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit


class InferenceMethods:
    """Part of ``MixedFit``.

    ``ddf`` is "satterthwaite", "kenward-roger" or "asymptotic". Unless a method says otherwise, it is
    Satterthwaite's method for a linear model. A generalised model has only asymptotic tests.
    """

    def coefficients(self, *, ddf: str | None = None, level: float = 0.95) -> pd.DataFrame:
        """A t or z test of each coefficient: estimate, se, df, statistic, p, lower and upper."""
        from fitboth.mixed.inference._wald import coefficient_tests

        return coefficient_tests(cast("MixedFit", self), ddf, level)
