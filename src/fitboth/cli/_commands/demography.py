"""``fitboth demography``"""

from pathlib import Path
from typing import Annotated, Any

import typer

from fitboth.cli._options import Json, Plot, Save, Seed, Threads
from fitboth.cli._output import emit
from fitboth.cli._reading import Reader, reads_tables
from fitboth.cli._scheduler import takes_scheduler
from fitboth.ecology._commands import (
    Csv,
    Time,
    Value,
    given,
    named,
    number_or_named,
    numbers,
    refuse_unused,
    table_written,
)
from fitboth.errors import InputError


@reads_tables
@takes_scheduler
def command(
    file: Annotated[
        Path | None, typer.Argument(help="Counts of pairs by year, to estimate rates by ABC.")
    ] = None,
    study: Annotated[bool, typer.Option("--study", help="Run every combination of the rates' SDs.")] = False,
    rate: Annotated[
        list[str] | None, typer.Option(help="A mean, as breeding=0.8, or by age as breeding=0.5,0.7,0.8,0.8.")
    ] = None,
    sd: Annotated[
        list[str] | None,
        typer.Option(help="Yearly SD, as 0.05 or breeding=0.1. With --study, the steps, as 0.01,0.1."),
    ] = None,
    df: Annotated[
        float | None, typer.Option(help="Draw rates from a t with these degrees of freedom.")
    ] = None,
    start: Annotated[float | None, typer.Option(help="Pairs in year 1. Default: 100000.")] = None,
    timing: Annotated[str | None, typer.Option(help="lagged (the default) or same-year.")] = None,
    event: Annotated[list[str] | None, typer.Option(help="One year's rate, as 20:breeding=0.")] = None,
    years: Annotated[int | None, typer.Option(help="Default: 75.")] = None,
    burn_in: Annotated[int | None, typer.Option(help="First years left out of the measures.")] = None,
    runs: Annotated[int | None, typer.Option(help="Default: 10 a setting, or 30000 for ABC.")] = None,
    check: Annotated[bool, typer.Option("--check", help="Compare the runs with a plain R loop's.")] = False,
    value: Value = None,
    year: Time = None,
    prior: Annotated[list[str] | None, typer.Option(help="For ABC: Beta shapes, as breeding=8,2.")] = None,
    max_mape: Annotated[float | None, typer.Option(help="For ABC: the error allowed. Default: 35.")] = None,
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
    """Simulate an age-structured population with skipped breeding, or estimate its rates from counts."""
    from fitboth import parity
    from fitboth._arguments import require_choice
    from fitboth.ecology import demography
    from fitboth.ecology.demography._model import RATES

    shared = given(runs=runs, seed=seed, threads=threads, executor=executor)
    spread = number_or_named("--sd", sd)
    length, for_abc = given(years=years, burn_in=burn_in), given(value=value, time=year, max_mape=max_mape)
    result: Any
    if file is not None:
        refuse_unused(
            "a file", study=study, rate=rate, df=df, start=start, event=event, check=check, **length
        )
        options = given(priors=named("--prior", prior), sd=spread, timing=timing)
        result = demography.abc(read(file), **for_abc, **options, **shared)
    else:
        refuse_unused("no file of counts", prior=prior, value=value, year=year, max_mape=max_mape)
        settings = named("--rate", rate)
        for name in settings:
            require_choice("The name in --rate", name, RATES)
        settings |= given(df=df, start=start, timing=timing)
        if study:
            refuse_unused("--study", event=event, check=check)
            result = demography.study(demography.Model(**settings), sds=spread, **length, **shared)
        else:
            model = demography.Model(**settings, **given(sd=spread))
            result = demography.simulate(model, events=map(_event, event or []), **length, **shared)
    if check:
        refuse_unused("--check", plot=plot)
        result = parity.check(result)
    with table_written(result, csv):
        emit(result, as_json=as_json, save=save, plot=plot)


def _event(text: str) -> tuple[int, str, Any]:
    year, _, setting = text.partition(":")
    if not year.isdecimal() or "=" not in setting:
        raise InputError(f"--event takes YEAR:RATE=VALUE, such as 20:breeding=0, not {text!r}.")
    name, _, value = setting.partition("=")
    return int(year), name, numbers("--event", value)
