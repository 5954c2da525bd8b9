"""``fitboth closure``"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from fitboth.cli._groups import with_option_groups
from fitboth.cli._options import Json, Plot, Save, Seed, Timeout
from fitboth.cli._output import emit
from fitboth.cli._reading import Reader, reads_tables
from fitboth.errors import InputError


def _column(text: str) -> Any:
    return typer.Option(help=text, metavar="COLUMN")


@dataclass(frozen=True)
class _Columns:
    response: Annotated[str | None, _column("What was measured. Default: Condition.")] = None
    island: Annotated[str | None, _column("The sites. Default: Island.")] = None
    year: Annotated[str | None, _column("Default: Year.")] = None
    closure: Annotated[str | None, _column("Open or closed to fishing. Default: Closure.")] = None
    open_label: Annotated[
        str | None,
        typer.Option("--open", metavar="VALUE", help="The value that means open, if not O or open."),
    ] = None
    month: Annotated[str | None, _column("Default: Month.")] = None
    bird: Annotated[str | None, _column("Birds that were measured more than once.")] = None
    trip: Annotated[str | None, _column("Each bird's trips, numbered from 1.")] = None
    count: Annotated[str | None, _column("Sample sizes, if the rows are annual means.")] = None
    sd: Annotated[str | None, _column("With --count: each year's SD.")] = None


@dataclass(frozen=True)
class _Treatment:
    kind: Annotated[str | None, typer.Option(help="condition, growth, foraging, success or other.")] = None
    transform: Annotated[str | None, typer.Option(help="none, log or negative-log. Default: by kind.")] = None
    outliers: Annotated[str | None, typer.Option(help="M1, M2 or none. Default: M2.")] = None
    first_year: Annotated[float | None, typer.Option(help="Leave out earlier years.")] = None
    last_year: Annotated[float | None, typer.Option(help="Leave out later years.")] = None
    factor: Annotated[float | None, typer.Option(help="The change in growth rate for a unit effect.")] = None
    threshold: Annotated[float | None, typer.Option(help="A meaningful change. Default: 0.01.")] = None


@dataclass(frozen=True)
class _Rates:
    adult_survival: Annotated[float | None, typer.Option(help="For the change in growth rate.")] = None
    chick_survival: Annotated[float | None, typer.Option(help="For the change in growth rate.")] = None
    growth_rate: Annotated[float | None, typer.Option(help="The yearly factor. Default: 1.")] = None
    mean_condition: Annotated[float | None, typer.Option(help="Sets chick survival. Default: 0.310.")] = None
    slope: Annotated[float | None, typer.Option(help="Of chick survival on condition.")] = None
    intercept: Annotated[float | None, typer.Option(help="Of chick survival on condition.")] = None


@reads_tables
@with_option_groups
def command(
    file: Annotated[Path, typer.Argument(help="A table with a row for each record.")],
    no_month: Annotated[bool, typer.Option("--no-month", help="The data have no months.")] = False,
    trim: Annotated[
        str | None, typer.Option(help="The lowest share of each year to remove, or auto.")
    ] = None,
    approach: Annotated[
        list[str] | None, typer.Option(help="Such as A3, appendix:D0, main or appendix. Repeatable.")
    ] = None,
    reml: Annotated[bool, typer.Option("--reml/--ml", help="The paper uses ML.")] = False,
    sensitivities: Annotated[bool, typer.Option(help="Refit by method, period and first trips.")] = True,
    engine: Annotated[str, typer.Option(help="native, r, jags, or auto: R if it is installed.")] = "auto",
    draws: Annotated[int | None, typer.Option(help="JAGS: draws kept from each chain.")] = None,
    seed: Seed = None,
    timeout: Timeout = 3600.0,
    csv: Annotated[Path | None, typer.Option(help="Write the table of all approaches.")] = None,
    as_json: Json = False,
    save: Save = None,
    plot: Plot = None,
    *,
    columns: _Columns,
    treatment: _Treatment,
    rates: _Rates,
    read: Reader,
) -> None:
    """Estimate the effect of fishing from a paired closure experiment, by every approach."""
    from fitboth.ecology import closure
    from fitboth.ecology._commands import given, refuse_unused
    from fitboth.tables._frames import write_csv

    options = given(**vars(columns), **vars(treatment), trim=_share(trim), approaches=approach or None)
    if no_month:
        refuse_unused("--no-month", month=columns.month)
        options["month"] = None
    if figures := given(**vars(rates)):
        options["demography"] = closure.demography(**figures)
    options |= {"reml": reml, "sensitivities": sensitivities, "draws": draws, "seed": seed}
    result = closure.analyse(read(file), engine=engine, timeout=timeout, **options)
    emit(result, as_json=as_json, save=save, plot=plot)
    if csv is not None:
        write_csv(result.table, csv)


def _share(text: str | None) -> float | str | None:
    try:
        return text if text is None or text == "auto" else float(text)
    except ValueError:
        raise InputError(f"--trim takes a share such as 0.12, or auto, not {text!r}.") from None
