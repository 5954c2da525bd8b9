"""Yearly changes in log10 size, from values at the observed years."""

import math

import numpy as np

from fitboth._jit import kernel
from fitboth.lpi._splines import curvatures


@kernel
def yearly_changes(
    years: np.ndarray,
    values: np.ndarray,
    starts: np.ndarray,
    smoothed: np.ndarray,
    first_year: int,
    width: int,
) -> np.ndarray:
    """A row for each series and ``width`` years from ``first_year``, NaN outside the series.

    The values of a ``smoothed`` series are natural logs, joined by the natural cubic spline through them,
    which is how a thin-plate spline or a line continues between its data. The others are sizes, chained.
    """
    lambdas = np.full((len(smoothed), width), np.nan)
    for row in range(len(smoothed)):
        x, y = years[starts[row] : starts[row + 1]], values[starts[row] : starts[row + 1]]
        second = curvatures(x, y)
        # The log10 of the sizes themselves, as a tenfold fall must meet a limit of −1 just as it does in R.
        before = y[0] / math.log(10) if smoothed[row] else math.log10(y[0])
        for i in range(1, len(x)):
            gap = x[i] - x[i - 1]
            for step in range(1, int(gap) + 1):
                b = step / gap
                if smoothed[row]:
                    a = 1 - b
                    bow = ((a * a - 1) * a * second[i - 1] + (b * b - 1) * b * second[i]) * gap * gap / 6
                    now = (a * y[i - 1] + b * y[i] + bow) / math.log(10)
                else:
                    now = math.log10(y[i] if step == gap else y[i - 1] * (y[i] / y[i - 1]) ** b)
                column = int(x[i - 1]) + step - first_year
                if 0 <= column < width:
                    lambdas[row, column] = now - before
                before = now
    return lambdas
