"""Passing command-line options on, so that defaults live in the library and no option is ignored."""

from typing import Annotated, Any

import typer

from fitboth.errors import InputError

Value = Annotated[str | None, typer.Option(help="Column of abundances. Leave out if each year has a column.")]
Time = Annotated[str | None, typer.Option(help="Column of years. Default: year.")]
By = Annotated[list[str] | None, typer.Option(help="A column that tells series apart; may be repeated.")]


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set."""
    return {name: value for name, value in options.items() if value is not None}


def refuse_unused(mode: str, **options: Any) -> None:
    for name, value in given(**options).items():
        if value is not False:
            shown = "A file" if name == "file" else f"--{name.replace('_', '-')}"
            raise InputError(f"{shown} has no use with {mode}. Leave it out.")
