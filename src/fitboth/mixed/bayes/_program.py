"""A mixed model as JAGS code and data. The code holds only our own names and numbers."""

import math
from string import Template
from typing import Any

import numpy as np
import pandas as pd

from fitboth.formula import RandomTerm
from fitboth.mixed._model import Model, triangle_of
from fitboth.mixed.bayes import _priors
from fitboth.mixed.bayes._cells import between_groups, orthogonaliser
from fitboth.mixed.bayes._names import Names, TermNames, names_of
from fitboth.mixed.bayes._priors import Prior
from fitboth.mixed.bayes._response import Response, normal_response, rounded, sd_prior
from fitboth.posterior._sampling import jags_model

DEFAULT, CHOSEN = "default", "chosen"
_LKJ = Prior("lkj", (1.0,))
#: Spreads for the inner part of an SD, which change only the mixing. Wide is best, but it would make a
#: precision matrix ill-conditioned, and a slice sampler needs effects that keep the scale it was tuned to.
_WIDE, _MODERATE, _NARROW = "dunif(-30, 30)", "dunif(-6, 6)", "dnorm(0, 1)"


class Program:
    """``code`` and ``data`` for JAGS, the table of ``priors``, and the way back to the user's units."""

    def __init__(self, model: Model, priors: Any) -> None:
        self.model, self.names = model, names_of(model)
        self.chosen = _priors.chosen_priors(priors, _kinds(self.names))
        self.response = _response_of(model)
        self.data: dict[str, Any] = dict(self.response.data)
        #: β is the response's origin plus ``fixed_basis`` γ. A term's effects are its basis times b.
        self.fixed_basis = np.zeros((0, 0))
        self.bases: list[np.ndarray] = []
        self._rows: dict[str, tuple[str, str]] = {}
        #: For each node that is the log of a positive quantity: the prior and unit of its elements.
        self._positive: dict[str, list[tuple[Prior, float]]] = {}
        self._summands = ["offset[i]"] if "offset" in self.data else []
        #: By term: the directions and group values of the columns that its effects are traded against.
        self._trades = {} if self.response.in_blocks else self._find_trades()
        blocks = [self._fixed()] if model.names else []
        for t, (term, names) in enumerate(zip(model.design.random, self.names.terms, strict=True), 1):
            blocks.append(self._random(t, term, names))
        blocks.append(self._likelihood())
        self.data["one"] = np.ones(sum(map(len, self._positive.values())))
        predictor = " + ".join(self._summands)
        self.code = _filled("mixed.jags", predictor=predictor, blocks="\n" + "\n\n".join(blocks)) + "\n"
        self.priors = pd.DataFrame(
            list(self._rows.values()), pd.Index(list(self._rows), name="quantity"), ["prior", "source"]
        )

    @property
    def monitor(self) -> list[str]:
        nodes = ["coefficient"] * bool(self.model.names) + ["sigma"] * bool(self.names.spreads)
        for t, basis in enumerate(self.bases, 1):
            nodes += [f"b{t}", f"sd{t}"] + [f"cor{t}"] * (len(basis) > 1)
        return nodes

    def inits(self, rng: np.random.Generator) -> dict[str, Any]:
        """Scattered, and owing nothing to another engine's fit."""
        starts: dict[str, Any] = {"gamma": np.zeros(len(self.model.names))} if self.model.names else {}
        for node, elements in self._positive.items():
            starts[node] = [
                math.log(_priors.within_support(prior, unit * rng.lognormal(-0.7, 0.7)) / unit)
                for prior, unit in elements
            ]
        for t, term in enumerate(self.model.design.random, 1):
            # Effects of exactly zero would drag their SD down to nothing in its first update.
            effects = 0.3 * rng.normal(size=(term.n_levels, len(term.names)))
            starts |= {f"u{t}": effects.squeeze(), f"inner{t}": np.zeros(len(term.names))}
        return starts

    def _find_trades(self) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        rows = self.response.rows
        found = {
            t: between_groups(rows.X, rows.groups[t - 1])
            for t, term in enumerate(self.model.design.random, 1)
            if term.intercept_only
        }
        return {t: trade for t, trade in found.items() if trade[0].size}

    def _prior(self, name: str, default: Prior, remark: str = "") -> Prior:
        prior = self.chosen.get(name, default)
        self._rows[name] = (str(prior), CHOSEN if name in self.chosen else DEFAULT + remark)
        return prior

    def _positive_priors(self, log_node: str, nodes: list[str], elements: list[tuple[Prior, float]]) -> str:
        start = sum(map(len, self._positive.values())) + 1
        self._positive[log_node] = elements
        return "\n".join(
            f"  one[{i}] ~ {_priors.positive_density(prior, node, unit)}"
            for i, (node, (prior, unit)) in enumerate(zip(nodes, elements, strict=True), start)
        )

    def _fixed(self) -> str:
        model, response = self.model, self.response
        inverse = orthogonaliser(model)
        # One over the spread of the part of each column that the others do not explain.
        reach = np.linalg.norm(inverse, axis=1)
        self.fixed_basis = inverse * response.unit
        lines, centres = [], []
        for k, name in enumerate(self.names.coefficients):
            sd, unit = rounded(response.width * reach[k]), response.unit * reach[k]
            middle = round(float(response.centre[k]), 3 - math.floor(math.log10(sd))) + 0.0
            prior = self._prior(name, Prior("normal", (middle, sd)))
            lines.append(_priors.coefficient_code(prior, k + 1, unit))
            centres.append((prior.arguments[-2] - response.origin[k]) / unit)
        self.data |= {
            "X": response.rows.X,
            "basis": inverse / reach[:, None],
            "centre": np.array(centres),
        }
        self._summands.append("inprod(X[i, ], gamma)")
        trades = "".join(f" + sd{t} * inprod(C{t}[k, ], z{t})" for t in self._trades)
        return _filled("mixed_fixed.jags", trades=trades, width=len(reach), priors="\n".join(lines))

    def _random(self, t: int, term: RandomTerm, names: TermNames) -> str:
        width, rows = len(term.names), self.response.rows
        # Centring changes what the intercept's SD and the correlations mean, so a chosen prior forbids it.
        centred = width > 1 and term.names[0] == "(Intercept)"
        centred &= not {names.sds[0], names.matrix} & self.chosen.keys()
        basis = np.eye(width)
        if centred:
            basis[0, 1:] = -term.Z[:, 1:].mean(axis=0)
        basis *= _reach(term.Z @ basis)
        self.bases.append(basis * self.response.unit)
        remark = ", with the slopes' columns centred" * centred
        elements = [
            (self._prior(name, sd_prior(unit), remark * (k == 0)), unit)
            for k, (name, unit) in enumerate(zip(names.sds, self.bases[-1].diagonal(), strict=True))
        ]
        nodes = [f"sd{t}[{k + 1}]" for k in range(width)] if width > 1 else [f"sd{t}"]
        priors = self._positive_priors(f"outer{t}", nodes, elements)
        fields = {"t": t, "levels": term.n_levels, "width": width, "priors": priors}
        fields["inner"] = _NARROW if not self.response.in_blocks else _MODERATE if width > 1 else _WIDE
        self.data[f"group{t}"] = rows.groups[t - 1] + 1
        Z = rows.Z[t - 1] @ basis
        if width > 1:
            self.data[f"Z{t}"] = Z
            self._summands.append(f"inprod(Z{t}[i, ], b{t}[group{t}[i], ])")
            shape = self._prior(names.matrix, _LKJ, remark).arguments[0]
            return _filled("mixed_correlated.jags", shape=_priors.number(shape), **fields)
        if t in self._trades:
            self.data[f"C{t}"], self.data[f"W{t}"] = self._trades[t]
            self._summands.append(f"raw{t}[group{t}[i]]")
            count = self._trades[t][0].shape[1]
            # A wide range frees the coefficients, but ties the SD to them.
            reach = 1.5 / term.n_levels**0.25 / math.sqrt(count)
            return _filled("mixed_swept.jags", count=count, reach=rounded(reach), **fields)
        if scaled := not np.allclose(Z, 1, rtol=0, atol=1e-14):
            self.data[f"Z{t}"] = Z[:, 0]
        self._summands.append(f"Z{t}[i] * " * scaled + f"b{t}[group{t}[i]]")
        return _filled("mixed_scalar.jags", **fields)

    def _likelihood(self) -> str:
        response, priors = self.response, ""
        if response.spread_prior is not None:
            spreads = self.names.spreads
            elements = [(self._prior(name, response.spread_prior), response.spread_unit) for name in spreads]
            nodes = [f"sigma[{s + 1}]" for s in range(len(spreads))]
            priors = self._positive_priors("log_sigma", nodes, elements)
        return _filled(response.template, priors=priors, **response.fields)


def _response_of(model: Model) -> Response:
    if model.spec.linear:
        return normal_response(model)
    from fitboth.mixed.bayes._families import generalised_response

    return generalised_response(model)


def _kinds(names: Names) -> dict[str, str]:
    kinds = dict.fromkeys(names.coefficients, _priors.COEFFICIENT)
    for term in names.terms:
        kinds |= dict.fromkeys(term.sds, _priors.POSITIVE)
        if term.correlations:
            kinds[term.matrix] = _priors.CORRELATION
    return kinds | dict.fromkeys(names.spreads, _priors.POSITIVE)


def _reach(Z: np.ndarray) -> np.ndarray:
    """One over the spread of each column's own part, or of the whole column where they are dependent."""
    spread = np.sqrt(np.mean(Z**2, axis=0))
    spread[spread == 0] = 1
    triangle = triangle_of(Z / spread) / math.sqrt(len(Z))
    if np.abs(triangle.diagonal()).min() < 1e-7:
        return 1 / spread
    return np.linalg.norm(np.linalg.inv(triangle), axis=1) / spread


def _filled(template: str, **fields: Any) -> str:
    return Template(jags_model(template)).substitute(fields).rstrip()
