"""The JAGS engine: sample a mixed model, and give its posterior the shape of any other engine's answer."""

import math
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fitboth._arguments import require_count
from fitboth._parallel import resolve_seed
from fitboth.mixed._estimates import Estimates
from fitboth.mixed._model import Model
from fitboth.mixed.bayes._posterior import Posterior
from fitboth.mixed.bayes._program import Program
from fitboth.posterior._diagnostics import LEAST_EFFECTIVE_DRAWS, convergence_warnings, summary_table
from fitboth.posterior._sampling import Draws, sample_jags

_DRAWS, _BURN_IN, _ADAPT = 1000, 200, 200
#: A second run aims well past the least effective size, since R-hat settles later than that.
_AIM, _THINNING = 5 * LEAST_EFFECTIVE_DRAWS, (4, 20)
#: With fewer groups the likelihood of an SD falls so slowly that the prior sets its upper limit.
_FEW_GROUPS = 5


class _Run(NamedTuple):
    sample: Draws
    draws: dict[str, np.ndarray]
    table: pd.DataFrame
    burn_in: int
    thin: int


def fit_in_jags(
    model: Model,
    *,
    timeout: float | None,
    priors: Mapping[str, Any] | None = None,
    chains: int = 4,
    draws: int | None = None,
    burn_in: int | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> tuple[Estimates, Posterior, dict[str, str]]:
    """Unless ``draws`` is given, chains that turn out too short are run once more, longer and thinned."""
    program, seed, started = Program(model, priors), resolve_seed(seed), time.monotonic()
    kept = _DRAWS if draws is None else require_count("draws", draws, least=4)

    def run(thin: int, seconds: float | None) -> _Run:
        discarded = _BURN_IN * thin if burn_in is None else burn_in
        sample = sample_jags(
            program.code,
            program.data,
            monitor=program.monitor,
            chains=chains,
            draws=kept,
            burn_in=discarded,
            adapt=_ADAPT,
            thin=thin,
            inits=program.inits,
            seed=seed,
            modules=["glm"] * program.response.in_blocks,
            progress=progress,
            timeout=seconds,
        )
        named = _in_users_units(program, sample)
        return _Run(sample, named, summary_table(named), int(discarded), thin)

    result = run(1, timeout)
    if draws is None and convergence_warnings(result.table):
        least = result.table[["ess_bulk", "ess_tail"]].min(axis=None)
        thin = int(np.clip(np.ceil(_AIM / np.fmax(least, 1)), *_THINNING))
        result = run(thin, None if timeout is None else max(timeout - (time.monotonic() - started), 1e-3))
    sample = result.sample
    posterior = Posterior(
        seed,
        result.table,
        result.draws,
        program.priors,
        program.code,
        sample.data,
        result.burn_in,
        result.thin,
    )
    return _estimates(program, result), posterior, sample.versions


def _in_users_units(program: Program, sample: Draws) -> dict[str, np.ndarray]:
    names = program.names
    named: dict[str, np.ndarray] = {}
    if names.coefficients:
        gamma = _vectors(sample["coefficient"])
        beta = program.response.origin + gamma @ program.fixed_basis.T
        named |= dict(zip(names.coefficients, np.moveaxis(beta, 2, 0), strict=True))
    for t, (term, basis) in enumerate(zip(names.terms, program.bases, strict=True), 1):
        scaled = basis * _vectors(sample[f"sd{t}"])[:, :, None, :]
        correlation = sample[f"cor{t}"] if term.correlations else np.ones((1, 1))
        covariance = scaled @ correlation @ scaled.swapaxes(2, 3)
        sds = np.sqrt(covariance.diagonal(axis1=2, axis2=3))
        named |= dict(zip(term.sds, np.moveaxis(sds, 2, 0), strict=True))
        for (i, j), name in term.correlations.items():
            named[name] = covariance[:, :, i, j] / sds[:, :, i] / sds[:, :, j]
    for s, name in enumerate(names.spreads):
        named[name] = _vectors(sample["sigma"])[:, :, s] * program.response.spread_unit
    return {name: np.ascontiguousarray(named[name]) for name in names.every}


def _vectors(draws: np.ndarray) -> np.ndarray:
    return draws.reshape(*draws.shape[:2], -1)


def _estimates(program: Program, run: _Run) -> Estimates:
    """Means, but medians for SDs, whose tails are heavy. A mean of correlation matrices is always one."""
    model, names, table = program.model, program.names, run.table
    factors, modes, spreads = [], [], []
    for t, (term, basis) in enumerate(zip(names.terms, program.bases, strict=True), 1):
        factors.append(covariance_root(term.sds, term.correlations, table["median"], table["mean"]))
        effects = run.sample[f"b{t}"]
        effects = effects.reshape(-1, effects.shape[2], len(basis)) @ basis.T
        modes.append(effects.mean(axis=0))
        spreads.append(effects.std(axis=0, ddof=1))
    count = len(names.coefficients)
    beta = np.array([run.draws[name].ravel() for name in names.coefficients])
    others, shaped = table["median"][names.spreads].to_numpy(), names.spreads == ["theta"]
    return Estimates(
        names=model.names,
        fixef=table["mean"][names.coefficients].to_numpy(),
        vcov=np.cov(beta).reshape(count, count) if count else np.zeros((0, 0)),
        factors=tuple(factors),
        residual_sd=np.zeros(0) if shaped else others,
        modes=tuple(modes),
        loglik=math.nan,
        nobs=model.design.n,
        converged=not convergence_warnings(table),
        singular=False,
        conditional_sd=tuple(spreads),
        theta=float(others[0]) if shaped else None,
        warnings=(*run.sample.warnings, *convergence_warnings(table)),
        notes=_few_groups(model),
    )


def covariance_root(
    sds: list[str], correlations: dict[tuple[int, int], str], sd: Any, cor: Any
) -> np.ndarray:
    """A square root of a term's covariance, from SDs and correlations that are looked up by name."""
    scales = np.array([sd[name] for name in sds])[:, None]
    if not correlations:
        return scales
    matrix = np.eye(len(sds))
    for (i, j), name in correlations.items():
        matrix[i, j] = matrix[j, i] = cor[name]
    values, vectors = np.linalg.eigh(matrix)
    return scales * vectors * np.sqrt(values.clip(0))


def _few_groups(model: Model) -> tuple[str, ...]:
    few = {term.group: term.n_levels for term in model.design.random if term.n_levels < _FEW_GROUPS}
    return tuple(
        f"{group} has only {count} groups, so its SD and the intervals that depend on it owe much to the "
        "prior. Try another."
        for group, count in few.items()
    )
