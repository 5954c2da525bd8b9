"""Orthogonal polynomials, for ``poly`` and for the contrasts of ordered factors."""

from typing import NamedTuple

import numpy as np

from fitboth.errors import InputError


class Polynomials(NamedTuple):
    """With u = x - center and q[0] constant: q[k+1] = (u q[k] - sum_j steps[k, j] q[j]) / steps[k, k+1]."""

    center: float
    constant: float
    steps: np.ndarray


def fit_polynomials(x: np.ndarray, degree: int, label: str) -> Polynomials:
    if (missing := np.isnan(x)).any():
        raise InputError(
            f"{label} has a missing value in row {missing.argmax() + 1}, which R does not allow in poly(). "
            "Drop such rows from the data first, or add raw = TRUE."
        )
    polynomials, _ = orthonormal_basis(x, degree)
    if len(polynomials.steps) < degree:
        raise InputError(f"{label} needs more than {degree} distinct values. Use a lower degree.")
    return polynomials


def orthonormal_basis(x: np.ndarray, degree: int) -> tuple[Polynomials, np.ndarray]:
    """Arnoldi's iteration, which stays accurate where powers do not. It stops early if x has few values."""
    center = float(x.mean())
    centred = x - center
    basis = np.empty((degree + 1, len(x)))
    basis[0] = constant = len(x) ** -0.5
    steps = np.zeros((degree, degree + 1))
    for k in range(degree):
        following = centred * basis[k]
        before = np.linalg.norm(following)
        for _ in range(2):
            overlap = basis[: k + 1] @ following
            following -= overlap @ basis[: k + 1]
            steps[k, : k + 1] += overlap
        steps[k, k + 1] = length = np.linalg.norm(following)
        if not length > 1e-10 * before:
            return Polynomials(center, constant, steps[:k]), basis[1 : k + 1]
        basis[k + 1] = following / length
    return Polynomials(center, constant, steps), basis[1:]


def polynomial_values(x: np.ndarray, polynomials: Polynomials) -> np.ndarray:
    """One row for each degree from 1."""
    center, constant, steps = polynomials
    centred = x - center
    basis = np.empty((len(steps) + 1, len(x)))
    basis[0] = constant
    for k, step in enumerate(steps):
        basis[k + 1] = (centred * basis[k] - step[: k + 1] @ basis[: k + 1]) / step[k + 1]
    return basis[1:]
