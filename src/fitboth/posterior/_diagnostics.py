"""A summary table for named arrays of draws, from JAGS or a native sampler, and warnings read from it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from fitboth._arguments import require_level
from fitboth.posterior._mixing import effective_size, normal_scores, scale_reduction, split

#: The limits that Vehtari et al. (2021) recommend.
MOST_RHAT = 1.01
LEAST_EFFECTIVE_DRAWS = 400

COLUMNS = (
    *("mean", "sd", "lower", "median", "upper"),
    *("rhat", "ess_bulk", "ess_tail", "mcse", "mcse_sd", "mcse_median"),
)
_LEAST_DRAWS = 4
_NUMBERS_AT_ONCE = 500_000
_MOST_NAMES_LISTED = 5


def summary_table(draws: Mapping[str, np.ndarray], *, level: float = 0.95) -> pd.DataFrame:
    """A row for each element of arrays shaped (chain, draw, ...), named as in JAGS: ``mu``, ``b[2,1]``.

    For labels of your own, pass one (chain, draw) array under each. The columns are ``mean``, ``sd``,
    the quantiles ``lower``, ``median`` and ``upper`` (central, at ``level``), ``rhat``, ``ess_bulk``,
    ``ess_tail``, and the Monte Carlo errors ``mcse`` (of the mean), ``mcse_sd`` and ``mcse_median``.
    A constant has zero errors, and NaN for R-hat and the sizes. An element that is always NaN has no row.
    """
    tail = (1 - require_level(level)) / 2
    labels: list[str] = []
    blocks = [np.empty((0, len(COLUMNS)))]
    for name, values in draws.items():
        array = np.asarray(values)
        flat = array.reshape(*array.shape[:2], -1)
        names = [
            f"{name}[{','.join(str(i + 1) for i in place)}]" if place else name
            for place in np.ndindex(array.shape[2:])
        ]
        step = max(1, _NUMBERS_AT_ONCE // (flat.shape[0] * flat.shape[1]))
        for start in range(0, len(names), step):
            block = np.ascontiguousarray(np.moveaxis(flat[:, :, start : start + step], 2, 0), dtype=float)
            defined = np.flatnonzero(~np.isnan(block).all(axis=(1, 2)))
            if len(defined):
                labels += [names[start + i] for i in defined]
                with np.errstate(all="ignore"):
                    blocks.append(_summarise(block[defined], tail))
    return pd.DataFrame(np.concatenate(blocks), index=pd.Index(labels, name="quantity"), columns=COLUMNS)


def _summarise(draws: np.ndarray, tail: float) -> np.ndarray:
    ordered = np.sort(draws.reshape(len(draws), -1), axis=1)
    rows = np.full((len(draws), len(COLUMNS)), np.nan)
    rows[:, 0] = ordered.mean(axis=1)
    if ordered.shape[1] > 1:
        rows[:, 1] = ordered.std(axis=1, ddof=1)
        constant = ordered[:, 0] == ordered[:, -1]
        rows[constant, 0], rows[constant, 1], rows[constant, 8:] = ordered[constant, 0], 0, 0
    rows[:, 2:5] = np.quantile(ordered, [tail, 0.5, 1 - tail], axis=1).T
    varying = np.isfinite(ordered).all(axis=1) & (ordered[:, 0] < ordered[:, -1])
    if draws.shape[2] >= _LEAST_DRAWS and varying.any():
        rows[varying, 5:] = _diagnose(draws[varying], ordered[varying], rows[varying, 1])
    return rows


def _diagnose(draws: np.ndarray, ordered: np.ndarray, sd: np.ndarray) -> np.ndarray:
    halves = split(draws)
    scores = normal_scores(halves)
    distances = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    rhat = np.fmax(scale_reduction(scores), scale_reduction(normal_scores(distances)))
    low, middle, high = (
        effective_size((halves <= quantile[:, None, None]).astype(float))
        for quantile in np.quantile(ordered, [0.05, 0.5, 0.95], axis=1)
    )
    # Standardising first keeps fourth powers within the range of a double.
    standard = (draws - draws.mean(axis=(1, 2), keepdims=True)) / sd[:, None, None]
    squares = standard**2
    mcse = sd / np.sqrt(effective_size(split(standard)))
    variance_of_mean_square = squares.var(axis=(1, 2)) / effective_size(split(squares))
    mcse_sd = sd * np.sqrt(variance_of_mean_square / (4 * squares.mean(axis=(1, 2))))
    sizes = effective_size(scores), np.minimum(low, high)
    return np.column_stack([rhat, *sizes, mcse, mcse_sd, _median_error(ordered, middle)])


def _median_error(ordered: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Half the distance between the draws one standard error of rank below and above the median."""
    share = special.betaincinv(size / 2 + 1, size / 2 + 1, special.ndtr(-1))
    count, rows = ordered.shape[1], np.arange(len(ordered))
    below = np.floor(share * count - 1).clip(0).astype(int)
    above = np.ceil((1 - share) * count - 1).astype(int)
    return (ordered[rows, above] - ordered[rows, below]) / 2


def convergence_warnings(table: pd.DataFrame) -> tuple[str, ...]:
    """What is wrong with the chains behind a ``summary_table``; empty if nothing. None is raised."""
    notes = []
    high = table["rhat"][table["rhat"] > MOST_RHAT].sort_values(ascending=False)
    if len(high):
        notes.append(
            f"The chains have not converged: R-hat is above {MOST_RHAT} for {_worst(high, '.3f')}. "
            "Do not rely on these results; raise `burn_in` and `draws`."
        )
    sizes = table[["ess_bulk", "ess_tail"]].min(axis=1)
    few = sizes[sizes < LEAST_EFFECTIVE_DRAWS].sort_values()
    if len(few):
        notes.append(
            f"There are fewer than {LEAST_EFFECTIVE_DRAWS} effective draws of "
            f"{_worst(np.floor(few), '.0f')}, so means and intervals are imprecise. Raise `draws`."
        )
    unjudged = table["mean"][table["rhat"].isna() & (table["sd"] != 0)]
    if len(unjudged):
        notes.append(
            f"Convergence cannot be judged for {_worst(unjudged, None)}: that needs at least "
            f"{_LEAST_DRAWS} draws a chain, all finite."
        )
    return tuple(notes)


def _worst(values: pd.Series, style: str | None) -> str:
    shown = values.head(_MOST_NAMES_LISTED)
    text = ", ".join(f"{name} ({value:{style}})" if style else str(name) for name, value in shown.items())
    return text + (f" and {len(values) - len(shown)} more" if len(values) > len(shown) else "")
