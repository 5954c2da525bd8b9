"""``fitboth reproduce``."""

from typing import Annotated

import typer

from fitboth.cli._app import ENGINE_FAILED
from fitboth.cli._options import Json, Save, Threads
from fitboth.cli._output import emit, print_json
from fitboth.errors import InputError


def command(
    name: Annotated[str | None, typer.Argument(help="The result to rebuild. Without it, list them.")] = None,
    seed: Annotated[int | None, typer.Option("--seed", help="For simulations and JAGS. Default: 1.")] = None,
    threads: Threads = None,
    save: Save = None,
    as_json: Json = False,
) -> None:
    """Rebuild a published result, and compare it with the printed numbers."""
    from fitboth import published
    from fitboth.published._reproduction import DIFFERS
    from fitboth.report._document import Table

    if name is None:
        if save is not None:
            raise InputError("--save needs a result to rebuild. `fitboth reproduce` lists their names.")
        titles = published.entries()
        if as_json:
            print_json({"entries": [{"name": key, "title": title} for key, title in titles.items()]})
        else:
            print(Table(("Name", "Published result"), list(titles.items()), left=(0, 1)).to_text())
            print("\nRebuild one with `fitboth reproduce NAME`.")
        return
    result = published.reproduce(name, seed=seed, threads=threads)
    try:
        emit(result, as_json=as_json, save=save)
    except typer.Exit:
        if result.unavailable and DIFFERS not in set(result.table["status"]):
            raise typer.Exit(ENGINE_FAILED) from None
        raise
