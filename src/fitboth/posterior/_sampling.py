"""Sampling a JAGS model into plain arrays. The engines use this layer, which does not load ArviZ."""

import math
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from fitboth._arguments import require_choice, require_count, suggestion
from fitboth._files import shipped
from fitboth._parallel import progress_bar, resolve_seed, thread_count
from fitboth.bridges._jags import ChainFailure, jags_available, run_chains
from fitboth.bridges._jags_errors import explained
from fitboth.errors import InputError
from fitboth.posterior._model_text import names_in, require_ascii, simulates_data, subscripted_names
from fitboth.posterior._values import Inits, as_mapping, chain_inits, numeric_arrays

__all__ = ["Draws", "jags_available", "jags_model", "sample_jags"]

_ALWAYS_LOADED = ("basemod", "bugs", "dic")
_OPTIONAL_MODULES = ("glm", "lecuyer", "mix", "msm")


@dataclass(frozen=True, eq=False)
class Draws(Mapping[str, np.ndarray]):
    """A mapping from each monitored name to an array (chain, draw, ...), with the facts of the run.

    A name that the model never subscripts and that holds one number has the shape (chain, draw).
    Elements that the model leaves undefined are NaN.
    """

    arrays: dict[str, np.ndarray]
    #: Of JAGS and pyjags, for ``results._provenance.record``.
    versions: dict[str, str]
    seed: int
    #: Each chain's ``.RNG.seed``, or -1 where ``inits`` gave a ``.RNG.state``.
    chain_seeds: tuple[int, ...]
    #: The data as JAGS had them.
    data: dict[str, np.ndarray]
    #: About the run (unused data, unfinished adaptation), not convergence. None has been raised.
    warnings: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> np.ndarray:
        return self.arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.arrays)

    def __len__(self) -> int:
        return len(self.arrays)


def jags_model(name: str) -> str:
    """The text of the file ``jags/<name>``; ``name`` includes the suffix."""
    return (shipped("jags") / name).read_text(encoding="utf-8")


def sample_jags(
    model_text: str,
    data: Any,
    *,
    monitor: str | Sequence[str] | None,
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
) -> Draws:
    """Run a model. The arguments are those of ``fitboth.jags``; each chain keeps ``draws`` draws.

    NaN in ``data`` is missing, and indices in it count from 1. ``inits`` is a dict, a list of one a chain,
    or a function from a numpy Generator to a dict. ``modules=["glm"]`` gives linear models block updates.
    """
    deadline = _deadline(timeout)
    require_ascii(model_text)
    chains, seed, names = require_count("chains", chains), resolve_seed(seed), names_in(model_text)
    given = as_mapping(data)
    request: dict[str, Any] = {
        "model": model_text,
        "data": numeric_arrays({name: given[name] for name in given if name in names}, "data variable"),
        "monitor": _monitored(monitor, names),
        "modules": _modules(modules),
        "draws": require_count("draws", draws),
        "thin": require_count("thin", thin),
        "burn_in": require_count("burn_in", burn_in, least=0),
        "adapt": require_count("adapt", adapt, least=0),
        "run_data_block": True,
        "data_only": False,
    }
    starts, workers, notes = chain_inits(inits, chains, seed, names), thread_count(threads), []
    try:
        if simulates_data(model_text):
            # Left to itself, each chain would simulate a different data set.
            (simulated,) = run_chains([{**request, "data_only": True}], workers=1, deadline=deadline)
            request.update(data=simulated["data"], run_data_block=False)
            notes.append(
                "The model's data block draws random numbers, which JAGS seeds from the clock, so `seed` "
                "does not make this run repeatable. Simulate the data in Python instead."
            )
        with progress_bar("JAGS", chains * (adapt + burn_in + draws * thin), progress) as advance:
            requests = [{**request, "inits": start} for start in starts]
            replies = run_chains(requests, workers=workers, deadline=deadline, advance=advance)
    except ChainFailure as failure:
        raise explained(failure, model_text) from None
    if not any(reply["possible"] for reply in replies):
        raise InputError(
            "The data are impossible under the model: their likelihood is zero. Look for an observed node "
            "outside its distribution's range, such as a negative or fractional count."
        )
    notes += _run_warnings(replies, given)
    seeds = tuple(int(start.get(".RNG.seed", [-1])[0]) for start in starts)
    arrays = _stacked(replies, model_text)
    return Draws(arrays, replies[0]["versions"], seed, seeds, request["data"], tuple(notes))


def _deadline(timeout: float | None) -> float | None:
    if timeout is not None and (not isinstance(timeout, Real) or not float(timeout) > 0):
        raise InputError(f"timeout must be a positive number of seconds or None, not {timeout!r}.")
    return None if timeout is None or timeout == math.inf else time.monotonic() + float(timeout)


def _listed(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(names))


def _monitored(monitor: str | Sequence[str] | None, names: Collection[str]) -> list[str] | None:
    """Checked here, since JAGS would object only after the burn-in."""
    if monitor is None:
        return None
    wanted = _listed(monitor)
    if not wanted:
        raise InputError("monitor is empty. Name a variable, or leave it out to keep every unknown.")
    for name in wanted:
        if "[" in str(name):
            raise InputError(f"monitor takes whole variables, not {name!r}. Leave out the subscript.")
        if name not in names and name != "deviance":
            raise InputError(
                f"monitor names {name!r}, which is not in the model. {suggestion(name, sorted(names))}"
            )
    return wanted


def _modules(modules: str | Sequence[str]) -> list[str]:
    wanted = [name for name in _listed(modules) if name not in _ALWAYS_LOADED]
    for name in wanted:
        require_choice("A JAGS module", name, _OPTIONAL_MODULES)
    return wanted


def _stacked(replies: list[dict[str, Any]], model_text: str) -> dict[str, np.ndarray]:
    """JAGS puts the iteration last. Each chain's copy is freed as soon as it has been moved."""
    subscripted, arrays = subscripted_names(model_text), {}
    for name, first in list(replies[0]["traces"].items()):
        stack = np.empty((len(replies), first.shape[-1], *first.shape[:-1]))
        for chain, reply in enumerate(replies):
            stack[chain] = np.moveaxis(reply["traces"].pop(name), -1, 0)
        arrays[name] = stack[:, :, 0] if stack.shape[2:] == (1,) and name not in subscripted else stack
    if not arrays:
        raise InputError("The model has no unknowns to sample. Leave one out of the data, or use `monitor`.")
    return arrays


def _run_warnings(replies: list[dict[str, Any]], given: Mapping[Any, Any]) -> list[str]:
    notes = []
    if unused := [repr(name) for name in given if name not in replies[0]["variables"]]:
        notes.append(f"The model does not use {', '.join(unused)} from the data. Check the spelling.")
    if not all(reply["adapted"] for reply in replies):
        notes.append("JAGS had not finished tuning its samplers, so they may mix slowly. Raise `adapt`.")
    return notes
