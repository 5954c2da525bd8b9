from pathlib import Path
from typing import Annotated

import typer

from fitboth.cli._groups import with_option_groups
from fitboth.cli._mixed import ModelOptions, SamplingOptions
from fitboth.cli._options import Json, Save, Timeout, name_value_pairs
from fitboth.cli._output import emit
from fitboth.cli._reading import Reader, reads_tables
from fitboth.errors import InputError


@reads_tables
@with_option_groups
def command(
    file: Annotated[Path, typer.Argument(help="The data: CSV, TSV, xlsx, Parquet, rds or RData.")],
    formula: Annotated[str, typer.Argument(help='An lme4 formula, such as "y ~ x + (1 | group)".')],
    against: Annotated[str, typer.Option(help="r, jags, or a file that holds a result.")] = "r",
    tolerance: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Override a tolerance. Repeatable.")
    ] = None,
    timeout: Timeout = 3600.0,
    as_json: Json = False,
    save: Save = None,
    *,
    model: ModelOptions,
    sampling: SamplingOptions,
    read: Reader,
) -> None:
    """Fit a mixed model natively and compare it with a reference."""
    from fitboth.parity import check

    tolerances = _tolerances(tolerance)
    fit = model.fit(formula, read(file), engine="native")
    report = check(fit, against, tolerances=tolerances, timeout=timeout, **sampling.given())
    emit(report, as_json=as_json, save=save)


def _tolerances(items: list[str] | None) -> dict[str, float]:
    try:
        return {name: float(value) for name, value in name_value_pairs("--tolerance", items).items()}
    except ValueError as error:
        raise InputError(f"--tolerance takes NAME=NUMBER, such as loglik=0.001 ({error}).") from None
