"""The standard errors that glmer prints, which carry the trace of its inner iteration.

For each set of parameters lme4 starts from the predictor of its nAGQ = 0 fit, stops when the penalised
deviance changes by less than 1e-7 of itself, and keeps the determinant of the step before. The estimates
hardly notice. A second difference does, by about 1% on lme4's own cbpp data, so the same is done here.
"""

import dataclasses
import math
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fitboth.mixed._engines import fit_natively
from fitboth.mixed._fit import MixedFit
from fitboth.mixed._model import triangle_of
from fitboth.mixed.generalised._families import inverse_link, mean_slope, unit_deviances, variance
from fitboth.mixed.generalised._response import coded_response

#: lme4's tolPwrss, its most inner iterations, and the step of its differences.
_TOLERANCE, _MOST_ITERATIONS, _STEP = 1e-7, 100, 1e-4
#: Rows times evaluations, beyond which this takes too long.
_MOST_WORK = 2e7


class _Criterion:
    """Of the entries of each term's Cholesky factor, and then the coefficients."""

    def __init__(self, fit: MixedFit) -> None:
        self.model, self.shape = fit._model, fit.theta
        self.response, terms = coded_response(self.model), self.model.design.random
        self.offset = 0.0 if self.model.offset is None else self.model.offset
        rough = fit_natively(dataclasses.replace(self.model, spec=dataclasses.replace(fit.spec, nagq=0)))
        self.start = self.offset + self.model.X @ rough.fixef
        columns, self.width = [], 0
        for term, modes in zip(terms, rough.modes, strict=True):
            self.start += (term.Z * modes[term.codes]).sum(axis=1)
            columns.append(self.width + term.codes[:, None] * len(term.names) + np.arange(len(term.names)))
            self.width += modes.size
        self.columns = np.hstack(columns)

    def _scaled_design(self, parameters: np.ndarray) -> sparse.csr_array:
        blocks, used = [], 0
        for term in self.model.design.random:
            root, lower = np.zeros((len(term.names),) * 2), np.tril_indices(len(term.names))
            root[lower] = parameters[used : used + len(lower[0])]
            blocks.append(term.Z @ root)
            used += len(lower[0])
        starts = np.arange(len(self.columns) + 1) * self.columns.shape[1]
        entries = (np.hstack(blocks).ravel(), self.columns.ravel(), starts)
        return sparse.csr_array(entries, shape=(len(self.columns), self.width))

    def __call__(self, parameters: np.ndarray) -> float:
        spec, y, prior = self.model.spec, self.response.y, self.response.prior_weights
        design = self._scaled_design(parameters)
        base = self.offset + self.model.X @ parameters[-len(self.model.names) :]
        eta, previous = self.start, math.inf
        for _ in range(_MOST_ITERATIONS):
            mean, slope = inverse_link(spec.link, eta), mean_slope(spec.link, eta)
            weighted = design.T.multiply(prior * slope**2 / variance(spec.family, mean, self.shape))
            factor = splu(sparse.csc_array(weighted @ design + sparse.identity(self.width)))
            effects = factor.solve(weighted @ (eta - base + (y - mean) / slope))
            eta = base + design @ effects
            deviances = unit_deviances(spec.family, y, inverse_link(spec.link, eta), self.shape)
            penalised = prior @ deviances + effects @ effects
            if not abs(previous - penalised) >= _TOLERANCE * penalised:
                break
            previous = penalised
        return float(penalised + np.log(np.abs(factor.U.diagonal())).sum())


def glmer_covariance(fit: MixedFit) -> np.ndarray | None:
    """Of the coefficients. None where it cannot be worked out."""
    roots = [triangle_of(root.T).T for root in fit._estimates.factors]
    centre = np.concatenate([*(root[np.tril_indices(len(root))] for root in roots), fit._estimates.fixef])
    if (
        fit.spec.nagq != 1
        or fit.spec.family == "gamma"
        or 2 * len(centre) ** 2 * (fit.nobs + 2000) > _MOST_WORK
    ):
        return None
    criterion, steps, width = _Criterion(fit), _STEP * np.eye(len(centre)), len(fit._estimates.names)
    try:
        with np.errstate(all="ignore"):
            here = criterion(centre)
            hessian = np.diag(
                [criterion(centre + step) - 2 * here + criterion(centre - step) for step in steps]
            )
            for i, j in combinations(range(len(centre)), 2):
                corners = [
                    a * b * criterion(centre + a * steps[i] + b * steps[j]) for a in (1, -1) for b in (1, -1)
                ]
                hessian[i, j] = hessian[j, i] = sum(corners) / 4
            covariance = 2 * _STEP**2 * np.linalg.inv(hessian)[-width:, -width:]
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    return covariance if (covariance.diagonal() > 0).all() else None
