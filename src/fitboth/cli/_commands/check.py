from pathlib import Path
from typing import Annotated, Any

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
    formula: Annotated[
        str | None,
        typer.Argument(help='An lme4 formula, such as "y ~ x + (1 | group)". Default: the reference\'s own.'),
    ] = None,
    against: Annotated[
        str,
        typer.Option(
            help="r, jags, or a file: a summary that R printed, a CSV of named values, JSON from "
            "export_fit() in R, or a saved fit."
        ),
    ] = "r",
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
    from fitboth.mixed._engines import ENGINES
    from fitboth.parity import check

    tolerances = _tolerances(tolerance)
    if against not in ENGINES:
        from fitboth.mixed import check_published

        if given := sampling.given():
            raise InputError(f"{', '.join(given)} can be set only with --against jags. Leave that out.")
        report = check_published(
            read(file), Path(against), formula=formula, tolerances=tolerances, **_given(model)
        )
    elif formula is None:
        raise InputError(
            'Give a formula, such as "y ~ x + (1 | group)", or --against with a file that holds one.'
        )
    else:
        fit = model.fit(formula, read(file), engine="native")
        report = check(fit, against, tolerances=tolerances, timeout=timeout, **sampling.given())
    emit(report, as_json=as_json, save=save)


def _given(model: ModelOptions) -> dict[str, Any]:
    """With no defaults filled in, so that the reference supplies what the user left out."""
    plain = ("weights", "offset", "variance_by", "known_variance", "family", "link", "nagq")
    return {
        **{name: getattr(model, name) for name in plain},
        "reml": None if model.ml is None else not model.ml,
        "contrasts": name_value_pairs("--contrast", model.contrast),
        "reference": name_value_pairs("--reference", model.reference),
    }


def _tolerances(items: list[str] | None) -> dict[str, float]:
    try:
        return {name: float(value) for name, value in name_value_pairs("--tolerance", items).items()}
    except ValueError as error:
        raise InputError(f"--tolerance takes NAME=NUMBER, such as loglik=0.001 ({error}).") from None
