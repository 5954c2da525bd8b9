"""Each analysis as calls of the library's public functions.

They get a frame and never a path, so an infile cannot lead them to another file. They get no time limit,
since the service keeps its own.
"""

from collections.abc import Callable
from typing import Any

import pandas as pd

import fitboth as fb

Options = dict[str, Any]
_SAMPLING = ("priors", "chains", "draws", "burn_in", "seed")
_NOT_FOR_BOTH_FAMILIES = ("link", "variance_by", "known_variance")


def _fit(table: pd.DataFrame, options: Options, threads: int) -> Any:
    formula, family = options.pop("formula"), options.pop("family", "gaussian")
    for name in _NOT_FOR_BOTH_FAMILIES:
        if options.get(name) is None:
            options.pop(name, None)
    if family == "gaussian":
        return fb.lmer(formula, table, timeout=None, **options)
    return fb.glmer(formula, table, family=family, timeout=None, **options)


def _closure(table: pd.DataFrame, options: Options, threads: int) -> Any:
    if options.get("demography") is not None:
        options["demography"] = fb.ecology.closure.demography(**options["demography"])
    return fb.ecology.closure.analyse(table, timeout=None, **options)


def _lpi(table: pd.DataFrame, options: Options, threads: int) -> Any:
    names = {str(name).casefold() for name in table.columns}
    if "filename" in names and "id" not in names and not options.get("columns"):
        raise fb.InputError(
            "This is an rlpi infile, which names other files, and the service opens none. Send the "
            "populations as one table, and name its columns in strata, groups and weights."
        )
    return fb.lpi.index(table, threads=threads, timeout=None, **options)


def _trend(table: pd.DataFrame, options: Options, threads: int) -> Any:
    if options.get("b_range") is not None:
        options["b_range"] = tuple(options["b_range"])
    return fb.statespace.fit(table, threads=threads, timeout=None, **options)


_ANALYSES: dict[str, Callable[[pd.DataFrame, Options, int], Any]] = {
    "fit": _fit,
    "closure": _closure,
    "lpi": _lpi,
    "trend": _trend,
}


def read(path: str, reading: Options, options: Options) -> pd.DataFrame:
    # The names of series stay text, so that sites 1.1 and 1.10 stay two.
    by = options.get("by") or []
    as_text = [*reading.get("text_columns", []), *([by] if isinstance(by, str) else by)]
    return fb.read_table(path, **{**reading, "text_columns": as_text})


def analyse(analysis: str, table: pd.DataFrame, options: Options, threads: int) -> tuple[Any, Any]:
    """The fitted result, and its comparison with another engine if one was asked for."""
    options = dict(options)
    if analysis == "check":
        against = options.pop("against", "r")
        given = {name: options.pop(name, None) for name in ("tolerances", *_SAMPLING)}
        checking = {name: value for name, value in given.items() if value is not None}
        fit = _fit(table, {**options, "engine": "native"}, threads)
        return fit, fb.check(fit, against, timeout=None, **checking)
    checked = options.pop("check", False)
    result = _ANALYSES[analysis](table, options, threads)
    return result, fb.check(result, timeout=None) if checked else None
