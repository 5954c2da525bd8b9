"""P-values and intervals for a family of comparisons."""

import math

import numpy as np

from fitboth.mixed.inference._distributions import f_quantile, f_tail, t_quantile, two_sided_p

ADJUSTMENTS = {
    "none": "",
    "tukey": "Tukey's method",
    "holm": "Holm's method (Bonferroni's for the intervals)",
    "bonferroni": "Bonferroni's method",
    "sidak": "Šidák's method",
    "scheffe": "Scheffé's method",
    "fdr": "Benjamini and Hochberg's method (Bonferroni's for the intervals)",
}


def adjusted(
    adjust: str, statistic: np.ndarray, df: np.ndarray, level: float, rank: int
) -> tuple[np.ndarray, np.ndarray]:
    """The p-values, and how many standard errors each interval reaches.

    A row that is NaN still counts in the family. ``rank`` is the number of independent comparisons.
    """
    count, p, tail = len(statistic), two_sided_p(statistic, df), 1 - level
    if adjust == "none" or count == 1:
        return p, t_quantile(tail, df)
    if adjust == "tukey":
        return _tukey(statistic, df, tail)
    if adjust == "scheffe":
        return f_tail(statistic**2 / rank, rank, df), np.sqrt(rank * f_quantile(level, rank, df))
    if adjust == "sidak":
        with np.errstate(divide="ignore"):
            return -np.expm1(count * np.log1p(-p)), t_quantile(1 - level ** (1 / count), df)
    order = np.argsort(p)[: np.isfinite(p).sum()]
    before = np.arange(len(order))
    if adjust == "holm":
        p[order] = np.maximum.accumulate(p[order] * (count - before))
    elif adjust == "fdr":
        p[order] = np.minimum.accumulate((p[order] * count / (before + 1))[::-1])[::-1]
    else:
        p *= count
    return np.minimum(p, 1), t_quantile(tail / count, df)


def _tukey(statistic: np.ndarray, df: np.ndarray, tail: float) -> tuple[np.ndarray, np.ndarray]:
    from fitboth.mixed.inference._studentized_range import range_quantile, range_tail

    means = (1 + math.isqrt(1 + 8 * len(statistic))) // 2
    p = [range_tail(math.sqrt(2) * abs(t), means, each) for t, each in zip(statistic, df, strict=True)]
    # In a balanced design the degrees of freedom differ only by rounding, and one quantile serves for all.
    distinct, places = np.unique(df.round(7), return_inverse=True)
    reach = np.array([range_quantile(tail, means, each) for each in distinct])[places]
    return np.array(p), reach / math.sqrt(2)
