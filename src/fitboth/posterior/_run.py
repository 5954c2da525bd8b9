"""``fitboth.jags``."""

import warnings
from collections.abc import Sequence
from typing import Any

from fitboth._files import PathLike
from fitboth.errors import FitbothWarning
from fitboth.posterior._arviz import to_arviz
from fitboth.posterior._diagnostics import convergence_warnings, summary_table
from fitboth.posterior._model_text import read_model
from fitboth.posterior._sampling import sample_jags
from fitboth.posterior._values import Inits
from fitboth.results._provenance import record


def jags(
    model: PathLike,
    data: Any = None,
    *,
    monitor: str | Sequence[str] | None = None,
    chains: int = 4,
    draws: int = 1000,
    burn_in: int = 1000,
    adapt: int = 1000,
    thin: int = 1,
    inits: Inits | None = None,
    seed: int | None = None,
    modules: str | Sequence[str] = (),
    threads: int | None = None,
    progress: bool | None = None,
    timeout: float | None = None,
) -> Any:
    """Run a JAGS model, given as text or a path, and return ArviZ data.

    ``data`` is a dict of numbers and arrays, or a frame; NaN is missing. ``monitor`` names the variables
    to keep, by default every unobserved stochastic one. Each chain tunes for ``adapt`` iterations, discards
    ``burn_in``, and keeps ``draws`` draws, one in every ``thin``. ``inits`` is a dict, a list of one a chain,
    or a function from a numpy Generator to a dict. One ``seed`` gives the same draws for any ``threads``,
    the number of chains run at once. ``timeout`` is in seconds, for the whole run.

    The group ``posterior`` holds the draws. The group ``diagnostics`` holds the summary, R-hat, effective
    sample sizes and Monte Carlo errors of each element. Chains that have not converged raise a warning.
    """
    text = read_model(model)
    sample = sample_jags(
        text,
        data,
        monitor=monitor,
        chains=chains,
        draws=draws,
        burn_in=burn_in,
        adapt=adapt,
        thin=thin,
        inits=inits,
        seed=seed,
        modules=modules,
        threads=threads,
        progress=progress,
        timeout=timeout,
    )
    table = summary_table(sample)
    notes = (*sample.warnings, *convergence_warnings(table))
    provenance = record("jags", data=sample.data, seed=sample.seed, versions=sample.versions)
    # Only numbers and text, so that the result can be written as netCDF.
    attributes = {
        "model": text,
        "provenance": str(provenance),
        "data_hash": provenance.data_hash,
        "seed": sample.seed if sample.seed < 2**63 else str(sample.seed),
        "chain_seeds": list(sample.chain_seeds),
        "adapt": adapt,
        "burn_in": burn_in,
        "thin": thin,
        "warnings": "\n".join(notes),
    }
    result = to_arviz(sample, table, data=sample.data, attributes=attributes)
    for note in notes:
        warnings.warn(note, FitbothWarning, stacklevel=2)
    return result
