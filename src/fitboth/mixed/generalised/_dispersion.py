"""The part of the loss that does not involve η, and each part's derivative in the dispersion.

The dispersion is one over the shape of a negative binomial or a Gamma.
"""

import math

import numpy as np
from scipy import special

from fitboth.mixed.generalised._losses import GAMMA_LOG, NEGATIVE_BINOMIAL, Losses
from fitboth.mixed.generalised._response import Response

#: From this shape on, Stirling's series is exact to rounding, and differences of log-gammas are not.
_LARGE_SHAPE = 50.0


def loss_floors(family: str, y: np.ndarray) -> np.ndarray:
    """Each row's least loss. The negative binomial's depends on its shape, so none is taken."""
    if family == "poisson":
        return y - special.xlogy(y, y)
    return 1 + np.log(y) if family == "gamma" else np.zeros(len(y))


class Normaliser:
    """What must be added to the rows' losses to give minus the log-likelihood."""

    def __init__(self, family: str, response: Response) -> None:
        y, trials, weights = response
        self.family, self.total_weight = family, float(weights.sum())
        if family == "gamma":
            self.fixed = float(weights @ np.log(y))
        elif family == "binomial":
            self.fixed = 0.0
            if trials.max() > 1:
                ways = np.log1p(trials) + special.betaln(
                    response.successes + 1, trials - response.successes + 1
                )
                self.fixed = float(weights @ ways)
        elif family == "poisson":
            self.fixed = float(weights @ (special.gammaln(y + 1) + loss_floors(family, y)))
        else:
            self.counts, position = np.unique(y, return_inverse=True)
            self.frequencies = np.bincount(position, weights)
            self.fixed = float(self.frequencies @ special.gammaln(self.counts + 1))

    def __call__(self, dispersion: float) -> tuple[float, float]:
        """The value and its derivative."""
        if self.family in ("binomial", "poisson"):
            return self.fixed, 0.0
        shape = 1 / dispersion
        if self.family == "gamma":
            value, slope = _stirling_rest(shape)
            value += 0.5 * math.log(2 * math.pi * dispersion)
            return self.fixed + self.total_weight * value, self.total_weight * shape * (0.5 - shape * slope)
        values, slopes = _log_rising_product(self.counts, dispersion)
        return self.fixed - float(self.frequencies @ values), -float(self.frequencies @ slopes)


def _stirling_series(x: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    r = 1 / np.asarray(x)
    s = r * r
    return r * (1 / 12 - s * (1 / 360 - s / 1260)), -s * (1 / 12 - s * (1 / 120 - s / 252))


def _stirling_rest(x: float) -> tuple[float, float]:
    """log Γ(x) less Stirling's formula, and its derivative."""
    if x >= _LARGE_SHAPE:
        series, slope = _stirling_series(x)
        return float(series), float(slope)
    value = math.lgamma(x) - (x - 0.5) * math.log(x) + x - 0.5 * math.log(2 * math.pi)
    return float(value), float(special.digamma(x)) - math.log(x) + 0.5 / x


def _log_rising_product(y: np.ndarray, dispersion: float) -> tuple[np.ndarray, np.ndarray]:
    """The sum of log(1 + j·dispersion) over j below y, and its derivative."""
    shape = 1 / dispersion
    if shape < _LARGE_SHAPE:
        value = special.gammaln(y + shape) - math.lgamma(shape) - y * math.log(shape)
        return value, shape * (y - shape * (special.digamma(y + shape) - special.digamma(shape)))
    (high, high_slope), (low, low_slope) = _stirling_series(y + shape), _stirling_series(shape)
    value = (shape + y - 0.5) * np.log1p(y * dispersion) - y + high - low
    return value, _power_slope(y - 0.5, y, dispersion) - shape**2 * (high_slope - low_slope)


def _power_slope(power: np.ndarray, x: np.ndarray, dispersion: float) -> np.ndarray:
    """The derivative of (power + 1/dispersion)·log(1 + x·dispersion), with no cancellation near zero."""
    t = x * dispersion
    series = x * x * (-1 / 2 + t * (2 / 3 - t * (3 / 4 - t * 4 / 5)))
    return power * x / (1 + t) + np.where(t < 1e-3, series, (t / (1 + t) - np.log1p(t)) / dispersion**2)


def loss_slopes(rows: Losses, dispersion: float) -> np.ndarray:
    """The derivative of each row's loss."""
    if rows.kind == NEGATIVE_BINOMIAL:
        return rows.prior * _power_slope(rows.y, np.exp(rows.eta), dispersion)
    return rows.loss / -dispersion


def shrinkage(rows: Losses, dispersion: float) -> np.ndarray | float:
    """Minus the relative derivative of a row's slope. That of its weight is the same."""
    return rows.weight / rows.prior if rows.kind == NEGATIVE_BINOMIAL else 1 / dispersion


def rounding_of_losses(rows: Losses, eta: np.ndarray) -> float:
    """About how far rounding moves the total loss near ``eta``: within each row, and then in their sum."""
    terms = rows.prior * (np.abs(rows.floor) + np.abs(eta if rows.kind >= GAMMA_LOG else rows.y * eta) + 1)
    total = (terms if rows.kind == NEGATIVE_BINOMIAL else rows.prior).sum()
    return 4e-15 * (math.sqrt(terms @ terms) + float(total) * (1 + math.sqrt(len(terms)) / 50))
