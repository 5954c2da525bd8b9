"""A generalised mixed model's likelihood, as a function that can be evaluated and differentiated."""

import dataclasses
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fitboth.errors import EngineError
from fitboth.mixed._estimates import Estimates
from fitboth.mixed._model import Model
from fitboth.mixed.generalised._covariance import marginal_covariance
from fitboth.mixed.generalised._dispersion import (
    Normaliser,
    loss_floors,
    loss_slopes,
    rounding_of_losses,
    shrinkage,
)
from fitboth.mixed.generalised._families import apply_link
from fitboth.mixed.generalised._laplace import Scratch, laplace
from fitboth.mixed.generalised._losses import EXPECTED_CURVATURE, KINDS, Losses, evaluate_losses
from fitboth.mixed.generalised._quadrature import integrate
from fitboth.mixed.generalised._response import coded_response
from fitboth.mixed.generalised._system import System, new_system, solve_system
from fitboth.mixed.native._factorisation import differentiate
from fitboth.mixed.native._layout import Layout
from fitboth.mixed.native._linear import SINGULAR_BELOW
from fitboth.mixed.native._rows import cross_product, quadratic_forms
from fitboth.mixed.native._structure import Structure
from fitboth.mixed.native._workspace import Workspace, new_workspace

_NOTHING = np.zeros(0)
#: Keeps a negative binomial's theta finite, at 1e12, where the data are Poisson.
LEAST_DISPERSION = 1e-12
#: The Newton step in η at which the modes are accepted, with and without a correction for that step.
_CORRECTED, _UNCORRECTED = 1e-5, 1e-10
UNRELIABLE_HESSIAN = (
    "The likelihood's Hessian is not positive definite, so the standard errors treat the variances as known "
    "and may be too small."
)


class Equations(NamedTuple):
    layout: Layout
    system: System
    work: Workspace


def _equations(model: Model, structure: Structure) -> Equations:
    return Equations(structure.layout, new_system(model, structure), new_workspace(structure.layout))


class GeneralisedProblem:
    """Holds scratch space, so each thread needs its own.

    Its *parameters* are the entries of each term's Cholesky factor; from ``first_sd``, one over the root of
    any shape (a Gamma's sigma); and from ``first_fixed``, the coefficients of ``structure.X``. Entries and
    coefficients are in multiples of ``unit``. All are unbounded.

    With ``nagq=0`` β is found with the modes, so the deviance does not depend on those last parameters.
    Methods accept ``reml`` and ``profiled`` only to match ``LinearProblem``.
    """

    def __init__(self, model: Model) -> None:
        spec, rows = model.spec, model.design.n
        self.model, self.structure, self.response = model, Structure(model), coded_response(model)
        self.joint = _equations(model, self.structure)
        self.dispersed = spec.family in ("negative_binomial", "gamma")
        self.first_sd = len(self.structure.entries)
        self.first_fixed = self.first_sd + self.dispersed
        #: Under the inverse link η has the units of one over the response.
        self.unit = 1 / float(self.response.y.mean()) if spec.link == "inverse" else 1.0
        self.offset = None if model.offset is None else model.offset / self.unit
        kind = KINDS[spec.family, spec.link]
        self.rows = Losses(kind, kind in EXPECTED_CURVATURE, *np.zeros((9, rows)))
        self.scratch = Scratch(*np.zeros((5, rows)))
        self.set_response(self.response.y)

    @cached_property
    def _random_only(self) -> tuple[Structure, Equations]:
        """With β given, the inner iteration need not carry X."""
        bare = dataclasses.replace(self.model, names=(), X=self.model.X[:, :0], triangle=np.zeros((0, 0)))
        structure = Structure(bare)
        return structure, _equations(bare, structure)

    def set_response(self, response: np.ndarray) -> None:
        """On the scale of ``Response.y``, or successes and failures. The trials stay as they were."""
        y = response if response.ndim == 1 else response[:, 0] / np.maximum(self.response.trials, 1)
        self.response = self.response._replace(y=np.asarray(y, float))
        family, link, rows = self.model.spec.family, self.model.spec.link, self.rows
        rows.y[:], rows.prior[:] = y * self.unit, self.response.prior_weights
        rows.floor[:] = loss_floors(family, rows.y)
        self.normaliser = Normaliser(family, self.response)
        if family == "binomial":
            means = (self.response.trials * y + 0.5) / (self.response.trials + 1)
        else:
            means = (rows.y + rows.y.mean() * (link == "inverse")) / (1 + (link == "inverse"))
            means += 0.5 * (family != "gamma")
        #: A linear predictor close to the data.
        self.rough_eta = apply_link(link, means)
        self.forget_modes(1.0)
        #: The SD of a typical row's noise on the scale of η, at a dispersion of one.
        self.noise = 1 / math.sqrt(rows.weight.mean())
        self._rounding = rounding_of_losses(rows, self.rough_eta)
        self._linearised = False

    def forget_modes(self, dispersion: float) -> None:
        """Start the next inner iteration from the data, not from the last modes."""
        self.rows.eta[:] = self.rough_eta
        evaluate_losses(self.rows, dispersion)
        self._linearised = True

    def parameters_of(self, estimates: Estimates) -> np.ndarray:
        """The parameters of any engine's estimates."""
        entries = self.structure.parameters_from(estimates.factors) / self.unit
        spread = estimates.residual_sd
        if estimates.theta is not None:
            spread = np.array([math.sqrt(max(1 / estimates.theta - LEAST_DISPERSION, 0))])
        fixed = self.model.triangle @ estimates.fixef / (math.sqrt(self.structure.rows) * self.unit)
        return np.concatenate([entries, spread, fixed])

    def components(self, parameters: np.ndarray) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """Each term's covariance root, and a Gamma's sigma, in the user's units."""
        sigma = [math.sqrt(self.dispersion(parameters))] if self.model.spec.family == "gamma" else []
        return self.structure.factors_from(parameters * self.unit), np.array(sigma)

    def dispersion(self, parameters: np.ndarray) -> float:
        return float(parameters[self.first_sd]) ** 2 + LEAST_DISPERSION if self.dispersed else 1.0

    def theta(self, parameters: np.ndarray) -> float | None:
        return 1 / self.dispersion(parameters) if self.model.spec.family == "negative_binomial" else None

    def deviance(
        self,
        parameters: np.ndarray,
        reml: bool = False,
        *,
        profiled: bool = False,
        gradient: np.ndarray = _NOTHING,
    ) -> float:
        """Minus twice the log-likelihood, with every constant. Fills ``gradient`` if one is given."""
        points, dispersion = self.model.spec.nagq, self.dispersion(parameters)
        equations = self._random_only[1] if points else self.joint
        value = self._laplace(equations, parameters, gradient if points < 2 else _NOTHING)
        if value == math.inf:
            return value
        rows, scratch, (constant, slope) = self.rows, self.scratch, self.normaliser(dispersion)
        pull, slope = scratch.pull, 2 * slope
        if points > 1:
            system, codes = equations.system, self.model.design.random[0].codes
            modes = system.modes[system.homes]
            value, sd_slope, through_rows, pull = integrate(
                rows, codes, system.values[:, 0], modes, float(parameters[0]), dispersion, points
            )
            gradient[:1], slope = sd_slope, slope + through_rows
        elif len(gradient) and self.dispersed:
            through_modes = scratch.echo * rows.slope - scratch.forms * rows.weight
            slope += (2 * loss_slopes(rows, dispersion) + shrinkage(rows, dispersion) * through_modes).sum()
            if self.model.spec.family == "gamma":
                # The losses are those before the last Newton step.
                slope -= 2 * (rows.slope @ scratch.step) / dispersion
        if len(gradient):
            gradient[self.first_fixed :] = pull @ self.structure.X if points else 0.0
            if self.dispersed:
                gradient[self.first_sd] = 2 * parameters[self.first_sd] * slope
        return value + 2 * constant if math.isfinite(value) else math.inf

    def _laplace(
        self, equations: Equations, parameters: np.ndarray, gradient: np.ndarray, tolerance: float = 0.0
    ) -> float:
        base, dispersion = self.scratch.base, self.dispersion(parameters)
        np.dot(self.structure.X, parameters[self.first_fixed :], out=base)
        if self.offset is not None:
            base += self.offset
        tolerance = tolerance or (_CORRECTED if len(gradient) else _UNCORRECTED)
        point = np.ascontiguousarray(parameters)
        arguments = (*equations, self.rows, self.scratch, point, dispersion, tolerance, gradient)
        value = laplace(*arguments) if self._linearised else math.inf
        if not value < math.inf:
            self.forget_modes(dispersion)
            value = laplace(*arguments)
            self._linearised = value < math.inf
        return value if value < math.inf else math.inf

    def joint_mode(self, parameters: np.ndarray, tolerance: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """The parameters with β at its joint mode with u, and a root of β's covariance given Λ."""
        _require_finite(self._laplace(self.joint, parameters, _NOTHING, tolerance))
        moved = np.array(parameters)
        moved[self.first_fixed :] += self.joint.system.modes[-self.structure.layout.tail : -1]
        root = self.structure.fixed_effects(self.joint.work)[1]
        return moved, self.model.triangle @ root / math.sqrt(self.structure.rows)

    def rounding_error(self, parameters: np.ndarray) -> float:
        """About how far rounding can move the log-likelihood."""
        return self._rounding / (self.dispersion(parameters) if self.model.spec.family == "gamma" else 1)

    def entry_scales(self, parameters: np.ndarray) -> np.ndarray:
        """For each entry of Λ, the noise in the mean of one of its groups."""
        dispersion, noise = self.dispersion(parameters), self.noise
        if self.model.spec.family == "negative_binomial":
            noise = math.sqrt(max(noise**2 - 1, 0) + dispersion)
        elif self.dispersed:
            noise *= math.sqrt(dispersion)
        return noise * np.sqrt(self.structure.entry_levels / self.structure.rows)

    def steps(self, parameters: np.ndarray) -> np.ndarray:
        """Steps for differences: small beside each parameter, and beside the noise in a group's mean."""
        floors = np.full(len(parameters), self.spread_scale() if self.dispersed else 1.0)
        floors[: self.first_sd] = self.entry_scales(parameters)
        steps = 1e-4 * np.hypot(parameters, floors)
        steps[self.first_fixed :] = min(steps[: self.first_sd].max(), 1e-4)
        return steps

    def spread_scale(self) -> float:
        """The root of a dispersion that would just be noticed."""
        if self.model.spec.family == "gamma":
            return 1e-6
        return 0.5 / math.sqrt(self.response.y.mean() + 0.1)

    def hessian(
        self, parameters: np.ndarray, reml: bool = False, *, gradient: np.ndarray = _NOTHING
    ) -> np.ndarray:
        """Of the deviance, to about five digits, by differences of its gradient, which it can fill in."""
        moved, here = np.full((len(parameters),) * 2, np.nan), np.full(len(parameters), np.nan)
        steps = 0.05 * self.steps(parameters)
        self._settled_gradient(parameters, here)
        for i, step in enumerate(np.diag(steps)):
            self._settled_gradient(parameters + step, moved[i])
        gradient[:] = here[: len(gradient)]
        slopes = (moved - here) / steps[:, None]
        return (slopes + slopes.T) / 2

    def _settled_gradient(self, parameters: np.ndarray, gradient: np.ndarray) -> None:
        self.deviance(parameters, gradient=gradient)
        # An error that the search can ignore is large beside the difference of two gradients.
        if self.model.spec.nagq < 2 and np.abs(self.scratch.step).max() > 10 * _UNCORRECTED:
            self.deviance(parameters, gradient=gradient)

    def fixed_effects(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """β, and its covariance given the variances: lme4's ``vcov(fit, use.hessian = FALSE)``."""
        if not self.model.spec.nagq:
            parameters = self.joint_mode(parameters)[0]
        self._factorise_jointly(parameters)
        root = self.structure.fixed_effects(self.joint.work)[1] * self.unit
        return self.structure.fixed_basis @ parameters[self.first_fixed :] * self.unit, root @ root.T

    def _find_modes(self, parameters: np.ndarray) -> tuple[Structure, Equations]:
        structure, equations = self._random_only if self.model.spec.nagq else (self.structure, self.joint)
        _require_finite(self._laplace(equations, parameters, _NOTHING))
        return structure, equations

    def _factorise_jointly(self, parameters: np.ndarray) -> None:
        layout, system, work = self.joint
        work.lambdas[:] = self._find_modes(parameters)[1].work.lambdas
        cross_product(layout, system.values, self.rows.weight, work, system.product)
        _require_finite(solve_system(layout, system, work))

    def modes(self, parameters: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each term's effects, a row a level."""
        structure, (layout, system, work) = self._find_modes(parameters)
        modes = []
        for place in structure.placements:
            homes = system.homes[system.first_home[place.factor] : system.first_home[place.factor + 1]]
            width = layout.widths[place.factor]
            effects = (
                system.modes[homes].reshape(-1, width) @ work.lambdas[place.factor, place.columns, :width].T
            )
            modes.append(effects @ place.whitener.T * self.unit)
        return tuple(modes)

    def estimates(
        self,
        parameters: np.ndarray,
        reml: bool = False,
        *,
        profiled: bool = False,
        converged: bool = True,
        warnings: tuple[str, ...] = (),
        hessian: np.ndarray | None = None,
    ) -> Estimates:
        """All that follows from these parameters. As in lme4, standard errors come from the full Hessian."""
        spec, basis = self.model.spec, self.structure.fixed_basis * self.unit
        covariance = None
        if spec.nagq and len(basis):
            hessian = self.hessian(parameters) if hessian is None else hessian
            # glmer.nb treats theta as known.
            nuisance = self.first_sd if spec.family == "negative_binomial" else self.first_fixed
            covariance = marginal_covariance(hessian, self.steps(parameters), nuisance, self.first_fixed)
            warnings += (UNRELIABLE_HESSIAN,) * (covariance is None)
        if covariance is None:
            fixef, vcov = self.fixed_effects(parameters)
        else:
            fixef, vcov = basis @ parameters[self.first_fixed :], basis @ covariance @ basis.T
        least = np.abs(parameters[: self.first_sd][self.structure.on_diagonal]).min()
        factors, sigma = self.components(parameters)
        return Estimates(
            self.model.names,
            fixef,
            vcov,
            factors,
            sigma,
            modes=self.modes(parameters),
            loglik=-self.deviance(parameters) / 2,
            nobs=self.structure.rows,
            converged=converged,
            singular=bool(least < SINGULAR_BELOW * np.prod(sigma)),
            theta=self.theta(parameters),
            warnings=warnings,
        )

    def conditional_covariances(self, parameters: np.ndarray) -> tuple[np.ndarray, ...]:
        """Of each level's effects, given the data and β, as lme4's ``condVar``."""
        structure, (layout, _, work) = self._find_modes(parameters)
        differentiate(layout, False, 0.0, work)
        return tuple(block * self.unit**2 for block in structure.conditional_covariances(work))

    def working_weights(self, parameters: np.ndarray) -> np.ndarray:
        """One over each row's variance on the scale of η, at the modes."""
        self._find_modes(parameters)
        return self.rows.weight / self.unit**2

    def fitted_variances(self, parameters: np.ndarray) -> np.ndarray:
        """The variance of each row's error in Xβ + Zb. Times its working weight, that is its leverage."""
        self._factorise_jointly(parameters)
        layout, system, work = self.joint
        differentiate(layout, True, 0.0, work)
        forms = np.empty(self.structure.rows)
        quadratic_forms(layout, system.values, work, forms)
        return forms * self.unit**2


def _require_finite(value: float) -> None:
    if not math.isfinite(value):
        raise EngineError(
            "The likelihood cannot be computed: the group effects have no finite mode. Check that any offset "
            "is on the scale of the link, such as log(effort). For a Gamma model, try link='log'."
        )
