"""Slice sampling (Neal 2003) of one standard deviation with a uniform prior."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from fitboth.errors import EngineError

Found = TypeVar("Found")

#: An interval this many typical moves wide nearly always covers the slice, so it needs no stepping out, and
#: shrinks to it in two or three evaluations.
_WIDTH_IN_MOVES = 9.0
_MEMORY = 0.97
#: How often the interval is the prior's whole range, which reaches into a long tail in one move.
_WHOLE_RANGE = 0.05


class Slice:
    def __init__(self, upper: float, rng: np.random.Generator, *, whole_range: bool = False) -> None:
        self.upper, self.rng, self.whole_range = upper, rng, whole_range
        self.value = min(upper, 1.0) * rng.uniform(0.02, 0.8)
        self.typical_move = upper / _WIDTH_IN_MOVES

    def update(
        self,
        evaluate: Callable[[float], Found],
        log_density: Callable[[Found], float],
        current: Found,
        tuning: bool,
    ) -> Found:
        """Move ``value``, and return what ``evaluate`` found there. ``current`` is that at the old value."""
        level = log_density(current) - self.rng.standard_exponential()
        if not math.isfinite(level):
            raise EngineError(
                "The likelihood of the counts could not be computed. Check their `sd` and the priors."
            )
        width = _WIDTH_IN_MOVES * self.typical_move
        low = self.value - width * self.rng.random()
        low, high = max(low, 0.0), min(low + width, self.upper)
        if self.whole_range or self.rng.random() < _WHOLE_RANGE:
            low, high = 0.0, self.upper
        while high - low > 1e-13 * self.value:
            candidate = low + (high - low) * self.rng.random()
            found = evaluate(candidate)
            if log_density(found) > level:
                if tuning:
                    self.typical_move += (1 - _MEMORY) * (abs(candidate - self.value) - self.typical_move)
                self.value = candidate
                return found
            low, high = (candidate, high) if candidate < self.value else (low, candidate)
        return current
