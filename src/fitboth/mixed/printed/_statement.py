"""What a published source says: the model, and its numbers by name."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fitboth.errors import InputError
from fitboth.mixed.checking._quantities import LOGLIK, ROWS
from fitboth.mixed.printed._numbers import Number

RESIDUAL = "Residual"
QUARTILES = ("minimum", "lower quartile", "median", "upper quartile", "maximum")
#: How many log-likelihoods each criterion holds.
CRITERIA = {LOGLIK: 1, "deviance": 2, "REML criterion": 2, "AIC": 2, "BIC": 2}
COUNTS = (ROWS, "df.resid", "groups")
#: Kinds whose ``name`` is a fixed effect's.
OF_COEFFICIENTS = ("estimate", "se", "t", "z", "df", "p")


class Key(NamedTuple):
    """A quantity. A "cor" with no group is between fixed effects."""

    kind: str
    name: str = ""
    other: str = ""
    group: str = ""
    #: Tells apart effects that a model holds twice.
    repeat: int = 0
    #: Where names hold spaces, ``name`` is a whole line of them, and this is the position in it.
    place: int | None = None

    @property
    def label(self) -> str:
        if self.kind == "estimate":
            return self.name
        if self.kind == "residual":
            return f"{self.name} scaled residual"
        inside = " | ".join(filter(None, [", ".join(filter(None, [self.name, self.other])), self.group]))
        return (f"{self.kind}({inside})" if inside else self.kind) + " again" * self.repeat


@dataclass
class Statement:
    #: "lme4" or "lme", whose conventions the numbers follow, or None if the source does not say.
    package: str | None
    #: "printed", "table" or "exported".
    form: str
    #: Fields of the spec that the source gives. Weights, offset and variance_by are R expressions.
    model: dict[str, Any] = field(default_factory=dict)
    #: R expressions: the call's ``subset``, and its ``data``.
    subset: str | None = None
    data: str | None = None
    #: How lmerTest found its degrees of freedom: "satterthwaite" or "kenward-roger".
    ddf: str | None = None
    numbers: dict[Key, Number] = field(default_factory=dict)
    not_compared: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, key: Key, number: Number) -> None:
        if math.isnan(number.value):
            # A correlation with an effect of no variance is undefined on both sides.
            if key.kind != "cor":
                self.not_compared.append(f"{key.label}, which is not a number")
            return
        while key in self.numbers:
            if self.form == "table" or key.group in ("", RESIDUAL) or key.repeat > 20:
                raise InputError(f"{key.label} is given twice. Keep one model's numbers, each once.")
            key = key._replace(repeat=key.repeat + 1)
        self.numbers[key] = number.exactly() if key.kind in COUNTS else number

    def lists(self, *kinds: str) -> bool:
        return any(key.kind in kinds for key in self.numbers)
