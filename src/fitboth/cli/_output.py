"""How commands print and save a result."""

import dataclasses
import json
import math
from pathlib import Path
from typing import Any

import typer


def emit(result: Any, *, as_json: bool, save: Path | None = None, plot: Path | None = None) -> None:
    """Print the result, write the files asked for, and exit with 1 if it is a failed check."""
    # Printing comes first, so that a bad path cannot cost the user a long run's numbers.
    if as_json:
        print_json({**result._record(), "provenance": result.provenance})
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
    print(json.dumps(_plain(value), indent=2, allow_nan=False, default=str))


def _plain(value: Any) -> Any:
    """Frames become lists of rows, series objects, and numbers that are not finite null."""
    import numpy as np
    import pandas as pd

    if isinstance(value, pd.DataFrame):
        labelled = any(name is not None for name in value.index.names)
        return _plain((value.reset_index() if labelled else value).to_dict("records"))
    if isinstance(value, pd.Series | dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if dataclasses.is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value
