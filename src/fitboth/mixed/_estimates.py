"""The numbers that an engine returns."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Estimates:
    """Random terms are in the formula's order, and their rows in the order of the term's levels."""

    #: The coefficients that the engine kept, by R's names.
    names: tuple[str, ...]
    fixef: np.ndarray
    vcov: np.ndarray
    #: For each random term, a square root F of its covariance FF'. A root loses fewer digits than FF'.
    factors: tuple[np.ndarray, ...]
    #: One for each level of ``variance_by``; tau with known variances; none where the family fixes it.
    residual_sd: np.ndarray
    modes: tuple[np.ndarray, ...]
    loglik: float
    nobs: int
    converged: bool
    singular: bool
    #: None where the engine does not give them. They then follow from the other estimates, on demand.
    conditional_sd: tuple[np.ndarray, ...] | None = None
    #: The negative binomial's shape.
    theta: float | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
