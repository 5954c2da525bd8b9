"""Adaptive Gauss-Hermite quadrature for one scalar random term, with its exact gradient."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fitboth.mixed.generalised._dispersion import loss_slopes, shrinkage
from fitboth.mixed.generalised._losses import NEGATIVE_BINOMIAL, Losses, evaluate_losses

#: Nodes are taken several at a time, up to this many rows in all.
_BATCH_ROWS = 100_000


class Integral(NamedTuple):
    """The criterion, and its derivatives in the SD, the dispersion and each row's Xβ."""

    value: float
    sd_slope: float
    dispersion_slope: float
    pull: np.ndarray


@lru_cache(maxsize=8)
def _rule(points: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes, and the logarithms of weights that integrate against a flat measure."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    return nodes, np.log(weights / weights.sum()) + nodes**2 / 2


def integrate(
    rows: Losses,
    codes: np.ndarray,
    z: np.ndarray,
    modes: np.ndarray,
    sd: float,
    dispersion: float,
    points: int,
) -> Integral:
    """``rows`` must be evaluated at the spherical ``modes``, one a group."""
    groups, dispersed = len(modes), rows.kind >= NEGATIVE_BINOMIAL

    def by_group(values: np.ndarray) -> np.ndarray:
        return np.bincount(codes, values, groups)

    information = by_group(rows.weight * z * z)
    width = (1 + sd * sd * information) ** -0.5
    peak = by_group(rows.loss) + modes**2 / 2
    reach = sd * z * width[codes]

    # Sums over the nodes, each weighted by the integrand: of one, of the rows' slopes, and of the group's
    # slopes in its mode, its width, the SD and the dispersion.
    mass, in_mode, in_width, in_sd, in_dispersion = np.zeros((5, groups))
    pull = np.zeros(len(z))
    every_node, log_weights = _rule(points)
    batch = max(1, _BATCH_ROWS // len(z))
    for first in range(0, points, batch):
        nodes = every_node[first : first + batch, None]
        count = len(nodes)
        y, prior, floor = (np.tile(column, count) for column in (rows.y, rows.prior, rows.floor))
        eta = (rows.eta + nodes * reach).ravel()
        moved = Losses(rows.kind, rows.expected, y, prior, floor, eta, *np.empty((5, len(eta))))
        evaluate_losses(moved, dispersion)
        cells = (codes + groups * np.arange(count)[:, None]).ravel()
        effects = modes + nodes * width
        losses = np.bincount(cells, moved.loss).reshape(count, groups) + effects**2 / 2
        heights = np.exp(log_weights[first : first + batch, None] + peak - losses)
        row_heights = heights.ravel()[cells]
        with np.errstate(invalid="ignore", over="ignore"):
            # Where the loss is infinite the height is zero, and the slopes mean nothing.
            slopes = np.where(row_heights > 0, row_heights * moved.slope, 0).reshape(count, -1)
            if dispersed:
                weighted = np.where(row_heights > 0, row_heights * loss_slopes(moved, dispersion), 0)
                in_dispersion += by_group(weighted.reshape(count, -1).sum(axis=0))
        scores = np.bincount(cells, (slopes * z).ravel()).reshape(count, groups)
        gradients = sd * scores + heights * effects
        mass += heights.sum(axis=0)
        pull += slopes.sum(axis=0)
        in_mode += gradients.sum(axis=0)
        in_width += (gradients * nodes).sum(axis=0)
        in_sd += (scores * effects).sum(axis=0)

    # The nodes move with the mode and the width, and the width with the rows' weights.
    in_precision = (1 - width * in_width / mass) * width**2
    forms = sd * sd * z * z * in_precision[codes]
    through_weights = forms * rows.weight_slope
    adjoint = 2 * in_mode / mass + sd * by_group(z * through_weights)
    adjoint /= 1 + sd * sd * by_group(rows.curvature * z * z)
    echo = sd * z * adjoint[codes]
    indirect = through_weights - rows.curvature * echo
    sd_slope = 2 * (in_sd / mass).sum() + 2 * sd * information @ in_precision
    sd_slope += by_group(z * indirect) @ modes - by_group(z * rows.slope) @ adjoint
    dispersion_slope = 0.0
    if dispersed:
        dispersion_slope = 2 * (in_dispersion / mass).sum()
        dispersion_slope += (shrinkage(rows, dispersion) * (echo * rows.slope - forms * rows.weight)).sum()
    value = 2 * (peak - np.log(width * mass)).sum()
    return Integral(float(value), float(sd_slope), float(dispersion_slope), 2 * pull / mass[codes] + indirect)
