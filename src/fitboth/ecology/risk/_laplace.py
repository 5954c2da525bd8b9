"""Laplace against normal, for one series of growth rates."""

import numpy as np
from scipy import special

from fitboth._parallel import task_generator

_NULL_SAMPLES = 1999
#: Beyond this size the null distribution of root n times the distance has all but settled.
_LARGEST_NULL = 300


def _distances(samples: np.ndarray, family: str) -> np.ndarray:
    """Each row's Kolmogorov-Smirnov distance from its own maximum likelihood fit."""
    ordered, n = np.sort(samples, axis=1), samples.shape[1]
    if family == "normal":
        centred = ordered - ordered.mean(axis=1, keepdims=True)
        below = special.ndtr(centred / centred.std(axis=1, keepdims=True))
    else:
        centred = ordered - np.median(ordered, axis=1, keepdims=True)
        sizes = np.abs(centred)
        below = 0.5 - np.sign(centred) * np.expm1(-sizes / sizes.mean(axis=1, keepdims=True)) / 2
    return np.abs(below - (np.arange(n) + 0.5) / n).max(axis=1) + 0.5 / n


class Contest:
    """Tabulated p-values are wrong for fitted parameters, so each sample size gets a simulated null."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.nulls: dict[tuple[str, int], np.ndarray] = {}

    def _null(self, family: str, n: int) -> np.ndarray:
        if n > _LARGEST_NULL:
            return self._null(family, _LARGEST_NULL) * np.sqrt(_LARGEST_NULL / n)
        if (family, n) not in self.nulls:
            draw = getattr(task_generator(self.seed, n), family)
            self.nulls[family, n] = _distances(draw(size=(_NULL_SAMPLES, n)), family)
        return self.nulls[family, n]

    def judge(self, rates: np.ndarray) -> dict[str, float]:
        n, spread = len(rates), np.abs(rates - np.median(rates)).mean()
        row = {
            "aic_laplace": 2 * n * (np.log(2 * spread) + 1) + 4,
            "aic_normal": n * (np.log(2 * np.pi * rates.var()) + 1) + 4,
        }
        for family in ("laplace", "normal"):
            row[f"ks_{family}"] = distance = _distances(rates[None], family)[0]
            row[f"p_{family}"] = (1 + (self._null(family, n) >= distance).sum()) / (1 + _NULL_SAMPLES)
        return row
