"""Live R as the tests' independent reference."""

from functools import cache
from pathlib import Path

import pandas as pd

from fitboth.bridges._r import call_r

_EVALUATE = Path(__file__).with_name("evaluate.R")


def r_eval(code, /, **variables):
    """The value of R code, run with the given variables."""
    return call_r([_EVALUATE], "evaluate", {"code": code, "variables": variables}).value


@cache
def _r_dataset(name, package):
    columns = r_eval(
        """
        found <- new.env()
        data(list = name, package = package, envir = found)
        lapply(as.data.frame(found[[name]]), function(column) list(
          values = if (is.factor(column)) as.integer(column) else as.vector(column),
          levels = levels(column), ordered = is.ordered(column)))
        """,
        name=name,
        package=package,
    )
    frame = {}
    for label, column in columns.items():
        frame[label] = column["values"]
        if column["levels"] is not None:
            codes = pd.Series(column["values"]).fillna(0).astype(int) - 1
            frame[label] = pd.Categorical.from_codes(
                codes, column["levels"], ordered=bool(column["ordered"][0])
            )
    return pd.DataFrame(frame)


def r_dataset(name, package):
    """A data frame from an R package, with its factors' level order."""
    return _r_dataset(name, package).copy()
