"""From recorded values to levels: log abundance above the floor, which is level zero."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fitboth._arguments import require_choice
from fitboth.ecology._numbers import require_number, require_numbers

#: A value that equals a threshold must count as below it, whichever way the logs round.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Catchability:
    """How catch depends on abundance: equations S4 to S8, with the paper's constants for tonnes."""

    #: "baseline", "hyperdepletion" (uses ``a`` and ``b``) or "hyperstability" (uses ``a`` and ``c``).
    scenario: str = "baseline"
    a: float = 0.1
    b: float = 1e4
    c: float = 1e2

    def __post_init__(self) -> None:
        require_choice("catchability", self.scenario, ("baseline", "hyperdepletion", "hyperstability"))
        for name in "abc":
            require_number(f"The catchability constant {name}", getattr(self, name), positive=True)

    def abundance(self, catch: Any) -> np.ndarray:
        x = require_numbers("catch", catch, 0, missing=True)
        if self.scenario == "hyperdepletion":
            return (x + np.sqrt(x * x + 4 * self.a * self.b * x)) / (2 * self.a)
        return x * x / (self.a * x + self.c) if self.scenario == "hyperstability" else x / self.a

    def catch(self, abundance: Any) -> np.ndarray:
        n = require_numbers("abundance", abundance, 0, missing=True)
        if self.scenario == "hyperdepletion":
            return self.a * n * n / (n + self.b)
        if self.scenario == "hyperstability":
            return (self.a * n + np.sqrt((self.a * n) ** 2 + 4 * self.c * n)) / 2
        return self.a * n


@dataclass(frozen=True)
class Scale:
    """One series' floor, in the data's units."""

    floor: float
    rounding: bool
    catchability: Catchability

    def levels(self, recorded: np.ndarray) -> np.ndarray:
        """The paper adds one tonne to each landing; here one floor is added."""
        multiples = recorded / self.floor
        return self._level(1 + (np.floor(multiples + 0.5) if self.rounding else multiples))

    def cut(self, threshold: np.ndarray) -> np.ndarray:
        """The highest true level that would be recorded at or below the level ``threshold``."""
        if not self.rounding:
            return threshold + _ROUNDING
        catch = self.catchability.catch(np.exp(threshold) * self.catchability.abundance(self.floor))
        return self._level(np.floor(catch / self.floor + _ROUNDING) + 0.5)

    def _level(self, multiples: np.ndarray) -> np.ndarray:
        abundance = self.catchability.abundance
        return np.log(abundance(multiples * self.floor) / abundance(self.floor))
