"""How commands print and save a result."""

from pathlib import Path
from typing import Any

import typer

from fitboth.report._json import json_text, record_of


def emit(result: Any, *, as_json: bool, save: Path | None = None, plot: Path | None = None) -> None:
    """Print the result, write the files asked for, and exit with 1 if it is a failed check."""
    # Printing comes first, so that a bad path cannot cost the user a long run's numbers.
    if as_json:
        print_json(record_of(result))
    else:
        print(result.summary())
    if save is not None:
        result.save(save)
    if plot is not None:
        from fitboth.report._plotting import save_figure

        save_figure(result.plot(), plot)
    if not getattr(result, "ok", True):
        raise typer.Exit(1)


def print_json(value: Any) -> None:
    print(json_text(value))
