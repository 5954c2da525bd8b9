"""From a dataset and settings to a result, on either engine."""

import warnings
from concurrent.futures import Executor

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice
from fitboth._parallel import resolve_seed, thread_count
from fitboth.bridges._r import DEFAULT_TIMEOUT, r_available
from fitboth.errors import FitbothWarning, InputError
from fitboth.lpi._averages import Weighting, average, counted, limited
from fitboth.lpi._data import LABELS, LEFT_OUT, Averages, Dataset, PopulationFits
from fitboth.lpi._native import fit_populations
from fitboth.lpi._r_engine import fit_in_r
from fitboth.lpi._records import listed
from fitboth.lpi._resampling import Resampler
from fitboth.lpi._result import IndexResult
from fitboth.lpi._settings import Settings
from fitboth.lpi._weights import weight_warnings
from fitboth.results._provenance import record

#: Borderline populations that can move the index by more than this get a warning, and others a note.
_BORDERLINE_WARNING = 0.01
BORDERLINE_TEXT = "Rounding error decides mgcv's residual test"


def _choose_engine(engine: str, settings: Settings) -> str:
    require_choice("engine", engine, ("auto", "r", "native"))
    native_only = settings.smoother == "state-space"
    if engine == "r" and native_only:
        raise InputError(
            "State-space smoothing runs only natively. Use engine='native', or another smoother."
        )
    if engine == "auto":
        return "r" if not native_only and r_available("mgcv") else "native"
    return engine


def compute(
    data: Dataset,
    settings: Settings,
    *,
    engine: str,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    timeout: float | None = DEFAULT_TIMEOUT,
    warn_of_short: bool = True,
) -> IndexResult:
    """Warnings are kept on the result; ``announced`` raises them."""
    seed = resolve_seed(seed)
    workers = {"threads": thread_count(threads), "executor": executor, "progress": progress}
    cautions = [*data.warnings, *weight_warnings(data.strata, settings)]
    engine, years, versions = _choose_engine(engine, settings), data.lambda_years(settings), None
    if engine == "r":
        fits, averages, versions, from_r = fit_in_r(data, settings, timeout=timeout, progress=progress)
        cautions += from_r
    else:
        fits = fit_populations(data.series, settings, years, other_way=False, **workers)
        averages = average(fits.lambdas, data, settings)
    counts = _counts(fits, averages, settings)
    _require_some_change(counts, data, fits, settings)
    if not ((averages.values > 0) & (averages.values < np.inf)).all():
        raise InputError(
            "The index is too large or too small for a number. Check that the group weights sum to 1, and "
            "check the lambda limits."
        )
    cautions += _data_warnings(data, fits, settings, warn_of_short)
    remarks: list[str] = []
    if fits.borderline.any():
        text, effect = _borderline_effect(data, fits, averages, settings)
        (cautions if effect > _BORDERLINE_WARNING else remarks).append(text)

    columns = {"LPI_final": averages.values}
    resampler = Resampler.of(averages.species_lambdas, data, settings)
    if settings.bootstraps and resampler.has_choice:
        columns["CI_low"], columns["CI_high"] = resampler.limits(seed, **workers)
        if settings.switch_points:
            columns["SwitchPoint"] = resampler.switch_points(seed, **workers)
    elif settings.bootstraps:
        wanted = ["CI_low", "CI_high", "SwitchPoint"][: 2 + settings.switch_points]
        columns |= dict.fromkeys(wanted, np.full(len(averages.values), np.nan))
        where = "No stratum has more than one species in a year" if len(resampler.lambdas) > 1 else ""
        cautions.append(f"{where or 'There is only one species'}, so resampling species gives no interval.")

    series, by_population = data.series, pd.MultiIndex.from_frame(data.labels[LABELS])
    by_species = by_population[data.species_starts[:-1]].droplevel("ID")
    lambda_years, index_years = pd.Index(years, name="year"), counts.index
    described = {
        "points": series.points,
        "first_year": np.where(series.points > 0, series.first_years, np.nan),
        "last_year": np.where(series.points > 0, series.last_years, np.nan),
        **{name: getattr(fits, name) for name in ("method", "reason", "basis_size", "offset", "borderline")},
    }
    numbers = [series.years, series.values, series.starts, data.species_starts, data.stratum_starts]
    return IndexResult(
        name=data.name,
        table=pd.DataFrame(columns, index=index_years),
        counts=counts,
        populations=pd.DataFrame({**dict(data.labels.items()), **described}),
        observations=pd.DataFrame({"population": series.owner, "year": series.years, "value": series.values}),
        strata=data.strata,
        population_lambdas=pd.DataFrame(fits.lambdas, by_population, lambda_years),
        species_lambdas=pd.DataFrame(averages.species_lambdas, by_species, lambda_years),
        stratum_lambdas=pd.DataFrame(averages.stratum_lambdas, data.strata.index, lambda_years),
        leverage=pd.DataFrame(resampler.leverage(), by_species, index_years) if settings.leverage else None,
        settings=settings,
        provenance=record(
            engine, data=numbers, seed=seed if settings.bootstraps else None, versions=versions
        ),
        warnings=tuple(cautions),
        notes=(*_notes(counts, averages, resampler.weighting, settings), *remarks),
    )


def announced(messages: tuple[str, ...], stacklevel: int = 3) -> None:
    for message in messages:
        warnings.warn(message, FitbothWarning, stacklevel=stacklevel)


def _counts(fits: PopulationFits, averages: Averages, settings: Settings) -> pd.DataFrame:
    """How many species and populations have a lambda that counts, each year."""
    used = {
        "species": counted(averages.species_lambdas, settings),
        "populations": limited(fits.lambdas, settings),
    }
    years = pd.Index(settings.years, name="year")
    totals = {name: np.append(0, (~np.isnan(rows)).sum(axis=0))[: len(years)] for name, rows in used.items()}
    return pd.DataFrame(totals, index=years)


def _require_some_change(
    counts: pd.DataFrame, data: Dataset, fits: PopulationFits, settings: Settings
) -> None:
    if (fits.method == LEFT_OUT).all():
        raise InputError(
            f"Every population is left out ({', '.join(sorted(set(fits.reason)))}). Each needs at least "
            f"{max(2, settings.min_points)} counts; check the data, min_points and max_spacing."
        )
    if not counts["species"].any():
        raise InputError(
            f"No population has a usable change between {settings.reference_year} and {settings.last_year}; "
            f"the counts run from {data.series.years.min()} to {data.series.years.max()}. Set reference_year "
            "and last_year (rlpi's REF_YEAR and PLOT_MAX) to match, and check the lambda limits."
        )


def _data_warnings(data: Dataset, fits: PopulationFits, settings: Settings, warn_of_short: bool) -> list[str]:
    found = []
    left_out = fits.method == LEFT_OUT
    for reason in sorted(set(fits.reason[left_out]) - (set() if warn_of_short else {"too few points"})):
        ids = data.labels["ID"][fits.reason == reason]
        found.append(f"Left out {len(ids):,} of {len(left_out):,} populations ({reason}): {listed(ids)}.")
    if arbitrary := int((fits.basis_size[data.series.points == 3] > 0).sum()):
        found.append(
            f"GAMs of only three counts: {arbitrary:,}. GCV cannot choose their smoothness, "
            "so it is arbitrary, and the engines will differ. Use min_points=4, or the chain as fallback."
        )
    latest = data.series.last_years[~left_out].max()
    if latest > settings.last_year:
        found.append(
            f"The counts run to {latest}, but the index stops in {settings.last_year}. "
            f"For all of it, set last_year={latest} (rlpi's PLOT_MAX={latest - 1})."
        )
    return found


def _year_ranges(years: np.ndarray) -> str:
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(f"{run[0]}" if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)


def _notes(counts: pd.DataFrame, averages: Averages, weighting: Weighting, settings: Settings) -> list[str]:
    """Where one of rlpi's conventions has shaped this index."""
    years, has_data = settings.years[1:], counts["species"].to_numpy()[1:] > 0
    strata = averages.stratum_lambdas[:, : len(years)]
    no_stratum, no_group = (
        np.isnan(x).any(axis=0) & has_data for x in (strata, weighting.group_changes(strata))
    )
    notes = []
    if not has_data.all():
        notes.append(
            f"No population has a lambda in {_year_ranges(years[~has_data])}, so the index is flat there."
        )
    unfilled = (no_stratum & settings.use_weights) | (no_group & settings.use_group_weights)
    if unfilled.any():
        notes.append(
            f"A weighted stratum or group has no data in {_year_ranges(years[unfilled])}. As in rlpi, the "
            "other weights are not rescaled, which counts it as unchanged."
        )
    if no_group.any() and settings.bootstraps and not settings.use_group_weights:
        notes.append(
            f"A group has no data in {_year_ranges(years[no_group])}. As in rlpi, the index leaves it out "
            "but the bootstrap counts it as unchanged, so the limits need not surround the index."
        )
    return notes


def _borderline_effect(
    data: Dataset, fits: PopulationFits, averages: Averages, settings: Settings
) -> tuple[str, float]:
    """How far the index moves if every borderline population goes the other way, in words and as a share."""
    rows, lambdas = np.flatnonzero(fits.borderline), fits.lambdas.copy()
    lambdas[rows] = fit_populations(
        data.series.take(rows),
        settings,
        data.lambda_years(settings),
        other_way=True,
        threads=1,
        progress=False,
    ).lambdas
    effect = float(np.abs(average(lambdas, data, settings).values / averages.values - 1).max())
    text = (
        f"{BORDERLINE_TEXT} for {len(rows):,} of {len(lambdas):,} populations "
        f"(borderline: {listed(data.labels['ID'].iloc[rows])}). Treating them all the other way, as rlpi "
        f"may on another machine, moves the index by up to {effect:.1%}. The chain and state-space "
        "smoothers have no such test."
    )
    return text, effect
