"""The whole analysis, from a table to a result."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from fitboth._arguments import require_choice
from fitboth._parallel import resolve_seed
from fitboth.ecology._commands import given
from fitboth.ecology._numbers import require_number
from fitboth.ecology._results import raised
from fitboth.ecology.closure import _fitting
from fitboth.ecology.closure._approaches import APPROACHES, obstacle, selected
from fitboth.ecology.closure._demography import Demography
from fitboth.ecology.closure._records import design_warning, label_of, read_records
from fitboth.ecology.closure._result import ClosureAnalysis
from fitboth.ecology.closure._sensitivities import refits
from fitboth.ecology.closure._spec import KINDS, ClosureSpec, conversion_factor, kind_of, trim_share
from fitboth.ecology.closure._versions import CLEANED, ORIGINAL, REASONS, STANDARDISED, UNTRIMMED, Versions
from fitboth.errors import InputError
from fitboth.mixed._engines import DEFAULT_TIMEOUT, ENGINES
from fitboth.mixed._fit import MixedFit
from fitboth.mixed._inputs import require_flag
from fitboth.results._provenance import record
from fitboth.tables._frames import as_frame, find_column


def analyse(
    data: Any,
    response: str = "Condition",
    *,
    kind: str | None = None,
    island: str = "Island",
    year: str = "Year",
    closure: str = "Closure",
    open_label: Any = None,
    month: str | None = "Month",
    bird: str | None = None,
    trip: str | None = None,
    count: str | None = None,
    sd: str | None = None,
    transform: str | None = None,
    trim: float | str | None = None,
    outliers: str = "M2",
    first_year: float | None = None,
    last_year: float | None = None,
    approaches: str | Sequence[str] | None = None,
    sensitivities: bool = True,
    reml: bool = False,
    demography: Demography | None = None,
    factor: float | None = None,
    threshold: float = 0.01,
    engine: str = "auto",
    timeout: float | None = DEFAULT_TIMEOUT,
    draws: int | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> ClosureAnalysis:
    """Estimate the effect of fishing, open less closed, at each site of a closure experiment.

    ``data`` has a row a record, or with ``count`` (and ``sd``) a row for each island's annual mean.
    ``open_label`` is the value of ``closure`` that means open; O and C, or open and closed, need none.

    ``kind`` is "condition", "growth", "foraging", "success" or "other". It sets the default ``transform``
    ("none", "log" or "negative-log"), ``trim`` (the lowest share of each island's year to remove, or "auto"
    for the least that leaves only positive values) and the conversion to a change in population growth
    rate, which ``demography`` or a plain ``factor`` alters. ``outliers`` is "M1", "M2" or "none".

    ``approaches`` holds names such as "A3" and "appendix:D0", or "main" or "appendix" for a whole set.
    ``timeout`` is for each fit. ``draws``, ``seed`` and ``progress`` belong to ``engine="jags"``.
    """
    require_choice("engine", engine, ENGINES)
    kind, frame = kind_of(response, kind), as_frame(data)
    response, island, year, closure, month = (
        _as_in_data(frame, name) for name in (response, island, year, closure, month)
    )
    spec = ClosureSpec(
        *(response, island, year, closure, label_of(open_label), month if count is None else None),
        *(bird, trip, count, sd, kind, KINDS[kind] if transform is None else transform),
        trim=trim_share(trim, kind, count is not None),
        outliers=outliers,
        first_year=None if first_year is None else require_number("first_year", first_year),
        last_year=None if last_year is None else require_number("last_year", last_year),
        reml=require_flag("reml", reml),
        threshold=require_number("threshold", threshold, most=1, positive=True),
    )
    factor, wanted = conversion_factor(spec, demography, factor), selected(approaches)
    sampling = given(draws=draws, seed=resolve_seed(seed) if engine == "jags" else seed)
    sampling |= given(progress=progress) if engine == "jags" else {}
    if sampling and engine != "jags":
        raise InputError(
            f"{' and '.join(sampling)} can be set only with engine 'jags'. Choose it, or leave that out."
        )
    standardise = not spec.annual and any(APPROACHES[name].data in (STANDARDISED, CLEANED) for name in wanted)
    versions = Versions(read_records(frame, spec), spec, standardise)
    spec = dataclasses.replace(spec, trim=versions.trim)
    fitter = _fitting.Fitter(versions, spec, engine, {"timeout": timeout, "sampling": sampling})

    fits, notes, problems = _fit_approaches(fitter, wanted)
    effects = [row for name, fit in fits.items() for row in _fitting.effect_rows(fit, approach=name)]
    used, refitted, labelled = [APPROACHES[name].data for name in fits], [], dict(fits)
    for refit in refits(fitter, fits) if require_flag("sensitivities", sensitivities) else ():
        label = f"{refit.name} ({refit.variant})"
        try:
            labelled[label] = fit = fitter(refit.approach, refit.reml)
        except InputError as error:
            problems.append(f"{label} was not fitted. {error}")
            continue
        used.append(refit.approach.data)
        refitted += _fitting.effect_rows(
            fit, sensitivity=refit.sensitivity, variant=refit.variant, approach=refit.name
        )
    used = list(dict.fromkeys(ORIGINAL if name == UNTRIMMED and not spec.trim else name for name in used))
    refit_table = pd.DataFrame(
        refitted, columns=["sensitivity", "variant", "approach", "island", "effect", "se"]
    )
    removed = [(name, *row) for name in used for row in versions[name].account()]
    engines = " and ".join(dict.fromkeys(fit.engine for fit in fits.values()))
    software = {name: version for fit in fits.values() for name, version in fit.versions.items()}
    records = versions.records
    return ClosureAnalysis(
        spec=spec,
        factor=factor,
        table=_fitting.with_intervals(pd.DataFrame(effects), factor, spec.threshold),
        models=_fitting.model_table(fits),
        variances=_fitting.variance_table(fits),
        tests=_fitting.nesting_tests(fitter, fits),
        sensitivities=_fitting.with_intervals(refit_table, factor, spec.threshold),
        removed=pd.DataFrame(removed, columns=["data", "island", "rows", *REASONS, "used"]),
        annual=_annual_table(versions, used),
        month_effects=versions.month_effects,
        fits=fits,
        warnings=raised([design_warning(versions[ORIGINAL].by_year), *problems, *_from_fits(labelled)]),
        notes=(*_data_notes(versions, spec, standardise), *notes),
        provenance=record(
            engines, data=[records.values, records.codes], seed=sampling.get("seed"), versions=software
        ),
    )


def _as_in_data(frame: pd.DataFrame, name: Any) -> Any:
    """The default names also find their columns in another case."""
    default = name in ("Condition", "Island", "Year", "Closure", "Month")
    return (find_column(frame, name) or name) if default else name


def _fit_approaches(
    fitter: _fitting.Fitter, wanted: dict[str, bool]
) -> tuple[dict[str, MixedFit], list[str], list[str]]:
    """The fits, notes and warnings. An approach that was asked for by name is fitted, or else an error."""
    fits, problems = {}, []
    lacking: dict[str, list[str]] = {}
    for name, by_name in wanted.items():
        if need := obstacle(name, fitter.spec):
            if by_name:
                raise InputError(f"The approach {name} needs {need}. Leave it out.")
            lacking.setdefault(need, []).append(name)
            continue
        try:
            fits[name] = fitter(APPROACHES[name], fitter.spec.reml)
        except InputError as error:
            if by_name or not fits:
                raise InputError(f"{name} cannot be fitted. {error}") from None
            problems.append(f"{name} was not fitted. {error}")
    return (
        fits,
        [f"Left out for want of {need}: {', '.join(names)}." for need, names in lacking.items()],
        problems,
    )


def _from_fits(fits: dict[str, MixedFit]) -> list[str]:
    sources: dict[str, list[str]] = {}
    for name, fit in fits.items():
        for text in fit.warnings:
            sources.setdefault(text, []).append(name)
    return [f"{', '.join(names)}: {text}" for text, names in sources.items()]


def _annual_table(versions: Versions, used: Iterable[str]) -> pd.DataFrame:
    table = pd.concat({name: versions[name].by_year for name in used}, names=["data", None])
    table = (
        table.reset_index(level=0).reset_index(drop=True).drop(columns=["pooled_variance", "island_variance"])
    )
    return table.astype({"open": bool})


def _data_notes(versions: Versions, spec: ClosureSpec, standardised: bool) -> list[str]:
    notes = []
    if standardised and not spec.month:
        notes.append("There are no months, so the cleaned data differ from the original only by outliers.")
    elif standardised and spec.logged:
        notes.append(
            f"Month effects are on the {'log' if versions.months_in_logs else 'untransformed'} scale."
        )
    if spec.annual and not spec.sd:
        notes.append(
            "With no sd column, the SD of an island's annual means stands in for that of its records."
        )
    return notes
