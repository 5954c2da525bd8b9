"""Finds the commands, and turns errors into messages and exit statuses."""

import atexit
import gc
import importlib
import io
import json
import pkgutil
import sys
import warnings
from typing import Annotated, NoReturn

import typer

from fitboth._version import __version__
from fitboth.cli import _commands
from fitboth.cli._pipes import tolerate_closed_pipes
from fitboth.cli._report import with_report
from fitboth.errors import EngineError, FitbothWarning, InputError

BAD_INPUT, ENGINE_FAILED, INTERRUPTED = 2, 3, 130


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"fitboth {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Fit models in R or JAGS and in numba, and check that they agree.

    Exit status: 0 done or matching, 1 results differ, 2 bad input, 3 an engine is missing or failed.
    """


def build_app(arguments: list[str]) -> typer.Typer:
    """The application, holding only the command asked for, so that it starts quickly."""
    app = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_root)
    names = [module.name for module in pkgutil.iter_modules(_commands.__path__)]
    for name in [name for name in names if [name] == arguments[:1]] or names:
        command = importlib.import_module(f"{_commands.__name__}.{name}").command
        app.command(name)(with_report(command, arguments))
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command line and exit."""
    if arguments is None:
        arguments = sys.argv[1:]
        _spare_the_collector()
        tolerate_closed_pipes()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", FitbothWarning)
            warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
            build_app(arguments)(arguments, prog_name="fitboth")
    except InputError as error:
        _fail(str(error), BAD_INPUT, arguments)
    except EngineError as error:
        _fail(str(error), ENGINE_FAILED, arguments)
    except MemoryError:
        _fail("The analysis ran out of memory. Use fewer rows or a smaller model.", BAD_INPUT, arguments)
    except KeyboardInterrupt:
        _fail("Interrupted.", INTERRUPTED, arguments)
    except Exception:
        # Python's own status for a crash is 1, which a script would read as "results differ".
        sys.excepthook(*sys.exc_info())
        _fail("This is a fault in fitboth. Please report it with the lines above.", ENGINE_FAILED, arguments)


def _spare_the_collector() -> None:
    """Searching pandas and numba for garbage, as they load and at exit, is two fifths of a small command."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def _fail(message: str, status: int, arguments: list[str]) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    if "--json" in arguments:
        print(json.dumps({"error": message, "status": status}))
    sys.exit(status)
