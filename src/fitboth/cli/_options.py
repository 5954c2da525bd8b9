"""Options that mean the same in every command."""

from pathlib import Path
from typing import Annotated

import typer

from fitboth.errors import InputError

Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of text.")]
Save = Annotated[Path | None, typer.Option("--save", help="Save the whole result, for fitboth.load.")]
Plot = Annotated[Path | None, typer.Option("--plot", help="Write the plot: a .png, .svg or .pdf file.")]
Report = Annotated[Path | None, typer.Option("--report", help="Write one self-contained HTML page.")]
Seed = Annotated[int | None, typer.Option("--seed", help="Makes the run repeatable.")]
Threads = Annotated[int | None, typer.Option("--threads", help="Worker threads. Default: all cores.")]
Timeout = Annotated[float, typer.Option("--timeout", help="Seconds after which R or JAGS is stopped.")]


def name_value_pairs(option: str, items: list[str] | None) -> dict[str, str]:
    """The values of a repeated ``--option NAME=VALUE``."""
    pairs = {}
    for item in items or []:
        name, equals, value = item.partition("=")
        if not equals or not name:
            raise InputError(f"{option} takes NAME=VALUE, not {item!r}.")
        pairs[name] = value
    return pairs
