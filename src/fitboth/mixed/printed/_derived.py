"""Numbers that follow from others in the same source: p-values, and a generalised model's ratios."""

import math
from collections.abc import Mapping
from itertools import product

from scipy import special

from fitboth.mixed._fit import MixedFit
from fitboth.mixed.printed._numbers import Number
from fitboth.mixed.printed._statement import Key
from fitboth.parity._report import Comparison

_PRINTED = " from the source's own numbers"


def _within(label: str, possible: list[float], number: Number) -> Comparison:
    low, high = min(possible), max(possible)
    return Comparison(label, (low + high) / 2, number.value, ((high - low) / 2 + number.half) * (1 + 1e-9))


def p_value(
    key: Key, numbers: Mapping[Key, Number], values: Mapping[Key, float], fit: MixedFit
) -> Comparison | None:
    """From the statistic and degrees of freedom beside it, or None where those are not given."""
    statistic = numbers.get(key._replace(kind="t")) or numbers.get(key._replace(kind="z"))
    if statistic is None and key._replace(kind="t") in values:
        ours = values[key._replace(kind="t")]
        statistic = Number(ours, 0.01 * (1 + abs(ours)))
    freedom = numbers.get(key._replace(kind="df"))
    if statistic is None or (fit.spec.linear and (freedom is None or freedom.low <= 0)):
        return None
    sizes = (max(abs(statistic.value) - statistic.half, 0), abs(statistic.value) + statistic.half)
    if freedom is None:
        possible = [2 * special.ndtr(-size) for size in sizes]
    else:
        possible = [2 * special.stdtr(df, -size) for df, size in product((freedom.low, freedom.high), sizes)]
    return _within(key.label, possible, numbers[key])


def inconsistencies(numbers: Mapping[Key, Number]) -> list[Comparison]:
    """Ratios and squares that contradict their parts. No optimiser's error can excuse those."""
    rows = []
    for key, number in numbers.items():
        estimate, se, sd = (numbers.get(key._replace(kind=kind)) for kind in ("estimate", "se", "sd"))
        if key.kind in ("t", "z") and estimate and se and se.low > 0:
            ratios = [top / bottom for top in (estimate.low, estimate.high) for bottom in (se.low, se.high)]
            rows.append(_within(key.label + _PRINTED, ratios, number))
        elif key.kind == "var" and sd:
            rows.append(_within(key.label + _PRINTED, [max(sd.low, 0) ** 2, sd.high**2], number))
    return [row for row in rows if not row.ok and math.isfinite(row.value)]
