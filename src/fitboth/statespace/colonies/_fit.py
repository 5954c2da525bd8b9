"""``fitboth.statespace.colonies.fit``."""

import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

import pandas as pd

from fitboth._arguments import require_choice
from fitboth._parallel import resolve_seed, task_generator, thread_count
from fitboth.errors import FitbothWarning, InputError
from fitboth.results._provenance import record
from fitboth.statespace.colonies._columns import standard_table
from fitboth.statespace.colonies._engines import Resources, sample_in_jags, sample_natively
from fitboth.statespace.colonies._layout import lay_out, usable_counts
from fitboth.statespace.colonies._packed import PackedArray
from fitboth.statespace.colonies._predictive import predictive_checks
from fitboth.statespace.colonies._records import Records, read_records
from fitboth.statespace.colonies._result import ColonyFit
from fitboth.statespace.colonies._spec import (
    Priors,
    Sampling,
    Spec,
    resolve_adjustment,
    resolve_priors,
    resolve_sampling,
)
from fitboth.statespace.colonies._summaries import effect_table, fit_warnings, labelled_draws, parameter_table

_RECORD_COLUMNS = ("site", "region", "season", "type", "count", "sd", "presence")
#: The random stream of the predictive checks. Those of the chains have keys of two numbers.
_CHECK_STREAM = 0


def fit(
    data: Any,
    *,
    model: str = "normal",
    columns: Mapping[str, str | None] | None = None,
    first: int | None = None,
    last: int | None = None,
    accuracy: int | None = None,
    mean_adjustment: bool | None = None,
    priors: Priors | Mapping[str, float] | None = None,
    bad_series: str = "error",
    engine: str = "auto",
    chains: int = 4,
    draws: int = 1000,
    burn_in: int | None = None,
    thin: int | None = None,
    state_draws: int = 1000,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    timeout: float | None = None,
) -> ColonyFit:
    """Estimate the nests at every site in every season from ``first`` to ``last``, for one species.

    ``data`` has a row for each count, with ``site``, ``season`` and ``count``, and optionally ``region``
    (or ``model_region``, which takes precedence), ``type`` (nests, adults or chicks), ``accuracy`` (1 to 5),
    ``sd`` and ``presence``. ``columns`` maps these roles to other names, or to ``None`` to ignore a column.
    ``accuracy`` is the class of counts that have none. A series that cannot be used is an error, or with
    ``bad_series="skip"`` a warning.

    In the ``"normal"`` model growth is a regional mean plus site and season effects. The ``"student"`` model
    has heavy-tailed steps, with growth, sigma and nu by region.

    Each chain keeps ``draws`` draws of the parameters; ``state_draws`` of them in all also keep the
    abundances. ``burn_in`` and ``thin`` default to what the engine and model need. ``timeout`` is for JAGS.
    """
    adjusted, chosen = resolve_adjustment(model, mean_adjustment), resolve_priors(priors)
    resources = Resources(threads, executor, progress, timeout)
    engine = resolve_engine(engine, resources)
    sampling = resolve_sampling(engine, model, chains, draws, burn_in, thin, state_draws)
    table = standard_table(data, columns)
    if "model_region" in table:
        table = table.drop(columns="region", errors="ignore").rename(columns={"model_region": "region"})
    if "species" in table and len(species := table.pop("species").unique()) > 1:
        raise InputError(
            f"The data hold several species or groups, such as {species[0]!r} and {species[1]!r}. "
            "Fit one at a time, or use fitboth.ecology.penguindex."
        )
    records = read_records(table, first=first, last=last, accuracy=accuracy, bad_series=bad_series)
    spec = Spec(model, adjusted, chosen, records.first, records.last)
    result = fit_records(records, spec, sampling, engine, resolve_seed(seed), resources)
    raise_warnings(result.warnings)
    return result


def raise_warnings(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, FitbothWarning, stacklevel=3)


def resolve_engine(engine: str, resources: Resources) -> str:
    require_choice("engine", engine, ("auto", "native", "jags"))
    thread_count(resources.threads)
    if engine == "jags" and resources.executor is not None:
        raise InputError("JAGS runs in its own processes and takes no executor. Use `threads`.")
    if engine != "jags" and resources.timeout is not None:
        raise InputError("timeout applies to JAGS only. Leave it out, or choose engine='jags'.")
    return "native" if engine == "auto" else engine


def fit_records(
    records: Records, spec: Spec, sampling: Sampling, engine: str, seed: int, resources: Resources
) -> ColonyFit:
    """Fit checked records. Warnings are kept on the result, and not raised."""
    order = ["site", "season", "type", "count", "sd"]
    table = records.table[[name for name in _RECORD_COLUMNS if name in records.table]]
    table = table.sort_values(order, ignore_index=True)
    layout = lay_out(table, spec)
    sample = (sample_in_jags if engine == "jags" else sample_natively)(
        layout, spec, sampling, seed, resources
    )
    draws = labelled_draws(sample, layout)
    parameters = parameter_table(draws, spec)
    checks = predictive_checks(sample, layout, spec, sampling, task_generator(seed, _CHECK_STREAM))
    regions = [layout.regions[region] for region in layout.site_region]
    return ColonyFit(
        spec=spec,
        sampling=sampling,
        records=table,
        sites=pd.DataFrame({"region": regions}, index=pd.Index(layout.sites, name="site")),
        parameters=parameters,
        effects=effect_table(sample, layout, spec),
        predictive_checks=checks,
        parameter_draws=draws,
        state_draws=PackedArray.of(sample.states["x"]),
        rejected=records.rejected,
        provenance=record(engine, data=table, seed=seed, versions=sample.versions),
        warnings=(*records.warnings, *fit_warnings(sample, layout, spec, parameters, checks)),
        notes=(*records.notes, *_conversions(table)),
    )


def _conversions(records: pd.DataFrame) -> list[str]:
    used = usable_counts(records)
    changes = {
        "Counts not used because the site and season have a larger one of that kind": (
            (records["count"] > 0).sum() - len(used)
        ),
        "Adult counts that stand for nests": (used["type"] == "adults").sum(),
        "Chick counts that open a series, and so stand for nests": (
            (used["type"] == "chicks") & ~used["chick"]
        ).sum(),
    }
    return [f"{what}: {number}." for what, number in changes.items() if number]
