from pathlib import Path
from types import SimpleNamespace
from typing import Annotated

import typer

from fitboth._arguments import require_choice
from fitboth.cli._groups import with_option_groups
from fitboth.cli._mixed import ModelOptions, SamplingOptions
from fitboth.cli._options import Json, Plot, Save, Timeout
from fitboth.cli._output import emit
from fitboth.cli._reading import Reader, reads_tables
from fitboth.errors import InputError


@reads_tables
@with_option_groups
def command(
    file: Annotated[Path, typer.Argument(help="The data: CSV, TSV, xlsx, Parquet, rds or RData.")],
    formula: Annotated[str, typer.Argument(help='An lme4 formula, such as "y ~ x + (1 | group)".')],
    engine: Annotated[str, typer.Option(help="native, r, jags, or auto: R if it is installed.")] = "auto",
    ddf: Annotated[
        str | None, typer.Option(help="Add p-values: satterthwaite, kenward-roger or asymptotic.")
    ] = None,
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
    if ddf is not None:
        from fitboth.mixed.inference._wald import METHOD_NAMES

        require_choice("--ddf", ddf := ddf.lower(), METHOD_NAMES)
        if engine == "jags":
            raise InputError("A JAGS fit has no p-values. Leave out --ddf, or choose another engine.")
    fit = model.fit(formula, read(file), engine=engine, timeout=timeout, **sampling.given())
    if ddf is not None:
        summary, record = fit.summary(ddf=ddf), fit._record()
        record |= {"ddf": ddf, "coefficients": fit.coefficients(ddf=ddf)}
        unchanged = {"provenance": fit.provenance, "save": fit.save, "plot": fit.plot}
        fit = SimpleNamespace(summary=lambda: summary, _record=lambda: record, **unchanged)
    emit(fit, as_json=as_json, save=save, plot=plot)
