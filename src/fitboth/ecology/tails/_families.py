"""The thirteen distributions, and their parameters in R, scipy and JAGS. Results use R's."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from fitboth._arguments import require_choice
from fitboth.ecology._numbers import require_numbers
from fitboth.errors import InputError


def _same(*values: Any) -> tuple[Any, ...]:
    return values


class Dialect(NamedTuple):
    """One program's parameter names, and the maps from R's parameters and back."""

    names: str
    from_r: Callable[..., tuple[Any, ...]] = _same
    to_r: Callable[..., tuple[Any, ...]] = _same


class NormalMixture:
    """Two normals behind the part of scipy's interface that the fits use."""

    @staticmethod
    def _mix(function: Any, x: Any, weight: Any, loc1: Any, scale1: Any, loc2: Any, scale2: Any) -> Any:
        first, second = function(x, loc1, scale1), function(x, loc2, scale2)
        return np.logaddexp(np.log(weight) + first, np.log1p(-weight) + second)

    def logpdf(self, x: Any, **parameters: Any) -> Any:
        return self._mix(stats.norm.logpdf, x, **parameters)

    def logcdf(self, x: Any, **parameters: Any) -> Any:
        return self._mix(stats.norm.logcdf, x, **parameters)

    def logsf(self, x: Any, **parameters: Any) -> Any:
        return self._mix(stats.norm.logsf, x, **parameters)


@dataclass(frozen=True)
class Family:
    #: "log" for a distribution of ln(N[t+1] / N[t]), "linear" for one of the ratio itself.
    scale: str
    distribution: Any
    r: Dialect
    scipy: Dialect
    #: ``None`` where JAGS has no such density built in.
    jags: Dialect | None = None

    @property
    def parameters(self) -> list[str]:
        return self.r.names.split()

    def observed(self, growth: np.ndarray) -> np.ndarray:
        return np.exp(growth) if self.scale == "linear" else growth

    def evaluate(self, function: str, growth: np.ndarray, parameters: Any) -> np.ndarray:
        """scipy's ``logpdf``, ``logcdf`` or ``logsf`` on the family's own scale."""
        with np.errstate(all="ignore"):
            arguments = dict(zip(self.scipy.names.split(), self.scipy.from_r(*parameters), strict=True))
            return getattr(self.distribution, function)(self.observed(growth), **arguments)

    def log_density(self, growth: np.ndarray, parameters: Any) -> np.ndarray:
        """The density of log growth, whatever the family's scale. For a ratio the Jacobian is the ratio."""
        return self.evaluate("logpdf", growth, parameters) + (growth if self.scale == "linear" else 0)


def _second(there: Callable[[Any], Any], back: Callable[[Any], Any], names: str) -> Dialect:
    """A dialect that differs from R's only in its second parameter."""
    return Dialect(names, lambda a, b, *c: (a, there(b), *c), lambda a, b, *c: (a, back(b), *c))


def _precision(names: str) -> Dialect:
    return _second(lambda sd: sd**-2.0, lambda tau: tau**-0.5, names)


def _reciprocal(names: str) -> Dialect:
    return _second(lambda value: 1 / value, lambda value: 1 / value, names)


_LOCATION_SCALE, _LOC_SCALE = Dialect("location scale"), Dialect("loc scale")
_SHAPE_SCALE, _C_SCALE = Dialect("shape scale"), Dialect("c scale")

FAMILIES = {
    "normal": Family("log", stats.norm, Dialect("mean sd"), _LOC_SCALE, _precision("mu tau")),
    "t": Family(
        "log", stats.t, Dialect("location scale df"), Dialect("loc scale df"), _precision("mu tau k")
    ),
    "logistic": Family("log", stats.logistic, _LOCATION_SCALE, _LOC_SCALE, _reciprocal("mu tau")),
    "cauchy": Family("log", stats.cauchy, _LOCATION_SCALE, _LOC_SCALE, _precision("mu tau")),
    "gumbel": Family("log", stats.gumbel_r, Dialect("alpha scale"), _LOC_SCALE),
    "laplace": Family("log", stats.laplace, _LOCATION_SCALE, _LOC_SCALE, _reciprocal("mu tau")),
    "skew-t": Family("log", stats.jf_skew_t, Dialect("location scale a b"), Dialect("loc scale a b")),
    "normal-mixture": Family(
        "log",
        NormalMixture(),
        Dialect("mean1 sd1 mean2 sd2 weight"),
        Dialect("loc1 scale1 loc2 scale2 weight"),
        Dialect(
            "mu1 tau1 mu2 tau2 p",
            lambda mean1, sd1, mean2, sd2, weight: (mean1, sd1**-2.0, mean2, sd2**-2.0, weight),
            lambda mu1, tau1, mu2, tau2, p: (mu1, tau1**-0.5, mu2, tau2**-0.5, p),
        ),
    ),
    "lognormal": Family(
        "linear",
        stats.lognorm,
        Dialect("meanlog sdlog"),
        Dialect("scale s", lambda meanlog, sd: (np.exp(meanlog), sd), lambda scale, s: (np.log(scale), s)),
        _precision("mu tau"),
    ),
    "gamma": Family(
        "linear", stats.gamma, Dialect("shape rate"), _reciprocal("a scale"), Dialect("r lambda")
    ),
    "weibull": Family(
        "linear",
        stats.weibull_min,
        _SHAPE_SCALE,
        _C_SCALE,
        Dialect(
            "v lambda", lambda shape, scale: (shape, scale**-shape), lambda v, rate: (v, rate ** (-1 / v))
        ),
    ),
    "log-logistic": Family("linear", stats.fisk, _SHAPE_SCALE, _C_SCALE),
    "burr": Family("linear", stats.burr12, Dialect("shape1 shape2 scale"), Dialect("d c scale")),
}
_UNBOUNDED = ("mean", "loc", "alpha", "mu")


def family_named(name: str) -> Family:
    require_choice("The distribution", name, FAMILIES)
    return FAMILIES[name]


def translate(
    distribution: str, parameters: Mapping[str, Any], *, source: str, target: str
) -> dict[str, Any]:
    """Parameters, as numbers or arrays, from one of ``"r"``, ``"scipy"`` and ``"jags"`` to another."""
    family, dialects = family_named(distribution), []
    for argument, program in (("source", source), ("target", target)):
        require_choice(argument, program, ("r", "scipy", "jags"))
        if getattr(family, program) is None:
            raise InputError(
                f"JAGS has no built-in {distribution}. Its zeros and ones tricks use R's parameters."
            )
        dialects.append(getattr(family, program))
    names, given = dialects[0].names.split(), dict(parameters)
    if set(given) != set(names):
        raise InputError(
            f"In {source} the {distribution} has the parameters {', '.join(names)}, "
            f"not {', '.join(map(str, given))}."
        )
    values = [
        require_numbers(
            name,
            given[name],
            most=1 if name in ("weight", "p") else np.inf,
            positive=not name.startswith(_UNBOUNDED),
        )
        for name in names
    ]
    translated = dialects[1].from_r(*dialects[0].to_r(*values))
    pairs = zip(dialects[1].names.split(), translated, strict=True)
    return {name: value if np.ndim(value) else float(value) for name, value in pairs}
