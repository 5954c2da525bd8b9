"""Each row's loss, which is minus its log-density, and its derivatives in the linear predictor η.

Every loss here is convex in η. Terms that do not involve η are left to ``_dispersion``.
"""

import math
from typing import NamedTuple

import numpy as np

from fitboth._jit import kernel

LOGIT, PROBIT, CLOGLOG, POISSON, NEGATIVE_BINOMIAL, GAMMA_LOG, GAMMA_INVERSE = range(7)
KINDS = {
    ("binomial", "logit"): LOGIT,
    ("binomial", "probit"): PROBIT,
    ("binomial", "cloglog"): CLOGLOG,
    ("poisson", "log"): POISSON,
    ("negative_binomial", "log"): NEGATIVE_BINOMIAL,
    ("gamma", "log"): GAMMA_LOG,
    ("gamma", "inverse"): GAMMA_INVERSE,
}
#: For these lme4 puts the expected curvature in the Laplace determinant, and it differs from the observed.
EXPECTED_CURVATURE = (PROBIT, CLOGLOG, NEGATIVE_BINOMIAL)
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_inlined = kernel(_nrt=False, no_cpython_wrapper=True, forceinline=True)
_Five = tuple[float, float, float, float, float]


class Losses(NamedTuple):
    kind: int
    #: Whether ``weight`` differs from ``curvature``.
    expected: bool
    y: np.ndarray
    prior: np.ndarray
    #: Subtracted from each loss before the sum, so that large counts cost no digits.
    floor: np.ndarray
    eta: np.ndarray
    loss: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray
    #: The row's weight in the determinant, and that weight's derivative.
    weight: np.ndarray
    weight_slope: np.ndarray


@_inlined
def _logit(y: float, eta: float) -> _Five:
    odds = math.exp(-abs(eta))
    larger = 1.0 / (1.0 + odds)
    smaller, weight = odds * larger, odds * larger * larger
    sign, against = (1.0, 1.0 - y) if eta > 0.0 else (-1.0, y)
    loss = against * abs(eta) - math.log(larger)
    return loss, sign * (against - smaller), weight, weight, sign * weight * (smaller - larger)


@_inlined
def _probit(y: float, eta: float) -> _Five:
    """``near`` and ``far`` are the density over the larger and over the smaller tail."""
    t = abs(eta)
    sign, against = (1.0, 1.0 - y) if eta > 0.0 else (-1.0, y)
    tail, density = 0.5 * math.erfc(t * math.sqrt(0.5)), math.exp(-0.5 * t * t - _LOG_ROOT_TWO_PI)
    near = density / (1.0 - tail)
    far = density / tail if t < 35.0 else t + 1.0 / (t + 2.0 / (t + 3.0 / (t + 4.0 / t)))
    loss = -(1.0 - against) * math.log(1.0 - tail)
    if against > 0.0:
        loss += against * (0.5 * t * t + _LOG_ROOT_TWO_PI + math.log(far))
    slope = sign * (against * far - (1.0 - against) * near)
    curvature = (1.0 - against) * near * (near + t) + against * far * (far - t)
    return loss, slope, curvature, near * far, sign * near * far * (far - near - 2.0 * t)


@_inlined
def _cloglog(y: float, eta: float) -> _Five:
    rate = math.exp(min(max(eta, -700.0), 700.0))
    mean = -math.expm1(-rate)
    ratio = rate * math.exp(-rate) / mean
    loss = (1.0 - y) * rate - y * (math.log(mean) if eta > -700.0 else eta)
    curvature = (1.0 - y) * rate + y * ratio * max(rate + ratio - 1.0, 0.0)
    return loss, (1.0 - y) * rate - y * ratio, curvature, ratio * rate, ratio * rate * (2.0 - rate - ratio)


@_inlined
def _poisson(y: float, eta: float) -> _Five:
    mean = math.exp(eta)
    return mean - y * eta, mean - y, mean, mean, mean


@_inlined
def _negative_binomial(y: float, eta: float, dispersion: float) -> _Five:
    mean = math.exp(eta)
    share = 1.0 / (1.0 + dispersion * mean)
    loss = (y + 1.0 / dispersion) * math.log1p(dispersion * mean) - y * eta
    weight = mean * share
    return loss, (mean - y) * share, weight * share * (1.0 + dispersion * y), weight, weight * share


@_inlined
def _gamma_log(y: float, eta: float) -> _Five:
    ratio = y * math.exp(-eta)
    return ratio + eta, 1.0 - ratio, ratio, ratio, -ratio


@_inlined
def _gamma_inverse(y: float, eta: float) -> _Five:
    if not eta > 0.0:
        return math.inf, 0.0, 0.0, 0.0, 0.0
    mean = 1.0 / eta
    return y * eta - math.log(eta), y - mean, mean * mean, mean * mean, -2.0 * mean * mean * mean


@kernel(_nrt=False)
def evaluate_losses(rows: Losses, dispersion: float) -> float:
    """Fill in the losses and derivatives at ``rows.eta``, and return the total loss.

    ``dispersion`` is one over the shape of a negative binomial or a Gamma.
    """
    kind, total = rows.kind, 0.0
    precision = 1.0 / dispersion if kind >= GAMMA_LOG else 1.0
    for i in range(len(rows.y)):
        y, eta, prior = rows.y[i], rows.eta[i], rows.prior[i] * precision
        if kind == LOGIT:
            terms = _logit(y, eta)
        elif kind == POISSON:
            terms = _poisson(y, eta)
        elif kind == PROBIT:
            terms = _probit(y, eta)
        elif kind == CLOGLOG:
            terms = _cloglog(y, eta)
        elif kind == NEGATIVE_BINOMIAL:
            terms = _negative_binomial(y, eta, dispersion)
        elif kind == GAMMA_LOG:
            terms = _gamma_log(y, eta)
        else:
            terms = _gamma_inverse(y, eta)
        loss = prior * (terms[0] - rows.floor[i])
        rows.loss[i], rows.slope[i], rows.curvature[i] = loss, prior * terms[1], prior * terms[2]
        rows.weight[i], rows.weight_slope[i] = prior * terms[3], prior * terms[4]
        total += loss
    return total
