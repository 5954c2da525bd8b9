"""The names of a model's unknowns, which are those of a fit's ``varcorr`` and of ``check``."""

from itertools import combinations
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from fitboth.mixed._components import components
from fitboth.mixed._model import Model

#: The extra parameter of a family that has one.
_SHAPES = {"negative_binomial": "theta"}


class TermNames(NamedTuple):
    sds: list[str]
    #: By the positions of the two effects.
    correlations: dict[tuple[int, int], str]
    #: The name under which the whole correlation matrix has its prior.
    matrix: str


class Names(NamedTuple):
    coefficients: list[str]
    terms: list[TermNames]
    #: The residual SDs, or the shape of the family.
    spreads: list[str]
    #: All that is sampled, in the order of a summary.
    every: list[str]


def names_of(model: Model) -> Names:
    random, spec = model.design.random, model.spec
    outline: Any = SimpleNamespace(_terms=random, _strata=model.stratum_levels, spec=spec)
    residuals = max(len(model.stratum_levels), 1) if spec.family in ("gaussian", "gamma") else 0
    rows = components(outline, [np.eye(len(term.names)) for term in random], np.ones(residuals))
    terms = []
    for position, term in enumerate(random):
        own, width = [row for row in rows if row.term == position], len(term.names)
        labels = [row.label for row in own]
        pairs = dict(zip(combinations(range(width), 2), labels[width:], strict=True))
        terms.append(TermNames(labels[:width], pairs, f"cor({own[0].grp})"))
    shape = [_SHAPES[spec.family]] if spec.family in _SHAPES else []
    coefficients = [f"{name} (coefficient)" if name in shape else name for name in model.names]
    spreads = [row.label for row in rows if row.term is None] + shape
    return Names(coefficients, terms, spreads, coefficients + [row.label for row in rows] + shape)
