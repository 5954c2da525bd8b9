"""Smoothing thousands of series at once, without intervals."""

import numpy as np

from fitboth._jit import kernel
from fitboth._parallel import run_tasks
from fitboth.statespace._filter import LEAST_VARIANCE, Settings, pose, smooth
from fitboth.statespace._search import B_CELLS, LOGLIK, search

#: Four parameters need five counts.
LEAST_COUNTS = 5
_SERIES_A_TASK = 500
_DRIFT_BY_REML = Settings(False, True, True, 1.0, 1.0)


@kernel
def smooth_each(y: np.ndarray, starts: np.ndarray, settings: Settings, out: np.ndarray) -> None:
    """Write each series' smoothed states to its part of ``out``. Too short or exact a series is skipped."""
    profile = np.empty(B_CELLS + 1)
    for series in range(len(starts) - 1):
        values, counts = y[starts[series] : starts[series + 1]], 0
        for value in values:
            counts += not np.isnan(value)
        if counts >= LEAST_COUNTS:
            problem = pose(values, np.full(1, np.nan), settings)
            _, b, q, r = search(problem, np.int64(LOGLIK), 1.0, 0.0, profile)
            smoothed = np.empty((6, len(values)))
            fit = smooth(problem, b, q, r, np.empty((4, len(values))), smoothed)
            if fit.squares > counts * LEAST_VARIANCE:
                for t in range(len(values)):
                    out[starts[series] + t] = smoothed[0, t]


def smooth_log_series(
    years: np.ndarray, log_values: np.ndarray, starts: np.ndarray, *, threads: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Smooth each series with the drift model, fitted by REML. Logarithms may have any base.

    Series i is ``starts[i]:starts[i + 1]`` of ``years``, which increase, and of the finite ``log_values``.
    Returns the smoothed values of every year from each series' first to its last, series after series, and
    whether each was fitted. One with under five values, or constant or exactly straight, is not, and is NaN.
    """
    years, starts = np.asarray(years, dtype=np.int64), np.asarray(starts, dtype=np.int64)
    sizes = np.diff(starts)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    years, values = years[starts[0] : starts[-1]], np.asarray(log_values, dtype=float)[starts[0] : starts[-1]]
    if (np.diff(years)[np.diff(owner) == 0] <= 0).any() or not np.isfinite(values).all():
        raise ValueError("Each series needs increasing years and finite values.")
    elapsed = years - years[starts[owner] - starts[0]]
    spans = np.zeros(len(sizes), dtype=np.int64)
    np.maximum.at(spans, owner, elapsed + 1)
    offsets = np.concatenate([[0], np.cumsum(spans)])
    y, smoothed = np.full(offsets[-1], np.nan), np.full(offsets[-1], np.nan)
    y[offsets[owner] + elapsed] = values
    run_tasks(
        lambda first: smooth_each(y, offsets[first : first + _SERIES_A_TASK + 1], _DRIFT_BY_REML, smoothed),
        range(0, len(sizes), _SERIES_A_TASK),
        label="Smoothing",
        threads=threads,
        progress=False,
    )
    fitted = spans > 0
    fitted[fitted] = ~np.isnan(smoothed[offsets[:-1][fitted]])
    return smoothed, fitted
