"""A linear mixed model's likelihood, as a function that can be evaluated, differentiated and maximised."""

import math

import numpy as np

from fitboth.errors import EngineError
from fitboth.mixed._estimates import Estimates
from fitboth.mixed._identifiability import require_spread
from fitboth.mixed._model import Model
from fitboth.mixed.native._criterion import Observations, criterion
from fitboth.mixed.native._factorisation import differentiate, solve
from fitboth.mixed.native._rows import cross_product, quadratic_forms
from fitboth.mixed.native._structure import Structure
from fitboth.mixed.native._workspace import new_workspace

_NOTHING = np.zeros(0)
_NO_STRATA = np.zeros(0, np.int32)
#: lme4's threshold for a singular fit, on SDs relative to the residual's.
SINGULAR_BELOW = 1e-4


class LinearProblem:
    """Holds scratch space, so each thread needs its own.

    Its *parameters* are the entries of each term's Cholesky factor, in the engine's coordinates, and then
    the residual SDs. All are in multiples of ``unit``, unbounded, and the same under a change of sign.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.structure = model, Structure(model)
        self.layout, rows = self.structure.layout, model.design.n
        self.work = new_workspace(self.layout)
        self.first_sd = len(self.structure.entries)
        #: Known variances fix the scale, so that it cannot be profiled out.
        self.scale_is_free = model.known_variance is None
        self.weights = np.ones(rows) if model.weights is None else np.array(model.weights)
        self._log_weights = 0.0 if model.weights is None else float(np.log(self.weights).sum())
        self.set_response(model.design.response)

    def set_response(self, response: np.ndarray) -> None:
        """Only the residuals from least squares enter the cross-product, so a large mean costs no digits."""
        model, structure, rows = self.model, self.structure, self.structure.rows
        response = response if model.offset is None else response - model.offset
        self.least_squares = response @ structure.X / rows
        residuals = response - structure.X @ self.least_squares
        self.unit = math.sqrt(residuals @ residuals / rows)
        size = math.sqrt(self.least_squares @ self.least_squares)
        if model.known_variance is not None:
            self.unit = math.hypot(self.unit, math.sqrt(model.known_variance.min()))
        else:
            require_spread(model.formula.response_text, self.unit, size)
        #: The response's size over its spread: the factor by which rounding errors grow.
        self.magnification = 1 + size / self.unit
        structure.values[:, -1] = residuals / self.unit
        self.data = self._observations()

    def _observations(self) -> Observations:
        model, values, work = self.model, self.structure.values, self.work
        rows, strata = len(values), model.strata
        sizes = np.array([float(rows)]) if strata is None else np.bincount(strata).astype(float)
        fixed = (values, self.weights, self.structure.entries, sizes)
        cheaper_by_rows = len(sizes) > 1 and len(sizes) * len(work.reduced) > rows * values.shape[1] ** 2
        if model.known_variance is not None or cheaper_by_rows:
            known = np.zeros(rows) if model.known_variance is None else model.known_variance / self.unit**2
            codes = np.zeros(rows, np.int32) if strata is None else np.array(strata, np.int32)
            return Observations(
                *fixed, np.zeros((0, 0)), codes, known, np.zeros(rows), np.zeros(rows), np.zeros(1)
            )
        products = np.empty((len(sizes), len(work.reduced)))
        for stratum, product in enumerate(products):
            weights = self.weights if strata is None else self.weights * (strata == stratum)
            cross_product(self.layout, values, weights, work, product)
        return Observations(*fixed, products, _NO_STRATA, _NOTHING, _NOTHING, _NOTHING, np.zeros(1))

    def parameters_of(self, estimates: Estimates) -> np.ndarray:
        """The parameters of any engine's estimates."""
        entries = self.structure.parameters_from(estimates.factors)
        return np.concatenate([entries, estimates.residual_sd]) / self.unit

    def components(self, parameters: np.ndarray) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """Each term's covariance root, and the residual SDs, in the user's units."""
        absolute = parameters * self.unit
        return self.structure.factors_from(absolute), np.abs(absolute[self.first_sd :])

    def deviance(
        self, parameters: np.ndarray, reml: bool, *, profiled: bool = False, gradient: np.ndarray = _NOTHING
    ) -> float:
        """Minus twice the log-likelihood, with lme4's constants. Fills ``gradient`` if one is given."""
        value = criterion(self.layout, self.data, self.work, parameters, reml, profiled, gradient)
        return value + self.constant(reml)

    def constant(self, reml: bool) -> float:
        """What the kernels leave out of the deviance."""
        constant = self.freedom(reml) * (math.log(2 * math.pi) + 2 * math.log(self.unit)) - self._log_weights
        return constant + self.structure.fixed_log_determinant if reml else constant

    def freedom(self, reml: bool) -> int:
        return self.structure.rows - (self.structure.coefficients if reml else 0)

    def rounding_error(self, parameters: np.ndarray) -> float:
        """About how far rounding can move the log-likelihood, in any program that works in doubles.

        It grows with the response's distance from zero, and with how nearly the columns of X are dependent.
        """
        self.deviance(parameters, False)
        triangle, rows = self.model.triangle, self.structure.rows
        dependence = np.square(np.linalg.norm(triangle, axis=0) / triangle.diagonal()).sum()
        spread = self.magnification / self.typical_residual_sd(parameters)
        return float(self.data.rounding[0] * (1 + dependence) + 1e-15 * spread * math.sqrt(rows))

    def hessian(self, parameters: np.ndarray, reml: bool) -> np.ndarray:
        """Of the deviance, by central differences of its exact gradient."""
        above, below = np.empty((2, len(parameters), len(parameters)))
        steps = self.steps(parameters)
        for i, step in enumerate(np.diag(steps)):
            self.deviance(parameters + step, reml, gradient=above[i])
            self.deviance(parameters - step, reml, gradient=below[i])
        slopes = (above - below) / (2 * steps[:, None])
        return (slopes + slopes.T) / 2

    def steps(self, parameters: np.ndarray) -> np.ndarray:
        """Steps for differences: small beside each parameter, and beside the noise in a group's mean."""
        noise = self.typical_residual_sd(parameters)
        floors = np.append(noise * np.sqrt(self.structure.entry_levels / self.structure.rows), noise)
        floor = floors[np.minimum(np.arange(len(parameters)), self.first_sd)]
        floor[self.first_sd :] *= not self.scale_is_free
        return 1e-4 * np.hypot(parameters, floor)

    def typical_residual_sd(self, parameters: np.ndarray) -> float:
        sds = parameters[self.first_sd :]
        variance = sds**2 @ self.data.stratum_sizes / self.structure.rows
        if not self.scale_is_free:
            variance += 1 / np.mean(1 / self.data.known)
        return math.sqrt(variance / math.exp(self._log_weights / self.structure.rows))

    def fixed_effects(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """β and its covariance."""
        self._solve(parameters, False, False)
        return self._fixed_effects(1.0)

    def _solve(self, parameters: np.ndarray, reml: bool, profiled: bool) -> float:
        deviance = self.deviance(parameters, reml, profiled=profiled)
        if deviance == math.inf:
            raise EngineError(
                "The likelihood cannot be computed: the residual variance is too small beside the others. "
                "Check that the response varies within groups."
            )
        solve(self.layout, self.work)
        return deviance

    def _fixed_effects(self, scale: float) -> tuple[np.ndarray, np.ndarray]:
        shift, root = self.structure.fixed_effects(self.work)
        root *= scale * self.unit
        return self.structure.fixed_basis @ (self.least_squares + self.unit * shift), root @ root.T

    def estimates(
        self,
        parameters: np.ndarray,
        reml: bool,
        *,
        profiled: bool = False,
        converged: bool = True,
        warnings: tuple[str, ...] = (),
    ) -> Estimates:
        """All that follows from these parameters. If ``profiled``, only their ratios are used."""
        deviance = self._solve(parameters, reml, profiled)
        scale = float(self.work.factor[-1]) / math.sqrt(self.freedom(reml)) if profiled else 1.0
        least = np.abs(parameters[: self.first_sd][self.structure.on_diagonal]).min()
        if not self.scale_is_free:
            least = min(least, np.abs(parameters[self.first_sd :]).min())
        return Estimates(
            self.model.names,
            *self._fixed_effects(scale),
            *self.components(parameters * scale),
            modes=tuple([mode * self.unit for mode in self.structure.modes(self.work)]),
            loglik=-deviance / 2,
            nobs=self.structure.rows,
            converged=converged,
            singular=bool(least < SINGULAR_BELOW * self.typical_residual_sd(parameters)),
            warnings=warnings,
        )

    def conditional_covariances(self, parameters: np.ndarray) -> tuple[np.ndarray, ...]:
        """Of each level's effects, given the data and β, as lme4's ``condVar``."""
        self._solve(parameters, False, False)
        differentiate(self.layout, False, 0.0, self.work)
        return tuple(block * self.unit**2 for block in self.structure.conditional_covariances(self.work))

    def fitted_variances(self, parameters: np.ndarray) -> np.ndarray:
        """The variance of each row's error in Xβ + Zb. Over its residual variance, that is its leverage."""
        self._solve(parameters, False, False)
        differentiate(self.layout, True, 0.0, self.work)
        forms = np.empty(self.structure.rows)
        quadratic_forms(self.layout, self.structure.values, self.work, forms)
        return forms * self.unit**2
