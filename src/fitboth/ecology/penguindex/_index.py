"""``fitboth.ecology.penguindex.index``."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice, require_count, require_level
from fitboth._parallel import resolve_seed, task_generator
from fitboth.ecology._results import raised
from fitboth.ecology.penguindex._aggregate import (
    KEYS,
    Trends,
    index_name,
    index_table,
    with_global,
)
from fitboth.ecology.penguindex._counts import species_table
from fitboth.ecology.penguindex._eras import (
    AT_LIMIT,
    LEAST_POINTS,
    SHORTEST_ERA,
    find_eras,
    require_era_options,
)
from fitboth.ecology.penguindex._mapppd import INDEX_SEASONS, mapppd_counts
from fitboth.ecology.penguindex._result import Penguindex
from fitboth.ecology.penguindex._selection import choose_series, index_seasons
from fitboth.ecology.penguindex._species import trends_of
from fitboth.errors import InputError
from fitboth.results._provenance import record
from fitboth.statespace.colonies._engines import Resources
from fitboth.statespace.colonies._fit import fit_records, resolve_engine
from fitboth.statespace.colonies._packed import PackedArray
from fitboth.statespace.colonies._records import Records, read_records
from fitboth.statespace.colonies._spec import (
    Priors,
    Spec,
    resolve_adjustment,
    resolve_priors,
    resolve_sampling,
)


def index(
    data: Any = None,
    *,
    columns: Mapping[str, str | None] | None = None,
    first: int | None = None,
    last: int | None = None,
    least_counts: int = 2,
    series: Iterable[tuple[str, str]] | None = None,
    level: float = 0.95,
    max_breaks: int = 10,
    shortest_era: int = SHORTEST_ERA,
    accuracy: int | None = None,
    mean_adjustment: bool = True,
    priors: Priors | Mapping[str, float] | None = None,
    bad_series: str = "skip",
    engine: str = "auto",
    chains: int = 4,
    draws: int = 1000,
    burn_in: int | None = None,
    thin: int | None = None,
    state_draws: int = 2000,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    timeout: float | None = None,
) -> Penguindex:
    """Fit the colony model to each species, and index its abundance from ``first`` to ``last``.

    ``data`` is a table as for ``fitboth.statespace.colonies.fit``, with a ``species`` (or ``group``) column.
    ``region`` groups the sites for the regional indices, and ``model_region`` for the model. Without ``data``
    the index is that of MAPPPD's penguins from 1980 to 2019.

    All counts inform the model. A series enters the index if it has counts in at least ``least_counts`` of
    the index's seasons, or if ``series`` lists it as (species, site). A bad series or species is reported and
    the rest complete, unless ``bad_series="error"``. The remaining options are those of the colony model.
    """
    level, resources = require_level(level), Resources(threads, executor, progress, timeout)
    require_count("least_counts", least_counts)
    require_era_options(max_breaks, shortest_era)
    require_choice("mean_adjustment", mean_adjustment, (True, False))
    engine, seed = resolve_engine(engine, resources), resolve_seed(seed)
    sampling = resolve_sampling(engine, "normal", chains, draws, burn_in, thin, state_draws)
    chosen_priors = resolve_priors(priors)
    if data is None:
        data = mapppd_counts()
        first, last = INDEX_SEASONS[0] if first is None else first, INDEX_SEASONS[1] if last is None else last
    records = read_records(
        species_table(data, columns), first=None, last=None, accuracy=accuracy, bad_series=bad_series
    )
    seasons = index_seasons(records, first, last)
    chosen = choose_series(records, seasons, least_counts, series)
    span = min(records.first, int(seasons[0])), max(records.last, int(seasons[-1]))
    spec = Spec("normal", resolve_adjustment("normal", mean_adjustment), chosen_priors, *span)

    trends: Trends = {}
    parameters, failures, versions = {}, [], {}
    messages, notes = list(records.warnings), list(records.notes)
    for number, (name, members) in enumerate(chosen.groupby("species")):
        try:
            if not members["included"].any():
                raise InputError(f"None of its series enters the index; {_first_reason(members)}.")
            species_seed = int(task_generator(seed, number).integers(2**31))
            fit = fit_records(_of_species(records, name), spec, sampling, engine, species_seed, resources)
        except InputError as error:
            failures.append(f"Cannot index the species {name!r}. {error}")
            if bad_series == "error":
                raise InputError(failures[-1]) from error
            chosen.loc[members.index[members["included"]], ["included", "reason"]] = False, str(error)
            continue
        found, cautions = trends_of(name, fit, members[members["included"]], seasons)
        trends |= found
        parameters[name], versions = fit.parameters, fit.provenance.versions
        messages += [f"{name}: {message}" for message in (*fit.warnings, *cautions)]
        notes += [f"{name}: {note}" for note in fit.notes]
    if not trends:
        raise InputError(" ".join(failures))
    messages += [f"{failure} The global index is that of the other species." for failure in failures]

    trends = with_global(trends)
    table = index_table(trends, seasons, level)
    eras, era_messages = _eras_of(table, max_breaks, shortest_era)
    return Penguindex(
        table=table,
        eras=eras,
        series=chosen,
        parameters=pd.concat(parameters, names=["species"]),
        log_index_draws=PackedArray.of(np.stack([trend.log_index for trend in trends.values()])),
        level=level,
        max_breaks=int(max_breaks),
        shortest_era=int(shortest_era),
        spec=spec,
        sampling=sampling,
        provenance=record(engine, data=records.table, seed=seed, versions=versions),
        warnings=raised([*messages, *era_messages]),
        notes=tuple(notes),
    )


def _first_reason(members: pd.DataFrame) -> str:
    return f"for site {members['site'].iloc[0]!r}, {members['reason'].iloc[0]}"


def _of_species(records: Records, species: str) -> Records:
    table = records.table[records.table["species"] == species].drop(columns="region", errors="ignore")
    return records._replace(table=table.rename(columns={"model_region": "region"}), notes=[], warnings=[])


def _eras_of(table: pd.DataFrame, max_breaks: int, shortest_era: int) -> tuple[pd.DataFrame, list[str]]:
    if table["season"].nunique() < max(LEAST_POINTS, shortest_era):
        return pd.DataFrame(columns=[*KEYS, "start", "end"]), ["The index is too short to be cut into eras."]
    parts, at_limit, messages = {}, [], []
    for key, rows in table.groupby(KEYS, sort=False):
        found, name = (
            find_eras(rows.set_index("season")["mean"], max_breaks, shortest_era),
            index_name(*key[1:]),
        )
        parts[key] = found.table
        for message in found.warnings:
            if message.startswith(AT_LIMIT.partition("{")[0]):
                at_limit.append(name)
            else:
                messages.append(f"{name}: {message}")
    if at_limit:
        messages.append(AT_LIMIT.format(what=f"for {'; '.join(at_limit)}"))
    return pd.concat(parts, names=KEYS).reset_index(KEYS).reset_index(drop=True), messages
