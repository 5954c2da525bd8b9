"""The Laplace criterion 2Σloss + |u|² + log|Λ'Z'WZΛ + I| at the modes u, and its exact gradient."""

import math
from typing import NamedTuple

import numpy as np

from fitboth._jit import kernel
from fitboth.mixed.generalised._losses import Losses, evaluate_losses
from fitboth.mixed.generalised._system import System, gather, solve_system, spread
from fitboth.mixed.native._factorisation import differentiate, set_lambdas
from fitboth.mixed.native._layout import Layout
from fitboth.mixed.native._panels import at
from fitboth.mixed.native._rows import cross_product, quadratic_forms
from fitboth.mixed.native._workspace import Workspace, inner_kernel

_MOST_STEPS = 200
_LEAST_SHARE = 1e-15
#: Below this change in η Newton's method is in its quadratic phase, and only rounding can slow it.
_CLOSE = 1e-4


class Scratch(NamedTuple):
    """One entry a row."""

    #: The offset plus Xβ.
    base: np.ndarray
    #: The Newton step in η that is left when the modes are accepted.
    step: np.ndarray
    #: The determinant's derivative in the row's weight.
    forms: np.ndarray
    #: The criterion's total derivative in ``base``.
    pull: np.ndarray
    #: Minus the criterion's derivative, through the modes, in the row's slope.
    echo: np.ndarray


@inner_kernel
def _penalty(system: System) -> float:
    total = 0.0
    for i in range(len(system.homes)):
        mode = system.modes[at(system.homes[i])]
        total += system.penalties[i] * mode * mode
    return total


@inner_kernel
def _restart(system: System, rows: Losses) -> float:
    """Clear the modes, and return a loss beyond which a first step has surely overshot."""
    for i in range(len(system.modes)):
        system.modes[i] = 0.0
    total = 0.0
    for i in range(len(rows.loss)):
        total += abs(rows.loss[i]) + rows.curvature[i] + 1.0
    return 10.0 * total


@inner_kernel
def _move(system: System, rows: Losses, scratch: Scratch, change: np.ndarray, share: float) -> None:
    for i in range(len(change)):
        system.modes[i] += share * change[i]
    for i in range(len(rows.eta)):
        rows.eta[i] += share * scratch.step[i]


@inner_kernel
def _newton_side(system: System, rows: Losses, scratch: Scratch) -> None:
    for i in range(len(rows.eta)):
        scratch.pull[i] = rows.curvature[i] * (rows.eta[i] - scratch.base[i]) - rows.slope[i]
    gather(system, scratch.pull, system.totals)


@inner_kernel
def _newton_step(system: System, rows: Losses, scratch: Scratch, work: Workspace) -> float:
    """Put the step in ``scratch.step`` and ``other_totals``, and return its largest change of η."""
    spread(system, work.effects, scratch.step)
    largest = 0.0
    for i in range(len(rows.eta)):
        scratch.step[i] += scratch.base[i] - rows.eta[i]
        largest = max(largest, abs(scratch.step[i]))
    for i in range(len(system.modes)):
        system.other_totals[i] = work.spherical[i] - system.modes[i]
    return largest


@inner_kernel
def _add_lambda_slopes(layout: Layout, system: System, work: Workspace, gradient: np.ndarray) -> None:
    """With A'pull in ``totals`` and A'slope in ``other_totals``."""
    for entry in range(len(system.entries)):
        factor, a, b = system.entries[entry, 0], system.entries[entry, 1], system.entries[entry, 2]
        total = 0.0
        for i in range(system.first_home[factor], system.first_home[factor + 1], layout.widths[factor]):
            row, column = at(system.homes[i] + a), at(system.homes[i] + b)
            total += system.totals[row] * system.modes[column]
            total -= system.other_totals[row] * work.spherical[column]
        gradient[entry] = work.lambda_slopes[factor, a, b] + total


@kernel(_nrt=False)
def laplace(
    layout: Layout,
    system: System,
    work: Workspace,
    rows: Losses,
    scratch: Scratch,
    parameters: np.ndarray,
    dispersion: float,
    tolerance: float,
    gradient: np.ndarray,
) -> float:
    """The criterion, or infinity. Fills in Λ's part of ``gradient``, and ``scratch``, unless that is empty.

    Newton's method starts from the losses as they were last linearised, which predicts the new modes to
    first order. It stops once its step in η is below ``tolerance``. With a gradient, the value is corrected
    for that last step, so that its error is of the order of the tolerance squared.
    """
    set_lambdas(system.entries, parameters, work)
    change, value, previous, log_determinant = system.other_totals, math.inf, math.inf, math.nan
    # η agrees with these parameters and the modes only once a whole step has been taken.
    consistent = False
    for iteration in range(_MOST_STEPS + 1):
        ceiling = value if consistent else _restart(system, rows)
        cross_product(layout, system.values, rows.curvature, work, system.product)
        _newton_side(system, rows, scratch)
        log_determinant = solve_system(layout, system, work)
        largest = _newton_step(system, rows, scratch, work)
        if iteration == _MOST_STEPS or not math.isfinite(log_determinant):
            return math.inf
        if consistent and (largest < tolerance or _CLOSE > largest > 0.5 * previous):
            break
        previous = largest if consistent else math.inf
        share = 1.0
        _move(system, rows, scratch, change, share)
        while True:
            loss = 2.0 * evaluate_losses(rows, dispersion)
            value = loss + _penalty(system)
            if (value if consistent else loss) <= ceiling or (share * largest < _CLOSE and value < math.inf):
                break
            if share < _LEAST_SHARE:
                return math.inf
            share *= 0.5
            _move(system, rows, scratch, change, -share)
        consistent = consistent or share == 1.0

    if rows.expected:
        cross_product(layout, system.values, rows.weight, work, system.product)
        log_determinant = solve_system(layout, system, work)
    if not len(gradient):
        return value + log_determinant

    differentiate(layout, False, 0.0, work)
    quadratic_forms(layout, system.values, work, scratch.forms)
    for i in range(len(rows.eta)):
        scratch.pull[i] = scratch.forms[i] * rows.weight_slope[i]
        gained = rows.curvature[i] * scratch.step[i]
        value += (scratch.pull[i] + 2.0 * rows.slope[i] + gained) * scratch.step[i]
        rows.slope[i] += gained
    value -= _penalty(system)
    _move(system, rows, scratch, change, 1.0)
    value += _penalty(system)
    # One more solve carries the determinant's dependence on the modes back to the parameters.
    if rows.expected:
        cross_product(layout, system.values, rows.curvature, work, system.product)
    gather(system, scratch.pull, system.totals)
    solve_system(layout, system, work)
    spread(system, work.effects, scratch.echo)
    for i in range(len(rows.eta)):
        scratch.pull[i] += 2.0 * rows.slope[i] - rows.curvature[i] * scratch.echo[i]
    gather(system, scratch.pull, system.totals)
    gather(system, rows.slope, system.other_totals)
    _add_lambda_slopes(layout, system, work, gradient)
    return value + log_determinant
