from pathlib import Path
from typing import Annotated

import typer

from fitboth.cli._groups import with_option_groups
from fitboth.cli._mixed import ModelOptions, SamplingOptions
from fitboth.cli._options import Json, Plot, Save, Timeout
from fitboth.cli._output import emit
from fitboth.cli._reading import Reader, reads_tables


@reads_tables
@with_option_groups
def command(
    file: Annotated[Path, typer.Argument(help="The data: CSV, TSV, xlsx, Parquet, rds or RData.")],
    formula: Annotated[str, typer.Argument(help='An lme4 formula, such as "y ~ x + (1 | group)".')],
    engine: Annotated[str, typer.Option(help="native, r, jags, or auto: R if it is installed.")] = "auto",
    timeout: Timeout = 3600.0,
    as_json: Json = False,
    save: Save = None,
    plot: Plot = None,
    *,
    model: ModelOptions,
    sampling: SamplingOptions,
    read: Reader,
) -> None:
    """Fit a mixed model and print its summary."""
    fit = model.fit(formula, read(file), engine=engine, timeout=timeout, **sampling.given())
    emit(fit, as_json=as_json, save=save, plot=plot)
