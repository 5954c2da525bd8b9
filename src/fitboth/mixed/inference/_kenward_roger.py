"""Kenward and Roger's (1997) covariance and F test, with the expected information, as pbkrtest has them."""

import math

import numpy as np

from fitboth._memory import require_memory
from fitboth.mixed._estimates import Estimates
from fitboth.mixed._model import Model
from fitboth.mixed.inference._marginal_covariance import MarginalCovariance
from fitboth.mixed.inference._precision import Precision, flat_axis_warnings, uncorrelated_slopes

#: The share of a parameter's information that must be left once the others and β are estimated.
_FLAT_BELOW = 1e-9


def kenward_roger(model: Model, estimates: Estimates) -> Precision:
    count = sum(len(root) * (len(root) + 1) // 2 for root in estimates.factors) + len(estimates.residual_sd)
    require_memory(8 * 3 * count * model.X.size, "Kenward-Roger's method", "Use ddf='satterthwaite'.")
    V = MarginalCovariance(model, estimates)
    weighted = V.solve(V.X)
    root = np.linalg.inv(np.linalg.cholesky(V.X.T @ weighted)).T
    weighted = weighted @ root

    traces = V.traces()
    sizes = np.sqrt(np.where(traces.diagonal() > 0, traces.diagonal(), 1))
    moved = V.derivatives_times(weighted) / sizes[:, None, None]
    solved = np.array([V.solve(part) for part in moved])
    # In the paper's terms, with Φ = I: slopes[i] is −P_i, and moved[i]' solved[j] is Q_ij.
    slopes = weighted.T @ moved
    information = (
        traces / np.outer(sizes, sizes)
        - 2 * moved.reshape(count, -1) @ solved.reshape(count, -1).T
        + slopes.reshape(count, -1) @ slopes.reshape(count, -1).T
    ) / 2
    mixing = uncorrelated_slopes(information, np.eye(count), _FLAT_BELOW)
    uncorrelated = np.tensordot(mixing, slopes, 1)
    inflation = np.zeros(root.shape)
    for weights, slope in zip(mixing, uncorrelated, strict=True):
        inflation += np.tensordot(weights, moved, 1).T @ np.tensordot(weights, solved, 1) - slope @ slope
    return Precision(
        "kenward-roger",
        V.basis @ root,
        uncorrelated,
        np.eye(len(root)) + inflation + inflation.T,
        flat_axis_warnings(information, slopes, _FLAT_BELOW),
    )


def scaled_f(precision: Precision, rows: np.ndarray) -> tuple[float, float]:
    """The denominator degrees of freedom and the factor for F, given orthonormal standard rows."""
    q, blocks = len(rows), rows @ precision.slopes @ rows.T
    a1, a2 = float(np.square(blocks.trace(axis1=1, axis2=2)).sum()), float(np.square(blocks).sum())
    if a2 < 1e-14:
        return math.inf, 1.0
    if abs(a1 - q * a2) < 1e-9 * a1:
        # One error stratum, so F is exact. The general formula is 0/0 here at two degrees of freedom.
        return 2 * q / a2, 1.0
    b = (a1 + 6 * a2) / (2 * q)
    g = ((q + 1) * a1 - (q + 4) * a2) / ((q + 2) * a2)
    c1, c2, c3 = np.array([g, q - g, q + 2 - g]) / (3 * q + 2 * (1 - g))
    rho = ((1 - a2 / q) / (1 - c2 * b)) ** 2 * (1 + c1 * b) / (1 - c3 * b) / q
    df = float(4 + (q + 2) / (q * rho - 1))
    return df, 1.0 if abs(df - 2) < 0.01 else df * (1 - a2 / q) / (df - 2)
