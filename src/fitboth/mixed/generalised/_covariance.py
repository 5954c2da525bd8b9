"""What the Hessian says about an optimum."""

import numpy as np

#: Beside the largest curvature, one below this share is rounding: the likelihood is flat that way.
_FLAT = 1e-6


def marginal_covariance(
    hessian: np.ndarray, sizes: np.ndarray, nuisance: int, first_fixed: int
) -> np.ndarray | None:
    """β's block of twice the inverse Hessian, allowing for the first ``nuisance`` parameters.

    A singular fit has flat directions among its variances, which leave β alone and are left out. None if what
    remains is not positive definite.
    """
    if not np.isfinite(hessian).all():
        return None
    scales = sizes[:nuisance]
    curvatures, axes = np.linalg.eigh(hessian[:nuisance, :nuisance] * np.outer(scales, scales))
    curved = curvatures > _FLAT * max(curvatures[-1], scales.min() ** 2)
    mixed = (hessian[first_fixed:, :nuisance] * scales) @ axes[:, curved]
    information = hessian[first_fixed:, first_fixed:] - (mixed / curvatures[curved]) @ mixed.T
    try:
        root = np.linalg.inv(np.linalg.cholesky(information))
    except np.linalg.LinAlgError:
        return None
    return 2 * root.T @ root


def gain_left(gradient: np.ndarray, hessian: np.ndarray, sizes: np.ndarray) -> float:
    """The fall in deviance that a Newton step promises. A flat direction counts as slightly curved."""
    if not np.isfinite(hessian).all():
        return np.inf
    curvatures, axes = np.linalg.eigh(hessian * np.outer(sizes, sizes))
    floor = _FLAT * max(curvatures[-1], sizes.max() ** 2)
    return float((((gradient * sizes) @ axes) ** 2 / np.maximum(np.abs(curvatures), floor)).sum() / 2)
