"""``fitboth lpi``."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from fitboth.cli._options import Json, Plot, Save, Seed, Threads, Timeout, name_value_pairs
from fitboth.cli._output import print_json
from fitboth.cli._reading import Reader, reads_tables
from fitboth.cli._scheduler import takes_scheduler
from fitboth.errors import InputError

_ZEROS = "Added to a series with a zero: percent, minimum, one, one-to-all, by-size or tiny."


@reads_tables
@takes_scheduler
def command(
    file: Annotated[Path, typer.Argument(help="A long or wide table of counts, or an rlpi infile.")],
    column: Annotated[list[str] | None, Option(help="ROLE=NAME, for species, ID, year or value.")] = None,
    subset: Annotated[list[str] | None, Option(help="COLUMN=VALUE: keep those rows. Repeatable.")] = None,
    strata: Annotated[list[str] | None, Option(help="A column within which species are averaged.")] = None,
    groups: Annotated[list[str] | None, Option(help="A column within which strata are averaged.")] = None,
    weights: Annotated[str | None, Option(help="The column of the strata's weights.")] = None,
    group_weights: Annotated[str | None, Option(help="The column of the groups' weights.")] = None,
    use_weightings: Annotated[bool, Option("--use-weightings", help="Use an infile's Weighting.")] = False,
    use_weightings_b: Annotated[bool, Option("--use-weightings-b", help="Use its WeightingB.")] = False,
    reference_year: Annotated[int, Option(help="The year in which the index is 1.")] = 1970,
    last_year: Annotated[int, Option(help="The last row; rlpi's PLOT_MAX plus one.")] = 2018,
    smoother: Annotated[str, Option(help="gam, chain or state-space.")] = "gam",
    model_selection: Annotated[bool, Option("--model-selection", help="Try GAMs of every size.")] = False,
    fallback: Annotated[str, Option(help="Where the smoother fails: chain, linear or gam.")] = "chain",
    zeros: Annotated[str, Option(help=_ZEROS)] = "percent",
    min_points: Annotated[int, Option(help="The fewest counts that a population needs.")] = 2,
    max_spacing: Annotated[float, Option(help="Its years per count must be below this.")] = 100,
    lambda_min: Annotated[float, Option(help="The lower limit of a year's log10 change.")] = -1,
    lambda_max: Annotated[float, Option(help="The upper limit.")] = 1,
    cap_lambdas: Annotated[bool, Option("--cap-lambdas/--drop-lambdas", help="Beyond the limits.")] = True,
    bootstraps: Annotated[int, Option(help="0 gives no limits.")] = 100,
    level: Annotated[float, Option(help="The coverage of the limits.")] = 0.95,
    leverage: Annotated[bool, Option("--leverage", help="Add the index without each species.")] = False,
    switch_points: Annotated[bool, Option("--switch-points", help="Mark years in which it bends.")] = False,
    null: Annotated[str | None, Option(help="Add a null model: framework 1 to 6, or reshuffle.")] = None,
    fluctuation: Annotated[float | None, Option(help="The framework's yearly share, such as 0.05.")] = None,
    simulations: Annotated[int | None, Option(help="For the null model. Default: 100.")] = None,
    sensitivity: Annotated[bool, Option("--sensitivity", help="Add the sensitivity table.")] = False,
    check: Annotated[bool, Option("--check", help="Compare with the other engine.")] = False,
    write_rlpi: Annotated[Path | None, Option(help="A folder for files in rlpi's format.")] = None,
    engine: Annotated[str, Option(help="auto (R if installed), r, or native, which is faster.")] = "auto",
    seed: Seed = None,
    threads: Threads = None,
    timeout: Timeout = 3600,
    save: Save = None,
    plot: Plot = None,
    as_json: Json = False,
    *,
    executor: Any,
    read: Reader,
) -> None:
    """The Living Planet Index of a table or an rlpi infile."""
    import fitboth as fb
    from fitboth.lpi._compute import announced, compute
    from fitboth.lpi._frameworks import require_null_choice
    from fitboth.lpi._index import load_dataset, settings_among
    from fitboth.lpi._table import Layout
    from fitboth.report._plotting import save_figure

    framework = int(null) if null and null.isdecimal() else null
    if framework is not None:
        require_null_choice(framework, fluctuation)
    elif fluctuation is not None or simulations is not None:
        raise InputError("--fluctuation and --simulations are for a null model. Name one, as in --null 6.")
    wanted: dict[str, list[str]] = {}
    for item in subset or []:
        for name, value in name_value_pairs("--subset", [item]).items():
            wanted.setdefault(name, []).append(value)
    layout = Layout(
        name_value_pairs("--column", column) or None,
        wanted or None,
        strata or None,
        groups or None,
        weights or use_weightings or None,
        group_weights or use_weightings_b or None,
    )
    settings = settings_among(locals(), layout)
    data = load_dataset(file, layout, settings, read)
    result = compute(
        data, settings, engine=engine, seed=seed, threads=threads, executor=executor, timeout=timeout
    )
    announced(result.warnings)
    extras: dict[str, Any] = {}
    if framework is not None:
        extras["null_model"] = fb.lpi.null_model(
            result,
            framework=framework,
            fluctuation=fluctuation,
            simulations=100 if simulations is None else simulations,
            seed=result.provenance.seed if seed is None else seed,
            threads=threads,
            executor=executor,
        )
    if sensitivity:
        extras["sensitivity"] = fb.lpi.sensitivity(result, threads=threads, executor=executor)
    if check:
        extras["check"] = fb.check(result, threads=threads, timeout=timeout)

    if as_json:
        print_json(_record(result) | {name: _record(extra) for name, extra in extras.items()})
    else:
        print(*(part.summary() for part in [result, *extras.values()]), sep="\n\n")
    if save is not None:
        result.save(save)
    if write_rlpi is not None:
        result.write_rlpi(write_rlpi)
    if plot is not None:
        save_figure(result.plot(null=extras.get("null_model")), plot)
    if check and not extras["check"].ok:
        raise typer.Exit(1)


def _record(result: Any) -> dict[str, Any]:
    return {**result._record(), "provenance": result.provenance}
