"""``fitboth tails``"""

from pathlib import Path
from typing import Annotated, Any

import typer

from fitboth.cli._options import Json, Plot, Save, Seed, Threads
from fitboth.cli._output import emit
from fitboth.cli._reading import Reader, reads_tables
from fitboth.cli._scheduler import takes_scheduler
from fitboth.ecology._commands import By, Csv, Time, Value, given, refuse_unused, table_written
from fitboth.errors import InputError


@reads_tables
@takes_scheduler
def command(
    file: Annotated[Path, typer.Argument(help="Counts by year, long or wide; or growth rates.")],
    value: Value = None,
    year: Time = None,
    by: By = None,
    max_span: Annotated[
        int | None, typer.Option(help="Most years between paired counts. Default: 1.")
    ] = None,
    growth: Annotated[str | None, typer.Option(help="A column that already holds log growth rates.")] = None,
    distribution: Annotated[list[str] | None, typer.Option(help="May be repeated. Default: all.")] = None,
    engine: Annotated[str | None, typer.Option(help="native (the default), r or jags.")] = None,
    method: Annotated[str | None, typer.Option(help="For JAGS: builtin, zeros or ones.")] = None,
    draws: Annotated[int | None, typer.Option(help="For JAGS: draws a chain.")] = None,
    shape: Annotated[bool, typer.Option("--shape", help="Give skewness and kurtosis, not fits.")] = False,
    resamples: Annotated[int | None, typer.Option(help="For --shape. Default: 1000.")] = None,
    check: Annotated[bool, typer.Option("--check", help="Compare with the other engine.")] = False,
    seed: Seed = None,
    threads: Threads = None,
    as_json: Json = False,
    save: Save = None,
    plot: Plot = None,
    csv: Csv = None,
    *,
    executor: Any,
    read: Reader,
) -> None:
    """Describe the tails of population growth, and rank distributions for it."""
    from fitboth import parity
    from fitboth._arguments import require_choice
    from fitboth.ecology import tails
    from fitboth.tables._frames import numeric_column

    require_choice("--engine", engine or "native", ("native", "r", "jags"))
    if check:
        refuse_unused("--check", plot=plot)
    table = read(file)
    rates: Any
    if growth is None:
        rates = tails.growth_rates(table, **given(value=value, time=year, by=by, max_span=max_span))
    else:
        refuse_unused("--growth", value=value, year=year, by=by, max_span=max_span)
        rates = numeric_column(table, growth)
    result: Any
    if shape:
        refuse_unused(
            "--shape", distribution=distribution, engine=engine, method=method, draws=draws, check=check
        )
        result = tails.shape(
            rates, **given(resamples=resamples), seed=seed, threads=threads, executor=executor
        )
    elif engine == "jags":
        refuse_unused("--engine jags", resamples=resamples, scheduler=executor)
        if distribution is None or len(distribution) != 1:
            raise InputError("JAGS fits one distribution at a time. Give --distribution once.")
        options = given(method=method, draws=draws, seed=seed, threads=threads)
        result = tails.fit_jags(rates, distribution[0], **options)
    else:
        refuse_unused(
            "maximum likelihood", method=method, draws=draws, resamples=resamples, scheduler=executor
        )
        result = tails.fit(rates, **given(distributions=distribution, engine=engine))
    if check:
        result = parity.check(result)
    with table_written(result, csv):
        emit(result, as_json=as_json, save=save, plot=plot)
