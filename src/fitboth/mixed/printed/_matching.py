"""Tying the source's names to the fit's, where they spell one quantity differently."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from fitboth.mixed._fit import MixedFit
from fitboth.mixed.printed._numbers import Number
from fitboth.mixed.printed._pasted import plain
from fitboth.mixed.printed._statement import OF_COEFFICIENTS, Key, Statement

_FACTOR_CALL = re.compile(r"\b(?:as\.)?(?:factor|ordered)\(([^()]*)\)")


def bare(text: str) -> str:
    """Without spaces, backticks and ``factor()``, which differ between two ways to write one model."""
    return _FACTOR_CALL.sub(r"\1", re.sub(r"[\s`]", "", plain(unicodedata.normalize("NFC", text))))


def _name(text: str) -> tuple[str, ...]:
    """``a:b`` is ``b:a``."""
    return tuple(sorted(bare(text).split(":")))


def _words(group: str) -> list[str]:
    return re.findall(r"[^\W_]+", group.replace("%in%", " "))


def group_among(group: str, known: Collection[str]) -> str:
    """lme4 prints a repeated ``a:b`` as ``a.b`` and ``a.b.1``, and nlme always names a group's parents."""
    if group in known or not group:
        return group
    words = _words(group)
    unnumbered = words[:-1] if re.search(r"\.\d+$", group) else words
    for wanted in (words, unnumbered, _words(group.removeprefix("X")), _words(group.partition(":")[0])):
        for ours in known:
            if sorted(_words(ours)) == sorted(wanted):
                return ours
    return group


def _split(line: str, place: int, known: Iterable[str]) -> str:
    """The name at a place in a line of names that may hold spaces."""
    names, words = {bare(name) for name in known}, line.split()
    for _ in range(place + 1):
        length = next((n for n in range(min(len(words), 30), 1, -1) if bare("".join(words[:n])) in names), 1)
        name, words = " ".join(words[:length]), words[length:]
    return name or line


def _loose(key: Key) -> tuple[Any, ...]:
    return key.kind, key.group, frozenset((_name(key.name), _name(key.other)))


def matched(statement: Statement, fit: MixedFit, ours: Sequence[Key]) -> dict[Key, Number]:
    """The source's numbers under our keys. One that the fit lacks keeps its own."""
    available = [*ours, *(Key(kind, name) for kind in ("df", "p") for name in fit._estimates.names)]
    exact, free = set(available), defaultdict(list)
    for key in available:
        free[_loose(key)].append(key)
    groups = list(dict.fromkeys(key.group for key in ours if key.group))
    numbers: dict[Key, Number] = {}
    for key, number in statement.numbers.items():
        key = key._replace(group=group_among(key.group, groups))
        if key.place is not None:
            known = [one.name for one in ours if one.kind == key.kind]
            key = key._replace(name=_split(key.name, key.place, known), place=None)
        if key not in exact or key in numbers:
            key = next((one for one in free[_loose(key)] if one not in numbers), key)
        while key in numbers:
            key = key._replace(repeat=key.repeat + 1)
        numbers[key] = number
    return numbers


def effect_names(statement: Statement) -> list[str]:
    """The names of the source's fixed and random effects."""
    names = [
        part
        for key in statement.numbers
        if key.kind in (*OF_COEFFICIENTS, "sd", "var") and key.name
        for part in ([key.name] if key.place is None else key.name.split())
    ]
    return list(dict.fromkeys(names))
