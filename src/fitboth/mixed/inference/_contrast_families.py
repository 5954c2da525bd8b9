"""The standard sets of contrasts among some means, under emmeans's names."""

import math
from fractions import Fraction
from itertools import combinations

import numpy as np

from fitboth._arguments import suggestion
from fitboth.errors import InputError

#: Each family's usual adjustment. For the two with Holm's, emmeans approximates a multivariate t instead.
FAMILIES = {
    "pairwise": "tukey",
    "revpairwise": "tukey",
    "trt.vs.ctrl": "holm",
    "consec": "holm",
    "poly": "none",
    "eff": "fdr",
}
_DEGREES = ("linear", "quadratic", "cubic", "quartic", "degree 5", "degree 6")


def family_weights(family: str, names: list[str], control: object, sign: str) -> tuple[list[str], np.ndarray]:
    """``sign`` stands between the two names of a pair."""
    count = len(names)
    if count < 2:
        raise InputError("There is only one mean to compare. Give a covariate several values with at=.")
    each = np.eye(count)
    if family == "eff":
        return [f"{name} effect" for name in names], each - 1 / count
    if family == "poly":
        rows = _whole_polynomials(count)
        return list(_DEGREES[: len(rows)]), rows
    if family == "pairwise":
        pairs = list(combinations(range(count), 2))
    elif family == "revpairwise":
        pairs = [(i, j) for i in range(count) for j in range(i)]
    elif family == "consec":
        pairs = [(i + 1, i) for i in range(count - 1)]
    else:
        if control is not None and str(control) not in names:
            raise InputError(f"The control {control!r} is not among the means. {suggestion(control, names)}")
        first = 0 if control is None else names.index(str(control))
        pairs = [(i, first) for i in range(count) if i != first]
    shown = [f"({name})" if any(mark in name for mark in "-+*/") else name for name in names]
    return [f"{shown[i]} {sign} {shown[j]}" for i, j in pairs], np.array(
        [each[i] - each[j] for i, j in pairs]
    )


def _whole_polynomials(count: int) -> np.ndarray:
    """Orthogonal over equally spaced levels, in the smallest whole numbers."""
    centred = np.array([Fraction(2 * i - count + 1) for i in range(count)])
    found = [centred**0]
    for degree in range(1, min(count - 1, len(_DEGREES)) + 1):
        row = centred**degree
        for lower in found:
            row = row - lower * (row @ lower / (lower @ lower))
        row = row * math.lcm(*(value.denominator for value in row))
        found.append(row / math.gcd(*map(int, row)))
    return np.array(found[1:], float)
