"""The native engine: from each population's counts to its lambdas."""

from functools import partial
from typing import Any

import numpy as np

from fitboth._parallel import run_tasks
from fitboth.lpi._borderline import LARGER_SHARE, SMALLER_SHARE, line_share
from fitboth.lpi._data import LEFT_OUT, PopulationFits, Series, offsets_of
from fitboth.lpi._gam import PASSED, UNDECIDED, fit_alike, fit_gams
from fitboth.lpi._lambdas import yearly_changes
from fitboth.lpi._settings import Settings

_TINY = 1e-17
#: The basis size is half the number of points, halves to even, and must reach 3.
_FEWEST_FOR_GAM = 6
_SERIES_A_TASK = 256


def fit_populations(
    series: Series, settings: Settings, years: np.ndarray, *, other_way: bool = False, **workers: Any
) -> PopulationFits:
    """``workers`` are ``threads``, ``executor`` and ``progress``.

    With ``other_way``, borderline populations go the way that rounding error did not send them.
    """
    count = len(series)
    fits = PopulationFits(
        np.full((count, len(years)), np.nan),
        np.full(count, LEFT_OUT, dtype=object),
        _exclusions(series, settings),
        np.zeros(count, np.int64),
        np.zeros(count),
        np.zeros(count, bool),
    )
    kept = np.flatnonzero(fits.reason == "")
    if len(kept):
        fitted = _fit(series.take(kept), settings, years, other_way, workers)
        for whole, part in zip(fits, fitted, strict=True):
            whole[kept] = part
    return fits


def _exclusions(series: Series, settings: Settings) -> np.ndarray:
    reason = np.full(len(series), "", dtype=object)
    if settings.zeros == "by-size":
        reason[series.sums(series.values) == 0] = "all zero"
    spacing = (series.last_years - series.first_years) / np.maximum(series.points, 1)
    reason[spacing >= settings.max_spacing] = "points too far apart"
    reason[series.points < max(2, settings.min_points)] = "too few points"
    return reason


def _zero_offsets(series: Series, rule: str) -> np.ndarray:
    if rule == "one-to-all":
        return np.ones(len(series))
    values, starts = series.values, series.starts[:-1]
    positives = series.sums(values > 0)
    offset = series.sums(values) / np.maximum(positives, 1) * 0.01
    if rule == "minimum":
        offset = np.minimum.reduceat(np.where(values > 0, values, np.inf), starts)
    elif rule == "by-size":
        offset[np.maximum.reduceat(values, starts) >= 1] = 1.0
    elif rule != "percent":
        offset[:] = 1.0 if rule == "one" else _TINY
    return np.where(positives == series.points, 0.0, np.where(positives == 0, _TINY, offset))


def _fit(
    counts: Series, settings: Settings, years: np.ndarray, other_way: bool, workers: dict[str, Any]
) -> PopulationFits:
    offset = _zero_offsets(counts, settings.zeros)
    sizes = counts.values + offset[counts.owner]
    logs = counts.with_values(np.log(sizes))
    varies = counts.sums(sizes != sizes[counts.starts[:-1]][counts.owner]) > 0
    method = np.full(len(counts), "chain", dtype=object)
    reason = np.full(len(counts), "chain only" if settings.smoother == "chain" else "short", dtype=object)
    reason[~varies] = "constant"

    modelled = np.zeros(len(counts), bool)
    if settings.smoother == "state-space":
        modelled, states = _state_space(logs, varies, workers.get("threads"))
    tested = varies & (counts.points >= _FEWEST_FOR_GAM) & (settings.smoother == "gam")
    forced = varies & (counts.points >= 3) & ~modelled & (settings.fallback == "gam")
    basis_size, passed, borderline = _smooth_in_place(logs, tested, forced, settings, other_way, workers)
    reason[tested] = "pattern in residuals"
    reason[passed | modelled] = "accepted"
    smoothed = basis_size > 0
    if settings.fallback == "linear":
        logs = logs.with_values(np.where(smoothed[logs.owner], logs.values, _straight_lines(logs)))
        method[:], smoothed = "linear", np.ones(len(counts), bool)
    method[basis_size > 0] = "gam"
    method[modelled] = "state-space"

    lambdas = _changes(logs.with_values(np.where(smoothed[logs.owner], logs.values, sizes)), smoothed, years)
    if modelled.any():
        lambdas[modelled] = _changes(states, np.ones(len(states), bool), years)
    return PopulationFits(lambdas, method, reason, basis_size, offset, borderline)


def _changes(series: Series, smoothed: np.ndarray, years: np.ndarray) -> np.ndarray:
    at = series.years.astype(float)
    return yearly_changes(at, series.values, series.starts, smoothed, int(years[0]), len(years))


def _straight_lines(logs: Series) -> np.ndarray:
    centred = logs.years - (logs.sums(logs.years) / logs.points)[logs.owner]
    rise = logs.values - logs.values[logs.starts[:-1]][logs.owner]
    # Only differences are used, so the line needs no intercept.
    return centred * (logs.sums(centred * rise) / logs.sums(centred**2))[logs.owner]


def _smooth_in_place(
    logs: Series,
    tested: np.ndarray,
    forced: np.ndarray,
    settings: Settings,
    other_way: bool,
    workers: dict[str, Any],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    found = np.zeros(len(logs), np.int64), np.zeros(len(logs), bool), np.zeros(len(logs), bool)
    chosen = np.flatnonzero(tested | forced)
    # Any number that tells patterns of years apart brings like series together. The longest go first.
    pattern = logs.sums(np.sqrt(logs.elapsed + np.pi))
    chosen = chosen[np.argsort(-pattern[chosen], kind="stable")]
    blocks = [chosen[first : first + _SERIES_A_TASK] for first in range(0, len(chosen), _SERIES_A_TASK)]
    if blocks:
        tasks = [(logs.take(block), tested[block]) for block in blocks]
        outcomes = run_tasks(
            partial(_smooth_block, settings, other_way), tasks, label="Populations", **workers
        )
        for block, (values, *parts) in zip(blocks, outcomes, strict=True):
            logs.values[logs.positions(block)] = values
            for whole, part in zip(found, parts, strict=True):
                whole[block] = part
    return found


def _smooth_block(
    settings: Settings, other_way: bool, task: tuple[Series, np.ndarray]
) -> tuple[np.ndarray, ...]:
    logs, tested = task
    half = np.rint(logs.points / 2).astype(np.int64)
    least, most = (np.full(len(logs), 3), logs.points) if settings.model_selection else (half, half)
    most = np.where(tested, most, least - 1)
    values, must_fit = logs.values.copy(), settings.fallback == "gam"
    found = fit_gams(logs.years, values, logs.starts, least, most, must_fit)
    borderline = found[:, 1] == UNDECIDED
    found[borderline] = 0
    for i in np.flatnonzero(borderline):
        span = slice(logs.starts[i], logs.starts[i + 1])
        years, row = logs.years[span], values[span].reshape(1, -1)
        share = line_share(tuple(years.tolist()))
        if other_way:
            share = SMALLER_SHARE + LARGER_SHARE - share
        fit_alike((years - years[0]).astype(float), row, least[i], most[i], must_fit, share, found[i : i + 1])
    return values, found[:, 0], found[:, 1] == PASSED, borderline


def _state_space(logs: Series, varies: np.ndarray, threads: int | None) -> tuple[np.ndarray, Series]:
    """Which series a state-space model could smooth, and their states in every year."""
    from fitboth.statespace._batch import smooth_log_series

    states, fitted = smooth_log_series(logs.years, logs.values, logs.starts, threads=threads)
    spans = logs.last_years - logs.first_years + 1
    starts = offsets_of(spans)
    years = np.arange(starts[-1]) + np.repeat(logs.first_years - starts[:-1], spans)
    fitted = fitted & varies
    return fitted, Series(years, np.asarray(states, float), starts).take(np.flatnonzero(fitted))
