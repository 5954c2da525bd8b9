"""Passing command-line options on, so that defaults live in the library and no option is ignored."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from fitboth.errors import InputError

Value = Annotated[str | None, typer.Option(help="Column of abundances. Leave out if each year has a column.")]
Time = Annotated[str | None, typer.Option(help="Column of years. Default: year.")]
By = Annotated[list[str] | None, typer.Option(help="A column that tells series apart; may be repeated.")]
Csv = Annotated[Path | None, typer.Option("--csv", help="Write the result's table as CSV.")]


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set."""
    return {name: value for name, value in options.items() if value is not None}


def refuse_unused(mode: str, **options: Any) -> None:
    for name, value in given(**options).items():
        if value is not False:
            shown = "A file" if name == "file" else f"--{name.replace('_', '-')}"
            raise InputError(f"{shown} has no use with {mode}. Leave it out.")


def numbers(option: str, text: str) -> float | list[float]:
    """One number, or several with commas between them."""
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{option} takes numbers with commas between them, not {text!r}.") from None
    return values if len(values) > 1 else values[0]


def named(option: str, items: list[str] | None) -> dict[str, Any]:
    """The numbers of a repeated ``--option NAME=NUMBERS``."""
    parts = [item.partition("=") for item in items or []]
    if not all(name and equals for name, equals, _ in parts):
        raise InputError(f"{option} takes NAME=VALUE each time, not {' '.join(items or [])!r}.")
    return {name: numbers(option, text) for name, _, text in parts}


def number_or_named(option: str, items: list[str] | None) -> Any:
    if items and len(items) == 1 and "=" not in items[0]:
        return numbers(option, items[0])
    return named(option, items) or None


@contextmanager
def table_written(result: Any, path: Path | None) -> Iterator[None]:
    """Write the table after the printout, also when a failed check ends the command."""
    try:
        yield
    finally:
        if path is not None:
            from fitboth.tables._frames import write_csv

            write_csv(result.table, path)
