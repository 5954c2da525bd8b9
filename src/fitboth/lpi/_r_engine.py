"""The R engine: ``r/lpi_population.R`` and ``r/lpi_index.R``, on mgcv."""

import time
from dataclasses import asdict
from typing import Any

import numpy as np

from fitboth._parallel import progress_bar
from fitboth.bridges._r import RReply, call_r
from fitboth.lpi._data import Averages, Dataset, PopulationFits, run_numbers
from fitboth.lpi._settings import Settings

_FILES = ("lpi_population.R", "lpi_index.R")
_NOT_FOR_R = ("bootstraps", "level", "leverage", "switch_points")
#: R cannot report progress during a call, so it gets the populations in several.
_POPULATIONS_A_CALL = 250


def fit_in_r(
    data: Dataset, settings: Settings, *, timeout: float | None, progress: bool | None
) -> tuple[PopulationFits, Averages, dict[str, str], list[str]]:
    """The fits, their averages, R's versions and R's warnings."""
    options = {name: value for name, value in asdict(settings).items() if name not in _NOT_FOR_R}
    replies: list[RReply] = []
    began = time.monotonic()

    def call(function: str, **arguments: Any) -> dict[str, Any]:
        # The first call gets the user's own value, which the bridge checks.
        left = max(timeout - (time.monotonic() - began), 1e-3) if timeout and replies else timeout
        replies.append(call_r(_FILES, function, {**arguments, **options}, packages=["mgcv"], timeout=left))
        return replies[-1].value

    count, years, parts = len(data.series), data.lambda_years(settings), []
    with progress_bar("Populations in R", count, progress) as advance:
        for first in range(0, count, _POPULATIONS_A_CALL):
            block = data.series.take(np.arange(first, min(first + _POPULATIONS_A_CALL, count)))
            counts = {"population": block.owner + 1, "year": block.years, "value": block.values}
            parts.append(call("lpi_populations", **counts, count=len(block), years=years))
            advance(len(block))
    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    fits = PopulationFits(
        _plain_nan(found["lambdas"]),
        found["method"].astype(object),
        found["reason"].astype(object),
        found["basis_size"].astype(np.int64),
        found["offset"],
        np.zeros(count, bool),
    )
    means = call(
        "lpi_combine",
        lambdas=fits.lambdas,
        species_of=run_numbers(data.species_starts) + 1,
        stratum_of=run_numbers(data.stratum_starts) + 1,
        strata=data.strata,
    )
    averages = Averages(
        *(_plain_nan(means[name]) for name in ("species_lambdas", "stratum_lambdas", "index"))
    )
    warnings = dict.fromkeys(f"R warned: {text}" for reply in replies for text in reply.warnings)
    return fits, averages, replies[-1].versions, list(warnings)


def _plain_nan(values: np.ndarray) -> np.ndarray:
    """R's NA is a signalling NaN, on which numpy warns."""
    return np.where(np.isnan(values), np.nan, values)
