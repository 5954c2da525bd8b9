"""Numbers as text, and the interval that each stands for."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from fitboth.errors import InputError

_NUMBER = re.compile(
    r"(<?)([-+]?(?:[0-9]{1,40}(?:\.([0-9]{0,60}))?|\.([0-9]{1,60})))(?:[eE]([-+]?[0-9]{1,3}))?"
)
_UNDEFINED = ("NaN", "NA")


class Number(NamedTuple):
    """The true value lies within ``half`` of ``value``."""

    value: float
    half: float
    scientific: bool = False

    @property
    def low(self) -> float:
        return self.value - self.half

    @property
    def high(self) -> float:
        return self.value + self.half

    def exactly(self) -> "Number":
        return self._replace(half=0.0)

    def rounded_first_to(self, decimals: int) -> "Number":
        """R often rounds a column and then formats it, which may round again or pad with zeros."""
        first = 0.5 * 10.0 ** -min(decimals, 300)
        if first < 0.5 * self.half:
            return self._replace(half=self.half + first)
        return self._replace(half=first) if self.scientific else self


def is_number(token: str) -> bool:
    return token in _UNDEFINED or _NUMBER.fullmatch(token) is not None


def read_number(token: str) -> Number:
    if token in _UNDEFINED:
        return Number(math.nan, 0.0)
    found = _NUMBER.fullmatch(token)
    if not found or abs(int(found[5] or 0)) > 330 or abs(float(token.lstrip("<"))) > 1e150:
        raise InputError(f"{token[:40]!r} stands where a number should. Correct it, or paste the text again.")
    value, scientific = float(token.lstrip("<")), found[5] is not None
    half = float(f"0.5e{min(int(found[5] or 0) - len(found[3] or found[4] or ''), 150)}")
    if found[1]:
        # R rounds the bound too: "<2e-16" stands for 2.2e-16.
        top = value + half * scientific
        return Number(top / 2, abs(top) / 2)
    return Number(value, 0.0 if scientific and value == 0 else half, scientific)


def sizes(numbers: Iterable[Number]) -> list[float]:
    return [abs(number.value) for number in numbers if abs(number.value) > 0]


def zapped(numbers: list[Number], digits: int) -> list[Number]:
    """A column that went through R's ``zapsmall``, whose rule for the decimals changed in R 4.4."""
    if not (found := sizes(numbers)):
        return numbers
    decimals = max(0, math.floor(digits - math.log10(max(found))))
    rounded = max(0, math.floor(digits - math.log10(max(found)) + 0.5))
    return [
        max(number.rounded_first_to(decimals), number.rounded_first_to(rounded), key=lambda one: one.half)
        for number in numbers
    ]
