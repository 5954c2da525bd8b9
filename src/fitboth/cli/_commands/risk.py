"""``fitboth risk``"""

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
    file: Annotated[Path, typer.Argument(help="Abundances or catches by year, long or wide.")],
    value: Value = None,
    year: Time = None,
    by: By = None,
    group: Annotated[str | None, typer.Option(help="Column of ecosystems, for --alpha.")] = None,
    floor: Annotated[float, typer.Option(help="The least amount that can be recorded.")] = 1.0,
    relative: Annotated[bool, typer.Option("--relative", help="The floor is a share of each mean.")] = False,
    rounding: Annotated[bool, typer.Option("--rounding", help="Round to multiples of the floor.")] = False,
    catchability: Annotated[
        str, typer.Option(help="baseline, hyperdepletion or hyperstability.")
    ] = "baseline",
    constants: Annotated[
        tuple[float, float, float] | None,
        typer.Option(help="Catchability's a, b and c. Default: the paper's."),
    ] = None,
    min_rates: Annotated[int | None, typer.Option(help="Fewest growth rates a series. Default: 10.")] = None,
    project: Annotated[int | None, typer.Option(help="Project the risk over this many years.")] = None,
    validate: Annotated[int | None, typer.Option(help="Hold out this many years and predict them.")] = None,
    alpha: Annotated[int | None, typer.Option(help="Estimate alpha, holding out this many years.")] = None,
    threshold: Annotated[
        list[float] | None, typer.Option(help="A share of the maximum; may be repeated.")
    ] = None,
    runs: Annotated[int | None, typer.Option(help="Simulations of each series. Default: 1000.")] = None,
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
    """Fit Laplace growth with a sticky floor, and estimate pseudo-extinction risk."""
    from fitboth.ecology import risk

    asked = given(project=project, validate=validate, common_stochasticity=alpha)
    if len(asked) > 1:
        raise InputError("Give only one of --project, --validate and --alpha.")
    if not asked:
        refuse_unused(
            "a fit alone, without --project, --validate or --alpha",
            threshold=threshold,
            runs=runs,
            scheduler=executor,
        )
    result = risk.fit(
        read(file),
        **given(value=value, time=year, by=by, group=group, min_rates=min_rates),
        floor=floor,
        relative=relative,
        rounding=rounding,
        catchability=risk.Catchability(catchability, *(constants or ())),
        seed=seed,
    )
    for name, years in asked.items():
        options = given(thresholds=threshold, runs=runs, seed=seed, threads=threads, executor=executor)
        result = getattr(risk, name)(result, years=years, **options)
    with table_written(result, csv):
        emit(result, as_json=as_json, save=save, plot=plot)
