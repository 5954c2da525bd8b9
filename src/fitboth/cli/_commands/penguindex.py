"""``fitboth penguindex``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fitboth.cli._options import Json, Plot, Save, Seed, Threads, name_value_pairs
from fitboth.cli._output import emit


def command(
    file: Annotated[
        Path | None,
        typer.Argument(help="Counts, with site, season, count and species. Default: MAPPPD's penguins."),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            help="ROLE=NAME, such as site=Colony, for a column not named after its role. Repeatable."
        ),
    ] = None,
    first: Annotated[int | None, typer.Option(help="The season in which the index is 1.")] = None,
    last: Annotated[int | None, typer.Option(help="The index's last season.")] = None,
    least_counts: Annotated[
        int | None, typer.Option(help="Counted seasons that a series needs to enter the index. Default: 2.")
    ] = None,
    accuracy: Annotated[int | None, typer.Option(help="The class, 1 to 5, of counts that have none.")] = None,
    prior: Annotated[list[str] | None, typer.Option(help="NAME=VALUE, such as sd_max=2. Repeatable.")] = None,
    no_mean_adjustment: Annotated[
        bool, typer.Option("--no-mean-adjustment", help="Leave out the model's log-normal mean adjustment.")
    ] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Stop at a bad series, in place of a warning.")
    ] = False,
    level: Annotated[float | None, typer.Option(help="The credible bands' level. Default: 0.95.")] = None,
    max_breaks: Annotated[int | None, typer.Option(help="The most breaks between eras. Default: 10.")] = None,
    shortest_era: Annotated[
        int | None, typer.Option(help="The fewest seasons in an era. Default: 2.")
    ] = None,
    engine: Annotated[str | None, typer.Option(help="native (the default) or jags.")] = None,
    chains: Annotated[int | None, typer.Option(help="Default: 4.")] = None,
    draws: Annotated[int | None, typer.Option(help="Draws kept from each chain. Default: 1000.")] = None,
    burn_in: Annotated[int | None, typer.Option(help="Iterations discarded from each chain.")] = None,
    thin: Annotated[int | None, typer.Option(help="Iterations for each draw kept.")] = None,
    timeout: Annotated[
        float | None, typer.Option(help="Seconds after which JAGS is stopped, a species.")
    ] = None,
    csv: Annotated[Path | None, typer.Option(help="Write every index, by season, to this CSV file.")] = None,
    growth: Annotated[
        bool,
        typer.Option("--growth", help="In place of the index, rank each species' growth among all species."),
    ] = False,
    export_lpi: Annotated[
        Path | None, typer.Option(help="In place of the index, write the nest counts in the LPI's format.")
    ] = None,
    seed: Seed = None,
    threads: Threads = None,
    as_json: Json = False,
    save: Save = None,
    plot: Plot = None,
) -> None:
    """Regional, species and global indices of abundance from sparse colony counts, with their eras."""
    from fitboth.cli._output import print_json
    from fitboth.ecology import penguindex
    from fitboth.ecology._commands import given, refuse_unused
    from fitboth.ecology.penguindex._mapppd import INDEX_SEASONS
    from fitboth.tables import read_table
    from fitboth.tables._frames import write_csv

    reading: dict[str, Any] = {
        "columns": name_value_pairs("--column", column),
        "bad_series": "error" if strict else "skip",
    }
    fitting = given(
        least_counts=least_counts,
        accuracy=accuracy,
        level=level,
        max_breaks=max_breaks,
        shortest_era=shortest_era,
        engine=engine,
        chains=chains,
        draws=draws,
        burn_in=burn_in,
        thin=thin,
        timeout=timeout,
        seed=seed,
        threads=threads,
    )
    if growth or export_lpi is not None:
        mode = "--growth" if export_lpi is None else "--export-lpi"
        refuse_unused(
            mode, **fitting, prior=prior or None, no_mean_adjustment=no_mean_adjustment, csv=csv, plot=plot
        )
    if export_lpi is not None:
        refuse_unused("--export-lpi", growth=growth, first=first, last=last, save=save)
    priors = _numbers(name_value_pairs("--prior", prior))
    data = penguindex.mapppd_counts() if file is None else read_table(file)
    seasons = dict(zip(("first", "last"), INDEX_SEASONS, strict=True)) if file is None else {}
    options: dict[str, Any] = reading | seasons | given(first=first, last=last)
    if export_lpi is not None:
        table = penguindex.lpi_table(data, **reading)
        write_csv(table, export_lpi)
        if as_json:
            print_json({"file": str(export_lpi), "series": len(table)})
        else:
            print(f"Wrote {len(table)} series to {export_lpi}.")
    elif growth:
        emit(penguindex.growth(data, **options), as_json=as_json, save=save)
    else:
        result = penguindex.index(
            data, priors=priors, mean_adjustment=not no_mean_adjustment, **options, **fitting
        )
        emit(result, as_json=as_json, save=save, plot=plot)
        if csv is not None:
            write_csv(result.table, csv)


def _numbers(pairs: dict[str, str]) -> dict[str, float]:
    from fitboth.errors import InputError

    try:
        return {name: int(text) if text.isdigit() else float(text) for name, text in pairs.items()}
    except ValueError as error:
        raise InputError(f"--prior takes NAME=NUMBER ({error}).") from error
