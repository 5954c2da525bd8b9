"""What either engine returns, and the loop that runs a native chain."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from fitboth.statespace.colonies._layout import Layout
from fitboth.statespace.colonies._spec import Sampling, Spec

#: Under a very small nu a walk can leave the range of float32. Its exponential overflowed long before.
LARGEST_STATE = 1e30


class Sample(NamedTuple):
    """Arrays by the names of the JAGS models, shaped (chain, draw, ...)."""

    parameters: dict[str, np.ndarray]
    #: ``x`` and any effects, at the draws ``Sampling.with_states``.
    states: dict[str, np.ndarray]
    versions: dict[str, str]
    warnings: tuple[str, ...] = ()


class Chain(Protocol):
    def __init__(self, layout: Layout, spec: Spec, rng: np.random.Generator) -> None: ...
    def advance(self, tuning: bool) -> None: ...
    def parameters(self) -> dict[str, np.ndarray]: ...
    def states(self, rng: np.random.Generator) -> dict[str, np.ndarray]: ...


@dataclass(frozen=True, eq=False)
class ChainTask:
    """One chain's work, as plain data that can go to another process."""

    kind: type[Chain]
    layout: Layout
    spec: Spec
    sampling: Sampling
    rng: np.random.Generator
    #: A stream of its own, so that keeping more or fewer states does not change the parameters' draws.
    filling_rng: np.random.Generator


def run_chain(task: ChainTask) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    chain, sampling = task.kind(task.layout, task.spec, task.rng), task.sampling
    for _ in range(sampling.burn_in):
        chain.advance(tuning=True)
    parameters: dict[str, np.ndarray] = {}
    states: dict[str, np.ndarray] = {}
    slots = {int(draw): slot for slot, draw in enumerate(sampling.with_states)}
    for draw in range(sampling.draws):
        for _ in range(sampling.thin):
            chain.advance(tuning=False)
        _store(parameters, chain.parameters(), draw, sampling.draws, np.float64)
        if draw in slots:
            _store(states, chain.states(task.filling_rng), slots[draw], len(slots), np.float32)
    return parameters, states


def _store(
    arrays: dict[str, np.ndarray], values: dict[str, np.ndarray], slot: int, slots: int, dtype: type
) -> None:
    for name, value in values.items():
        if slot == 0:
            arrays[name] = np.empty((slots, *value.shape), dtype)
        arrays[name][slot] = value
