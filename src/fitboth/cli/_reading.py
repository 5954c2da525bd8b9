"""The options of ``read_table``, for every command that takes a file.

    @reads_tables
    def command(file: Path, as_json: Json = False, *, read: Reader) -> None:
        data = read(file)

The decorator puts --sheet, --decimal and the rest in place of ``read``, which then applies them.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

#: ``read_table`` with the user's options. Keywords given to it are defaults that the user can override.
Reader = Callable[..., Any]

_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "sheet": (str | None, "--sheet", "The sheet of a workbook: its name, or its number from 1."),
    "object": (str | None, "--object", "The table in an R file that holds several."),
    "encoding": (str | None, "--encoding", "Such as cp1252. Default: detected."),
    "separator": (str | None, "--separator", "One character, 'tab' or 'space'. Default: detected."),
    "decimal": (str | None, "--decimal", "The decimal mark, '.' or ','. Default: detected."),
    "header_row": (int | None, "--header-row", "The line of the column names, from 1; 0 if there is none."),
    "text_columns": (list[str] | None, "--text-column", "A column to keep as text. Repeatable."),
    "missing": (list[str] | None, "--missing", "A word for missing, in place of NA and NULL. Repeatable."),
    "fill": (bool, "--fill", "Allow lines that leave out their last fields."),
}


def reads_tables(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading options, and pass it a ``read`` function that applies them."""

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        given = {name: arguments.pop(f"reading_{name}") for name in _OPTIONS}
        chosen = {name: value for name, value in given.items() if value is not None and value != []}

        def read(path: Any, **defaults: Any) -> Any:
            from fitboth.tables import read_table

            return read_table(path, **{**defaults, **chosen})

        command(**arguments, read=read)

    signature = inspect.signature(command, eval_str=True)
    parameters = [parameter for name, parameter in signature.parameters.items() if name != "read"]
    for name, (kind, flag, text) in _OPTIONS.items():
        option = typer.Option(flag, help=text, metavar=None if kind is bool else flag[2:].upper())
        parameters.append(
            inspect.Parameter(
                f"reading_{name}",
                inspect.Parameter.KEYWORD_ONLY,
                default=False if kind is bool else None,
                annotation=Annotated[kind, option],
            )
        )
    vars(with_options)["__signature__"] = signature.replace(parameters=parameters)
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_options
