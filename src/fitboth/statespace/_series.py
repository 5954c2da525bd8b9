"""One series, checked and laid out year by year."""

from typing import NamedTuple

import numpy as np

from fitboth.errors import InputError
from fitboth.statespace._spec import TrendSpec

_MOST_YEARS = 20_000
_MOST_YEARS_LISTED = 5
#: Variances grow as the square of b to the power of the years, and must fit in a double.
_MOST_DECADES = 40
_LARGEST_LOG = 1e6
#: Beyond these, a known variance is lost in rounding beside the others.
_SD_RANGE = (1e-8, 1e4)


class RawSeries(NamedTuple):
    """As the user gave it: in any order, with NaN for missing."""

    name: str
    years: np.ndarray
    counts: np.ndarray
    sd: np.ndarray | None
    #: What is wrong with a cell that could not be read.
    fault: str | None = None


class Series(NamedTuple):
    """Every year from the first count on. ``sd`` is all NaN when the observation variance is estimated."""

    name: str
    first_year: int
    counts: np.ndarray
    y: np.ndarray
    sd: np.ndarray
    warnings: tuple[str, ...] = ()

    @property
    def years(self) -> np.ndarray:
        return np.arange(self.first_year, self.first_year + len(self.y))


def prepare(raw: RawSeries, spec: TrendSpec, *, zeros: str = "error", trim_end: bool = False) -> Series:
    """Raises an InputError that names the series. Missing years before the first count are left off."""
    try:
        return _prepare(raw, spec, zeros, trim_end)
    except InputError as error:
        raise InputError(f"The series{f' {raw.name!r}' if raw.name else ''} {error}") from None


def _prepare(raw: RawSeries, spec: TrendSpec, zeros: str, trim_end: bool) -> Series:
    if raw.fault:
        raise InputError(raw.fault)
    seen = ~np.isnan(raw.counts)
    years, counts = raw.years[seen], raw.counts[seen]
    _check_years(years)
    _refuse(years, np.isinf(counts), "an infinite count", "Correct it, or mark it as missing.")
    usable, notes = np.ones(len(years), dtype=bool), []
    if spec.logged:
        _refuse(years, np.abs(counts) > _LARGEST_LOG, "too large a logarithm", "Leave out `logged`.")
    else:
        _refuse(years, counts < 0, "a negative count", "Correct it; for logarithms, set `logged`.")
        usable = counts > 0
        if len(counts) and not usable.any():
            raise InputError("is all zeros, so it has no trend. Leave it out.")
        if zeros == "error":
            remedy = "Zero has no logarithm: add a constant to every count, or set `zeros` to 'missing'."
            _refuse(years, ~usable, "a count of zero", remedy)
        elif not usable.all():
            notes.append(
                f"The zeros in {_listed(years[~usable])} were taken as missing, which overstates abundance."
            )
    sd = None if raw.sd is None else _checked_sd(years[usable], raw.sd[seen][usable])
    least = 5 + spec.b_is_free - (sd is not None and bool(sd.any()))
    if usable.sum() < least:
        raise InputError(
            f"has too few counts: {usable.sum()}, and this model needs at least {least}. Add years of data."
        )
    first = years[usable].min()
    whole = raw.years[np.isfinite(raw.years) & (raw.years == np.floor(raw.years))]
    span = (years[usable] if trim_end else whole).max() - first + 1
    if span > _MOST_YEARS:
        raise InputError(
            f"spans {span:.0f} years, and the most is {_MOST_YEARS}. Check the years for a slip."
        )
    if spec.b_range[1] > 1 and span * np.log10(spec.b_range[1]) > _MOST_DECADES:
        raise InputError(f"is too long for b = {spec.b_range[1]:g}, which would overflow. Narrow `b_range`.")
    places = (years[usable] - first).astype(np.int64)
    laid_out = np.full((3, int(span)), np.nan)
    laid_out[0, places] = counts[usable]
    laid_out[1, places] = counts[usable] if spec.logged else np.log(counts[usable])
    laid_out[2, places] = np.nan if sd is None else sd
    return Series(raw.name, int(first), laid_out[0], laid_out[1], laid_out[2], tuple(notes))


def _check_years(years: np.ndarray) -> None:
    if not np.isfinite(years).all():
        raise InputError("has a count with no year. Give the year, or remove the row.")
    odd = (years != np.floor(years)) | (np.abs(years) > 1e12)
    _refuse(years, odd, "a count", "Years must be whole numbers; number other time steps 1, 2, 3 and so on.")
    ordered = np.sort(years)
    remedy = "Keep one count a year; if the rows belong to several series, name their column in `by`."
    _refuse(ordered[1:], ordered[1:] == ordered[:-1], "more than one count", remedy)


def _checked_sd(years: np.ndarray, sd: np.ndarray) -> np.ndarray:
    _refuse(years, np.isnan(sd), "no observation SD", "Give one for every count, or none at all.")
    if sd.any():
        remedy = (
            f"It is the SD of the log count, close to the coefficient of variation, and must lie between "
            f"{_SD_RANGE[0]:g} and {_SD_RANGE[1]:g}, unless all are zero."
        )
        _refuse(years, (sd < _SD_RANGE[0]) | (sd > _SD_RANGE[1]), "an unusable observation SD", remedy)
    return sd


def _refuse(years: np.ndarray, bad: np.ndarray, what: str, remedy: str) -> None:
    if bad.any():
        raise InputError(f"has {what} in {_listed(years[bad])}. {remedy}")


def _listed(years: np.ndarray) -> str:
    distinct = np.unique(years)
    more = len(distinct) - _MOST_YEARS_LISTED
    shown = ", ".join(f"{year:.15g}" for year in distinct[:_MOST_YEARS_LISTED])
    return shown + (f" and {more} more years" if more > 0 else "")
