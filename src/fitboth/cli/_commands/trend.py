"""``fitboth trend``"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from fitboth.cli._options import Json, Plot, Save, Seed, Threads, Timeout
from fitboth.cli._output import emit, print_json
from fitboth.cli._reading import Reader, reads_tables
from fitboth.cli._scheduler import takes_scheduler
from fitboth.errors import InputError


@contextmanager
def _errors_naming_flags() -> Iterator[None]:
    """The library's `count` is --value here, as in the other commands."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error).replace("`count`", "--value").replace("`year`", "--year")) from error


@reads_tables
@takes_scheduler
@_errors_naming_flags()
def command(
    file: Annotated[
        Path, typer.Argument(help="Counts by year: one series, or many in a long or wide table.")
    ],
    year: Annotated[str | None, typer.Option(help="The column of years. Default: year.")] = None,
    value: Annotated[str | None, typer.Option(help="The column of counts.")] = None,
    by: Annotated[
        list[str] | None, typer.Option(help="A column that names the series; may be repeated.")
    ] = None,
    model: Annotated[str, typer.Option(help="drift or gompertz.")] = "drift",
    initial: Annotated[str, typer.Option(help="estimated, diffuse or stationary.")] = "estimated",
    reml: Annotated[bool, typer.Option("--reml", help="Fit by REML, not maximum likelihood.")] = False,
    observation_sd: Annotated[
        str | None, typer.Option(help="Known SD of the log counts: a column, or one number.")
    ] = None,
    b_range: Annotated[tuple[float, float] | None, typer.Option(help="Limits of b. Default: -1 1.")] = None,
    logged: Annotated[bool, typer.Option("--logged", help="The counts are logarithms already.")] = False,
    zeros: Annotated[str, typer.Option(help="error, or missing to treat zeros as gaps.")] = "error",
    level: Annotated[float, typer.Option(help="The level of the intervals.")] = 0.95,
    engine: Annotated[str, typer.Option(help="auto, native, r or jags.")] = "auto",
    draws: Annotated[int | None, typer.Option(help="For JAGS: draws a chain.")] = None,
    forecast: Annotated[int | None, typer.Option(help="Forecast one series for this many years.")] = None,
    resilience: Annotated[
        bool, typer.Option("--resilience", help="Give one series' resistance and recovery instead.")
    ] = False,
    check: Annotated[bool, typer.Option("--check", help="Compare with the other engine.")] = False,
    against: Annotated[str | None, typer.Option(help="Compare with native, r, jags or a saved fit.")] = None,
    csv: Annotated[
        Path | None, typer.Option(help="Write a CSV: a row for each year, or in a batch for each series.")
    ] = None,
    seed: Seed = None,
    threads: Threads = None,
    timeout: Timeout = 3600,
    as_json: Json = False,
    save: Save = None,
    plot: Plot = None,
    *,
    executor: Any,
    read: Reader,
) -> None:
    """Fit a state-space trend to one series of counts, or to thousands."""
    from fitboth import parity, statespace
    from fitboth.tables._frames import write_csv

    table = read(file, text_columns=by or ())
    reading: dict[str, Any] = {"year": year, "count": value, "logged": logged, "zeros": zeros, "level": level}
    checking = check or against is not None
    if resilience:
        others = (by, reml, observation_sd, b_range, draws, forecast, checking, executor)
        if any(others) or (model, initial) != ("drift", "estimated") or engine not in ("auto", "native"):
            raise InputError("--resilience fits its own models to one series. Leave out the model's options.")
        estimate = statespace.resilience.estimate(table, **reading)
        emit(estimate, as_json=as_json, save=save, plot=plot)
        if csv is not None:
            write_csv(estimate.changes, csv)
        return
    if checking and (forecast is not None or plot or csv):
        raise InputError("A check prints only its report. Leave out --forecast, --plot and --csv.")
    running: dict[str, Any] = {"seed": seed, "threads": threads, "timeout": timeout}
    result = statespace.fit(
        table,
        by=by or None,
        model=model,
        initial=initial,
        reml=reml,
        observation_sd=_column_or_number(observation_sd, table),
        b_range=b_range,
        engine=engine,
        executor=executor,
        draws=None if against == "jags" and engine != "jags" else draws,
        **reading,
        **running,
    )
    if executor is not None and not isinstance(result, statespace.TrendBatch):
        raise InputError("--scheduler is for a batch of series. Leave it out, or name the series with --by.")
    if checking:
        emit(parity.check(result, against, draws=draws, **running), as_json=as_json, save=save)
    elif not isinstance(result, statespace.TrendBatch):
        _emit_fit(result, forecast, as_json=as_json, save=save, plot=plot, csv=csv)
    elif forecast is not None:
        raise InputError("--forecast is for one series. Name its column in --value, or leave out --by.")
    else:
        emit(result, as_json=as_json, save=save, plot=plot)
        if csv is not None:
            write_csv(result.table, csv)


def _column_or_number(text: str | None, table: Any) -> str | float | None:
    try:
        return text if text is None or text in table.columns else float(text)
    except ValueError:
        return text


def _emit_fit(
    fit: Any, years: int | None, *, as_json: bool, save: Path | None, plot: Path | None, csv: Path | None
) -> None:
    import pandas as pd

    from fitboth.report._document import Table
    from fitboth.report._plotting import save_figure
    from fitboth.tables._frames import write_csv

    ahead = None if years is None else fit.forecast(years)
    if as_json:
        print_json({**fit._record(), "forecast": ahead, "provenance": fit.provenance})
    else:
        shown = None if ahead is None else ahead[["abundance", "lower", "upper"]]
        print(
            fit.summary().followed_by(
                None if shown is None else Table.from_frame(shown, "Forecast", index=True)
            )
        )
    if save is not None:
        fit.save(save)
    if csv is not None:
        growth = fit.growth.rename(columns=lambda name: name if name == "growth" else f"growth_{name}")
        write_csv(pd.concat([fit.states.join(growth), ahead]), csv)
    if plot is not None:
        save_figure(fit.plot(forecast=years or 0), plot)
