"""``fitboth.statespace.fit``."""

import warnings
from concurrent.futures import Executor
from typing import Any

from fitboth._arguments import require_choice
from fitboth.bridges._r import DEFAULT_TIMEOUT, r_available
from fitboth.errors import FitbothWarning, InputError
from fitboth.statespace._inputs import find_series
from fitboth.statespace._many import fit_batch
from fitboth.statespace._one import fit_series
from fitboth.statespace._r_engine import MOST_YEARS_BY_DEFAULT
from fitboth.statespace._series import prepare
from fitboth.statespace._spec import make_spec


def fit(
    counts: Any,
    *,
    model: str = "drift",
    initial: str = "estimated",
    reml: bool = False,
    observation_sd: Any = None,
    b_range: tuple[float, float] | None = None,
    logged: bool = False,
    zeros: str = "error",
    year: Any = None,
    count: Any = None,
    by: Any = None,
    level: float = 0.95,
    engine: str = "auto",
    draws: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    timeout: float | None = DEFAULT_TIMEOUT,
) -> Any:
    """Fit x(t) = u + b x(t-1) + N(0, q), log count(t) = x(t) + N(0, r), to one series or to many.

    ``counts`` is a Series indexed by year, and gives a ``TrendFit``. NaN and absent years are gaps. A table
    may name its columns in ``year`` and ``count``; with series named in the column ``by``, or with several
    columns of counts, it gives a ``TrendBatch``, fitted natively.

    ``model`` is "drift" (b = 1) or "gompertz" (b within ``b_range``, by default -1 to 1). ``initial`` is
    "estimated", "diffuse" or "stationary". ``observation_sd`` gives known SDs of the log counts in place of
    r: a number, a Series by year, or a column's name. ``logged`` says that the data are logarithms already.
    ``zeros`` is "error" or "missing". ``engine`` is "auto" (R if installed), "r", "native" or "jags", which
    takes ``draws`` a chain and ``seed``.
    """
    spec = make_spec(model, initial, reml, b_range, logged, level)
    require_choice("engine", engine, ("auto", "native", "r", "jags"))
    require_choice("zeros", zeros, ("error", "missing"))
    if engine == "jags" and reml:
        raise InputError("JAGS gives a posterior, not a REML fit. Leave out `reml`, or use another engine.")
    if engine != "jags" and draws is not None:
        raise InputError("`draws` applies only to the engine 'jags'. Choose that engine, or leave it out.")
    raws, many = find_series(counts, year, count, by, observation_sd)
    result: Any
    if many:
        if engine not in ("auto", "native"):
            raise InputError(
                f"A batch runs natively, not on {engine!r}. Leave out `engine` and compare with `check`, or "
                "fit one series at a time."
            )
        result = fit_batch(raws, spec, zeros, threads=threads, executor=executor, progress=progress)
    else:
        series = prepare(raws[0], spec, zeros=zeros)
        if engine == "auto":
            engine = "r" if len(series.y) <= MOST_YEARS_BY_DEFAULT and r_available() else "native"
        sampling = {"seed": seed, "threads": threads, "progress": progress}
        sampling |= {} if draws is None else {"draws": draws}
        result = fit_series(series, spec, engine, timeout=timeout, sampling=sampling)
    for note in result.warnings:
        warnings.warn(note, FitbothWarning, stacklevel=2)
    return result
