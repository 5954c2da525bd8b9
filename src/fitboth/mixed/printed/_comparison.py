"""One fit against a source's numbers: at our optimum, and if need be where the source stopped."""

import dataclasses
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fitboth.mixed._components import components
from fitboth.mixed._estimates import Estimates
from fitboth.mixed._fit import MixedFit
from fitboth.mixed._likelihood import likelihood_of
from fitboth.mixed.checking._quantities import variance_allowances
from fitboth.mixed.printed._conventions import possible_conventions
from fitboth.mixed.printed._derived import inconsistencies, p_value
from fitboth.mixed.printed._matching import matched
from fitboth.mixed.printed._statement import COUNTS, CRITERIA, Key, Statement
from fitboth.mixed.printed._values import (
    Conventions,
    coefficient_tests,
    values_of,
    variance_keys,
)
from fitboth.mixed.printed._witness import Point, printed_range, search
from fitboth.parity import Tolerances
from fitboth.parity._report import Comparison, Verdict

THERE = " at the reference's parameters"
#: A share of the last digit, for a value that lies on the edge between two roundings.
_EDGE = 1.002
FROM_THE_HESSIAN = ("se(", "z(", "t(", "p(", "cor(")
_VARIANCES = ("sd", "var", "ratio", "theta")


class Outcome(NamedTuple):
    verdict: Verdict
    rows: list[Comparison]
    #: How far below our log-likelihood the source's parameters lie, if they give all its numbers.
    gap: float | None = None
    notes: tuple[str, ...] = ()
    not_compared: tuple[str, ...] = ()

    @property
    def failed(self) -> list[Comparison]:
        return [row for row in self.rows if not row.ok]


def compare(fit: MixedFit, statement: Statement, tolerances: Tolerances, *, hasty: bool = False) -> Outcome:
    """Under each convention that the source may follow. ``hasty`` gives up early on a distant fit."""
    failures: list[Outcome] = []
    for conventions, notes in possible_conventions(fit, statement, lambda: _only_errors_fail(failures)):
        outcome = _Comparer(fit, statement, tolerances, conventions).outcome(hasty)._replace(notes=notes)
        if outcome.verdict == "match" and conventions.covariance is not None:
            return outcome._replace(verdict="reference-short", gap=None)
        if outcome.verdict != "differ":
            return outcome
        failures.append(outcome)
    return min(failures, key=lambda outcome: (len(outcome.failed), len(outcome.notes)))


def _only_errors_fail(outcomes: list[Outcome]) -> bool:
    """Whether standard errors, and what follows from them, are most of the trouble."""
    for outcome in outcomes:
        others = [row for row in outcome.failed if not row.quantity.startswith(FROM_THE_HESSIAN)]
        if len(others) <= 1 and len(outcome.failed) > len(others):
            return True
    return False


class _Comparer:
    def __init__(self, fit: MixedFit, statement: Statement, tolerances: Tolerances, conventions: Conventions):
        self.fit, self.statement, self.tolerances = fit, statement, tolerances
        self.numbers = matched(statement, fit, list(values_of(fit, fit._estimates, conventions)))
        first = next(
            (key.name for key in self.numbers if key.kind == "ratio" and key.name in fit._strata), None
        )
        self.conventions = conventions._replace(first_stratum=fit._strata.index(first) if first else 0)
        self.optimum, self.stopped_at = self._values(fit._estimates), fit._estimates
        self.keys = [key for key in self.numbers if key.kind not in ("df", "p")]
        self.loglik_limit = tolerances.loglik if fit.spec.linear else tolerances.glmm_loglik
        #: Where R's arithmetic is exact, printed digits are the only measure. Elsewhere tolerances join in.
        self.tolerant = not fit.spec.linear or statement.form == "exported"

    @cached_property
    def problem(self) -> Any:
        return likelihood_of(self.fit._model)

    @cached_property
    def allowances(self) -> dict[Key, float]:
        by_label = variance_allowances(self.fit, self.problem, self.tolerances.variance)
        labels = [row.label for row in components(self.fit)]
        allowed = {key: by_label[label] for key, label in zip(variance_keys(self.fit), labels, strict=True)}
        return allowed | {Key("theta"): by_label.get("theta", 0.0)}

    def _values(self, estimates: Estimates) -> dict[Key, float]:
        if self.conventions.known_variances:
            vcov = self.problem.fixed_effects(self.problem.parameters_of(estimates))[1]
            estimates = dataclasses.replace(estimates, vcov=vcov)
        elif self.conventions.covariance is not None:
            estimates = dataclasses.replace(estimates, vcov=self.conventions.covariance)
        values = values_of(self.fit, estimates, self.conventions)
        if self.statement.ddf == "kenward-roger" and self.fit.spec.linear and self.fit.reml:
            for name, row in coefficient_tests(self.fit, estimates, "kenward-roger").iterrows():
                values[Key("se", name)], values[Key("t", name)] = row["se"], row["statistic"]
        return values

    def _allowed(self, key: Key, at_optimum: bool) -> float:
        number = self.numbers[key]
        if key.kind in COUNTS:
            return 0.0
        leeway = self._leeway(key, at_optimum) if self.tolerant and key in self.optimum else 0.0
        return number.half * _EDGE + 1e-12 * abs(number.value) + np.nan_to_num(leeway)

    def _leeway(self, key: Key, at_optimum: bool) -> float:
        limits, linear, size = self.tolerances, self.fit.spec.linear, abs(self.optimum[key])
        shift, share = (limits.estimate, limits.se) if linear else (limits.glmm_estimate, limits.glmm_se)
        if key.kind in CRITERIA:
            exact = limits.criterion * max(size, self.fit.nobs)
            return CRITERIA[key.kind] * (exact if linear and not at_optimum else self.loglik_limit)
        if key.kind in _VARIANCES or key.group:
            if not at_optimum:
                return 1e-7 * (1 if key.kind == "cor" else size)
            sd = key._replace(kind="sd") if key.kind == "var" else key
            allowed = self.allowances.get(sd, share * self.optimum[sd])
            return allowed * (2 * self.optimum[sd] + allowed) if key.kind == "var" else allowed
        if key.kind == "estimate":
            return shift * self.optimum[key._replace(kind="se")]
        return {"se": share * size, "cor": 2 * share}.get(key.kind, shift + share * size)

    def _rows(self, values: dict[Key, float], at_optimum: bool) -> list[Comparison]:
        return [
            Comparison(
                key.label + THERE * (not at_optimum),
                values.get(key, math.nan),
                self.numbers[key].value,
                self._allowed(key, at_optimum),
            )
            for key in self.keys
        ]

    def _unstated(self) -> list[Comparison]:
        """R prints all of a model, so an effect that only we have is a difference."""
        if self.statement.form == "table":
            return []
        keys = [Key("estimate", name) for name in self.fit._estimates.names]
        keys += [key for key in variance_keys(self.fit) if not self._is_stated(key)]
        return [
            Comparison(key.label, self.optimum[key], math.nan, 0.0) for key in keys if key not in self.numbers
        ]

    def _is_stated(self, key: Key) -> bool:
        if printed_range(key, self.numbers):
            return True
        sds = [printed_range(key._replace(kind="sd", name=one, other=""), self.numbers) for one in key[1:3]]
        return key.kind == "cor" and any(sd and sd[0] <= 1e-8 * sd[1] for sd in sds)

    def _derived(self) -> tuple[list[Comparison], tuple[str, ...]]:
        p_values = [
            p_value(key, self.numbers, self.optimum, self.fit) for key in self.numbers if key.kind == "p"
        ]
        skipped = ["p-values, for want of degrees of freedom"] * (None in p_values)
        if self.statement.lists("df") and not self.statement.ddf:
            skipped.append("the degrees of freedom, which are taken as given for the p-values")
        rows = [row for row in p_values if row]
        return rows + (inconsistencies(self.numbers) if self.tolerant else []), tuple(skipped)

    def outcome(self, hasty: bool) -> Outcome:
        outcome = self._without_freedom(hasty)
        if outcome.verdict == "differ" or not self.statement.ddf:
            return outcome
        # lmerTest differentiates numerically, so its degrees of freedom are not exact in every digit.
        table = coefficient_tests(self.fit, self.stopped_at, self.statement.ddf)
        rows = [
            Comparison(
                key.label,
                table["df"].get(key.name, math.nan),
                one.value,
                one.half + self.tolerances.se * one.value,
            )
            for key, one in self.numbers.items()
            if key.kind == "df"
        ]
        if all(row.ok for row in rows):
            return outcome._replace(rows=outcome.rows + rows)
        if self.fit.singular or self.stopped_at.singular:
            why = "the degrees of freedom, which differ, and are unstable in a singular fit"
            return outcome._replace(not_compared=(*outcome.not_compared, why))
        return outcome._replace(
            verdict="differ", rows=[row for row in outcome.rows if row.ok] + rows, gap=None
        )

    def _without_freedom(self, hasty: bool) -> Outcome:
        ours = self._rows(self.optimum, True)
        derived, skipped = self._derived()
        others = self._unstated() + derived
        sound = all(row.ok for row in others)
        plain = Outcome("differ", ours + others, not_compared=skipped)
        if all(row.ok for row in ours):
            return plain._replace(verdict="match") if sound else plain
        hopeless = any(
            key not in self.optimum or (key.kind in COUNTS and not row.ok)
            for key, row in zip(self.keys, ours, strict=True)
        )
        if hopeless or (hasty and (not sound or self._far(ours))) or (found := self._witness()) is None:
            return plain
        theirs, gap = self._rows(self._values(found), False), self.fit.loglik - found.loglik
        failures = sum(not row.ok for row in theirs)
        believable = gap <= self.loglik_limit or self._shows_shortfall(ours)
        if failures or not sound or not believable:
            if not believable or gap > 1e4 * self.loglik_limit or failures >= len(plain.failed):
                return plain
            # Leave out the last digits that stopping short explains, so that the real fault stands alone.
            rows = [
                mine if mine.ok or not there.ok else there for mine, there in zip(ours, theirs, strict=True)
            ]
            return plain if all(row.ok for row in rows + others) else plain._replace(rows=rows + others)
        self.stopped_at = found
        moved = [there for mine, there in zip(ours, theirs, strict=True) if not mine.ok]
        if gap > 0 or gap < -self.loglik_limit:
            verdict: Verdict = "reference-short" if gap > 0 else "differ"
            return Outcome(verdict, ours + others + moved, gap, not_compared=skipped)
        return Outcome("match", [row for row in ours if row.ok] + others + moved, gap, not_compared=skipped)

    def _far(self, ours: list[Comparison]) -> bool:
        """Whether an estimate is a third of a standard error out, or the log-likelihood a whole unit."""
        for key, row in zip(self.keys, ours, strict=True):
            limit = self.optimum[key._replace(kind="se")] / 3 if key.kind == "estimate" else math.inf
            if abs(row.value - row.reference) > row.tolerance + CRITERIA.get(key.kind, limit):
                return True
        return False

    def _shows_shortfall(self, ours: list[Comparison]) -> bool:
        """Whether the source pins its parameters down, so that a distant point is no mere coincidence."""
        criteria = [row for key, row in zip(self.keys, ours, strict=True) if key.kind in CRITERIA]
        if not criteria or not all(map(self._is_stated, variance_keys(self.fit))):
            return False
        if self.fit.spec.linear and self.statement.form != "table":
            return True
        return any(not row.ok for row in criteria) or any("R warned" in note for note in self.statement.notes)

    def _witness(self) -> Estimates | None:
        point = Point(self.fit, self.problem)
        near = np.nan_to_num([self.optimum[key] for key in point.keys])
        box = [
            printed_range(key, self.numbers) or self._around(key, at)
            for key, at in zip(point.keys, near, strict=True)
        ]
        keys = [key for key in self.keys if key.kind not in COUNTS]
        targets = np.array([self.numbers[key].value for key in keys])
        allowed = np.array([self._allowed(key, False) for key in keys]) + 1e-300

        def misfit(coordinates: np.ndarray) -> np.ndarray:
            values = self._values(point.estimates(coordinates))
            return np.asarray((np.array([values[key] for key in keys]) - targets) / allowed)

        coordinates = search(misfit, np.array(box), near)
        return None if coordinates is None else point.estimates(coordinates)

    def _around(self, key: Key, value: float) -> tuple[float, float]:
        """For a parameter that the source leaves out: as far as an optimiser may stray."""
        if key.kind == "estimate":
            reach = self.tolerances.glmm_estimate * self.optimum[key._replace(kind="se")]
            return value - reach, value + reach
        reach = float(np.nan_to_num(self.allowances[key]))
        if key.kind == "cor":
            return max(value - reach, -1), min(value + reach, 1)
        return max(value - reach, 1e-9 * value), value + reach
