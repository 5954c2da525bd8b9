"""The deviance or REML criterion of a linear mixed model, and its gradient.

The parameters are the entries of each Λ and then one SD s for each stratum. Row i has residual variance
(known_i + s²) / weight_i. When ``profiled``, a common scale is maximised out, so only ratios matter.
"""

import math
from typing import NamedTuple

import numpy as np

from fitboth._jit import kernel
from fitboth.mixed.native._factorisation import adjoint_product, differentiate, factorise, set_lambdas
from fitboth.mixed.native._layout import Layout
from fitboth.mixed.native._rows import cross_product, quadratic_forms
from fitboth.mixed.native._workspace import Workspace


class Observations(NamedTuple):
    values: np.ndarray
    weights: np.ndarray
    entries: np.ndarray
    stratum_sizes: np.ndarray
    #: One cross-product a stratum. With none, each evaluation passes over the rows and uses the rest.
    products: np.ndarray
    strata: np.ndarray
    known: np.ndarray
    row_weights: np.ndarray
    row_forms: np.ndarray
    #: One number: a bound on the rounding error of the latest value.
    rounding: np.ndarray


@kernel(_nrt=False)
def criterion(
    layout: Layout,
    data: Observations,
    work: Workspace,
    parameters: np.ndarray,
    reml: bool,
    profiled: bool,
    gradient: np.ndarray,
) -> float:
    """Minus twice the log-likelihood, less the terms that no parameter changes.

    An empty ``gradient`` is not computed. Parameters that defeat the arithmetic give infinity.
    """
    first_sd, rows = len(data.entries), len(data.weights)
    set_lambdas(data.entries, parameters, work)
    value = 0.0
    for stratum in range(len(data.products)):
        variance = parameters[first_sd + stratum] * parameters[first_sd + stratum]
        value += data.stratum_sizes[stratum] * math.log(variance)
        precision = 1.0 / variance
        for i in range(len(work.reduced)):
            work.reduced[i] = precision * data.products[stratum, i] + (work.reduced[i] if stratum else 0.0)
    if not len(data.products):
        for row in range(rows):
            sd = parameters[first_sd + data.strata[row]]
            value += math.log(data.known[row] + sd * sd)
            data.row_weights[row] = data.weights[row] / (data.known[row] + sd * sd)
        cross_product(layout, data.values, data.row_weights, work, work.reduced)

    total_squares = work.reduced[-1]
    random_part, fixed_part, squares = factorise(layout, work)
    freedom = rows - (layout.tail - 1 if reml else 0)
    value += random_part + (fixed_part if reml else 0.0)
    value += freedom * (1.0 + math.log(squares / freedom)) if profiled else squares
    if not math.isfinite(value):
        return math.inf
    squares_slope = freedom / squares if profiled else 1.0
    data.rounding[0] = 4e-15 * (abs(value) + squares_slope * total_squares)
    if not len(gradient):
        return value

    differentiate(layout, reml, squares_slope, work)
    for i in range(first_sd):
        gradient[i] = work.lambda_slopes[data.entries[i, 0], data.entries[i, 1], data.entries[i, 2]]
    for i in range(first_sd, len(gradient)):
        gradient[i] = 0.0
    if not len(data.products):
        quadratic_forms(layout, data.values, work, data.row_forms)
        for row in range(rows):
            i = first_sd + data.strata[row]
            share = 1.0 - data.row_weights[row] * data.row_forms[row]
            gradient[i] += 2.0 * parameters[i] * share * data.row_weights[row] / data.weights[row]
    elif len(data.products) > 1 or not profiled:
        for stratum in range(len(data.products)):
            sd = parameters[first_sd + stratum]
            explained = adjoint_product(layout, work, data.products[stratum]) / (sd * sd)
            gradient[first_sd + stratum] = 2.0 * (data.stratum_sizes[stratum] - explained) / sd
    return value
