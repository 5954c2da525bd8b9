"""Fitting a linear mixed model: how hard to search, and what to say about the optimum."""

import numpy as np

from fitboth.mixed._estimates import Estimates
from fitboth.mixed.native._linear import LinearProblem
from fitboth.mixed.native._search import FARTHEST, Search, minimise, new_search, starting_points
from fitboth.mixed.native._structure import Structure

#: With this many levels for each parameter of a factor, a second optimum is very rare.
_AMPLE_LEVELS = 15
#: Rough multiplications in one evaluation, up to which extra starts and digits cost nothing noticeable.
_CHEAP = 3e5
_COARSE_ROUNDING = 1e-4


def linear_search(problem: LinearProblem) -> tuple[Search, np.ndarray]:
    """A search and its starting points."""
    structure, sizes = problem.structure, problem.data.stratum_sizes
    free_scale = problem.scale_is_free
    noise = problem.typical_residual_sd(np.full(problem.first_sd + len(sizes), float(free_scale)))
    scales = np.append(
        noise * np.sqrt(structure.entry_levels / structure.rows), sizes * 0 + noise * (not free_scale)
    )
    is_sd = np.append(structure.on_diagonal, [not free_scale] * len(sizes))
    inverse_curvature = np.append(1 / (3.0 * structure.entry_levels), 1 / (3.0 * sizes))
    if free_scale:
        # The first residual SD stays at one, and sets the scale of the others.
        inverse_curvature[problem.first_sd] = 0.0
        inverse_curvature[problem.first_sd + 1 :] += 1 / (3.0 * sizes[0])
    cost = evaluation_cost(structure) + len(problem.data.known) * structure.values.shape[1] ** 2
    count = start_count(structure, cost, few_rows=len(sizes) > 1 and sizes.min() < _AMPLE_LEVELS)
    starts = starting_points(tuple(is_sd.tolist()), tuple((inverse_curvature > 0).tolist()), count)
    return new_search(scales, is_sd, inverse_curvature, 1e-13 if cost < _CHEAP else 1e-8), starts


def evaluation_cost(structure: Structure) -> float:
    layout = structure.layout
    heights = layout.row_start[1:] - layout.row_start[:-1]
    # LAPACK does the root's multiplications many at a time.
    return float(heights[:-1] @ heights[:-1] * layout.widths[0] + heights[-1] ** 3 / 20)


def start_count(structure: Structure, cost: float, few_rows: bool = False) -> int:
    """Several optima arise where a factor has few levels for its parameters."""
    per_factor = np.bincount(structure.entries[:, 0])
    rows_a_level = structure.rows / (structure.layout.levels * structure.layout.widths).sum()
    if (structure.layout.levels >= _AMPLE_LEVELS * per_factor).all() and rows_a_level > 3 and not few_rows:
        return 1
    scarce = (structure.layout.levels < _AMPLE_LEVELS / 3 * per_factor).any()
    return int(min((6 if scarce else 2) * len(structure.entries) + 2, max(1, 30 * _CHEAP // cost), 40))


def fit_linear(problem: LinearProblem, reml: bool) -> Estimates:
    search, starts = linear_search(problem)
    profiled = problem.scale_is_free
    converged = minimise(problem.layout, problem.data, problem.work, search, starts, reml, profiled)
    warnings = []
    if np.abs(search.best).max() > FARTHEST - 4:
        problem.deviance(search.parameters, reml, profiled=profiled)
        if problem.data.rounding[0] > _COARSE_ROUNDING:
            converged = False
            warnings.append(
                "A residual variance is almost zero beside the other variances, which leaves too few digits "
                "for a reliable fit. Check that the response varies within groups."
            )
    if not converged and not warnings:
        warnings.append(
            "The search for the variances did not converge, so the estimates may be wrong. Simplify the "
            "random terms, or compare with another engine."
        )
    return problem.estimates(
        search.parameters, reml, profiled=profiled, converged=converged, warnings=tuple(warnings)
    )
