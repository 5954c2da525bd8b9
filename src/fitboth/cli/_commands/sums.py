"""``fitboth sums``"""

from pathlib import Path
from typing import Annotated, Any

import typer

from fitboth.cli._options import Json, Plot, Save, Seed, Threads
from fitboth.cli._output import emit
from fitboth.cli._reading import Reader, reads_tables
from fitboth.cli._scheduler import takes_scheduler
from fitboth.ecology._commands import Csv, given, refuse_unused, table_written
from fitboth.errors import InputError


@reads_tables
@takes_scheduler
def command(
    file: Annotated[Path | None, typer.Argument(help="A table with one row a population.")] = None,
    median: Annotated[str | None, typer.Option(help="Column of medians, with --lower and --upper.")] = None,
    lower: Annotated[str | None, typer.Option(help="Column of lower limits.")] = None,
    upper: Annotated[str | None, typer.Option(help="Column of upper limits.")] = None,
    meanlog: Annotated[str | None, typer.Option(help="Column of means of the natural log.")] = None,
    sdlog: Annotated[str | None, typer.Option(help="Column of SDs of the natural log.")] = None,
    mean: Annotated[str | None, typer.Option(help="Column of negative binomial means.")] = None,
    size: Annotated[str | None, typer.Option(help="Column of negative binomial sizes.")] = None,
    from_draws: Annotated[
        bool, typer.Option("--from-draws", help="The file holds draws: one column a population.")
    ] = False,
    study: Annotated[
        str | None, typer.Option(help="With no file: identical, correlated, unequal or alternatives.")
    ] = None,
    method: Annotated[list[str] | None, typer.Option(help="A method; may be repeated. Default: all.")] = None,
    correlation: Annotated[float | None, typer.Option(help="Between all pairs, on the log scale.")] = None,
    draws: Annotated[int | None, typer.Option(help="Draws of each population. Default: 10000.")] = None,
    repeats: Annotated[int | None, typer.Option(help="Repeats of each setting of a study.")] = None,
    level: Annotated[
        float | None, typer.Option(help="Coverage of the total's limits. Default: 0.95.")
    ] = None,
    interval_level: Annotated[
        float | None, typer.Option(help="Coverage of --lower to --upper. Default: 0.95.")
    ] = None,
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
    """Sum uncertain abundances in six ways, and compare each with the sum of medians."""
    from fitboth.ecology import sums

    described = given(median=median, lower=lower, upper=upper, meanlog=meanlog, sdlog=sdlog, mean=mean)
    described |= given(size=size, correlation=correlation, interval_level=interval_level)
    shared = given(seed=seed, threads=threads, executor=executor)
    result: Any
    if study is not None:
        refuse_unused("--study", **described, file=file, method=method, level=level, from_draws=from_draws)
        result = sums.study(study, draws=draws, repeats=repeats, **shared)
    elif file is None:
        raise InputError("Give a file of populations, or --study.")
    elif from_draws:
        refuse_unused("--from-draws", **described, draws=draws, repeats=repeats)
        result = sums.total_from_draws(read(file), **given(methods=method, level=level), **shared)
    else:
        refuse_unused("a table of populations", repeats=repeats)
        options = given(methods=method, level=level, draws=draws)
        result = sums.total(read(file), **described, **options, **shared)
    with table_written(result, csv):
        emit(result, as_json=as_json, save=save, plot=plot)
