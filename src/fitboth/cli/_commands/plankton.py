"""``fitboth plankton``"""

from pathlib import Path
from typing import Annotated, Any

import typer

from fitboth.cli._options import Json, Plot, Save
from fitboth.cli._output import emit
from fitboth.cli._reading import Reader, reads_tables
from fitboth.ecology._commands import Csv, Time, given, named, number_or_named, refuse_unused, table_written
from fitboth.errors import InputError


@reads_tables
def command(
    file: Annotated[Path, typer.Argument(help="Columns day, temperature, light and any nutrients.")],
    mortality: Annotated[
        list[str] | None, typer.Option(help="Of phytoplankton, a day: 0.1, or for each group as diat=0.1.")
    ] = None,
    aggregation: Annotated[
        list[str] | None, typer.Option(help="A day for each mmol C/m³; as --mortality.")
    ] = None,
    initial: Annotated[
        list[str] | None, typer.Option(help="Biomass: 0.1 (the default), or as diat=2.")
    ] = None,
    parameter: Annotated[list[str] | None, typer.Option(help="A change, as mesozoo.mortality=0.037.")] = None,
    days: Annotated[float | None, typer.Option(help="Length of the run. Default: that of the file.")] = None,
    period: Annotated[float | None, typer.Option(help="Repeat the file every so many days.")] = None,
    recycling: Annotated[
        float | None, typer.Option(help="Close the nitrogen cycle at this rate a day.")
    ] = None,
    refuge: Annotated[
        float | None, typer.Option(help="Biomass that is safe from losses. Default: 0.")
    ] = None,
    step: Annotated[float | None, typer.Option(help="Days between outputs. Default: 1.")] = None,
    variability: Annotated[
        bool, typer.Option("--variability", help="Give the SD of detrended annual means of any table.")
    ] = False,
    column: Annotated[list[str] | None, typer.Option(help="For --variability; may be repeated.")] = None,
    year: Time = None,
    weights: Annotated[str | None, typer.Option(help="For --variability: a column such as days.")] = None,
    as_json: Json = False,
    save: Save = None,
    plot: Plot = None,
    csv: Csv = None,
    *,
    read: Reader,
) -> None:
    """Run a well-mixed box of four phytoplankton and four zooplankton. This is not CESM."""
    from fitboth.ecology import plankton

    amounts = given(mortality=mortality, aggregation=aggregation, initial=initial)
    settings = given(days=days, period=period, recycling=recycling, refuge=refuge, step=step)
    result: Any
    if variability:
        refuse_unused("--variability", **amounts, **settings, parameter=parameter)
        result = plankton.variability(read(file), **given(columns=column, time=year, weights=weights))
    else:
        refuse_unused("a box", column=column, year=year, weights=weights)
        if not (mortality and aggregation):
            raise InputError("Give --mortality and --aggregation: the appendix does not state them.")
        settings |= {name: number_or_named(f"--{name}", items) for name, items in amounts.items()}
        result = plankton.box(read(file), **settings, parameters=named("--parameter", parameter))
    with table_written(result, csv):
        emit(result, as_json=as_json, save=save, plot=plot)
