"""``--report``, which every command that can ``--save`` a result gains here."""

import functools
import inspect
import os
import shlex
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer

from fitboth._files import write_atomically
from fitboth.cli._options import Report
from fitboth.errors import FitbothWarning, InputError
from fitboth.report._shown import Shown, results_shown


def with_report(command: Callable[..., None], typed: list[str]) -> Callable[..., None]:
    """``typed`` is the command line, which the page records."""
    signature = inspect.signature(command, eval_str=True)
    if "save" not in signature.parameters:
        return command

    @functools.wraps(command)
    def reporting(*, report: Path | None, **arguments: Any) -> None:
        if report is None:
            return command(**arguments)
        _require_own_file(report, arguments)
        verdict = None
        with results_shown() as results, _warnings_seen() as seen:
            try:
                command(**arguments)
            except typer.Exit as stop:
                # A failed check needs its report most of all.
                verdict = stop
        if not results:
            raise verdict or InputError("These options give no result to report. Leave out --report.")
        write_atomically(report, _page(results, seen, arguments, typed))
        if verdict:
            raise verdict
        return None

    option = inspect.Parameter("report", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Report)
    parameters = [*signature.parameters.values(), option]
    vars(reporting)["__signature__"] = signature.replace(parameters=parameters)
    reporting.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return reporting


def _require_own_file(report: Path, arguments: dict[str, Any]) -> None:
    """Refuse before the analysis runs, since it may take hours."""
    target = report.expanduser().resolve()
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"Cannot write {report}. Give --report a file name in a folder that exists.")
    others = [value for value in arguments.values() if isinstance(value, Path | str)]
    if str(target) in (os.path.realpath(os.path.expanduser(other)) for other in others):
        raise InputError(
            f"--report would overwrite {report}, which this command also uses. Name another file."
        )


@contextmanager
def _warnings_seen() -> Iterator[list[str]]:
    """Warnings from reading a file are kept on no result, yet a reader of the page needs them."""
    seen: list[str] = []
    show = warnings.showwarning

    def note(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, FitbothWarning):
            seen.append(str(message))
        show(message, category, *place, **more)

    with warnings.catch_warnings():
        warnings.showwarning = note
        yield seen


def _page(results: Shown, seen: list[str], arguments: dict[str, Any], typed: list[str]) -> bytes:
    from fitboth.report._document import Table
    from fitboth.report._page import page
    from fitboth.report._page_parts import part_of

    parts = [part_of(result, summary) for result, summary in results.items()]
    first = parts[0].result
    # A trend's forecast is printed with it, but is no result of its own.
    if first._kind == "statespace.TrendFit" and (years := arguments.get("forecast")):
        ahead = first.forecast(years)[["abundance", "lower", "upper"]]
        parts[0].blocks.append(Table.from_frame(ahead, "Forecast", index=True))
        parts[0].plot_options["forecast"] = years
    return page(parts, warnings=seen, origin=[("Command", shlex.join(["fitboth", *typed]))])
