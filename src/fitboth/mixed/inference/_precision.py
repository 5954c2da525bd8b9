"""How well the coefficients are known, and how well that is known in turn."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Precision:
    """Matrices are in *standard* coordinates, in which the unadjusted covariance of β is the identity.

    A variance is then a sum of squares, so that an uncentred predictor costs no digits.
    """

    method: str
    #: The covariance of β is root root'. A linear function L of β is ``L @ root`` in standard coordinates.
    root: np.ndarray
    #: The change in the covariance for one standard error of each of some uncorrelated variance parameters.
    slopes: np.ndarray
    #: Kenward and Roger's inflated covariance.
    adjusted: np.ndarray | None = None
    warnings: tuple[str, ...] = ()

    def standard_errors(self, L: np.ndarray) -> np.ndarray:
        rows = L @ self.root
        return np.sqrt(((rows if self.adjusted is None else rows @ self.adjusted) * rows).sum(axis=1))

    def degrees_of_freedom(self, L: np.ndarray) -> np.ndarray:
        """Of each row on its own. Both methods then take twice the squared variance over its variance."""
        return self.standard_freedom(L @ self.root)

    def standard_freedom(self, rows: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
            spread = np.zeros(len(rows))
            for slope in self.slopes:
                spread += ((rows @ slope) * rows).sum(axis=1) ** 2
            return 2 / spread


def uncorrelated_slopes(information: np.ndarray, slopes: np.ndarray, flat_below: float) -> np.ndarray:
    """``slopes`` along the axes of the information matrix, per standard error. Flat axes are left out."""
    values, axes = np.linalg.eigh(information)
    curved = values > flat_below
    return np.tensordot((axes[:, curved] / np.sqrt(values[curved])).T, slopes, 1)


def flat_axis_warnings(information: np.ndarray, slopes: np.ndarray, flat_below: float) -> tuple[str, ...]:
    """A flat axis that moves no standard error is harmless: singular fits have them."""
    values, axes = np.linalg.eigh(information)
    moved = np.abs(np.tensordot(axes[:, values <= flat_below].T, slopes, 1)).max(initial=0)
    if moved < 1e-3 and values[0] > -1e-3:
        return ()
    return (
        "The likelihood is flat or not at its maximum in some variance parameter, so the degrees of freedom "
        "are unreliable. Simplify the random effects, or fit again with engine 'native'.",
    )
