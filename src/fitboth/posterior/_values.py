"""Data and initial values as JAGS takes them: arrays of doubles, with NaN for missing."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fitboth._arguments import suggestion
from fitboth._parallel import task_generator
from fitboth.errors import InputError

Inits = Mapping[str, Any] | Sequence[Mapping[str, Any]] | Callable[[np.random.Generator], Mapping[str, Any]]

GENERATOR = "base::Mersenne-Twister"
_RNG_KEYS = (".RNG.name", ".RNG.seed", ".RNG.state")


def as_mapping(data: Any) -> dict[Any, Any]:
    """Variables by name, from a mapping or the columns of a pandas or polars frame."""
    if data is None or isinstance(data, Mapping):
        return dict(data or {})
    if hasattr(data, "columns"):
        if len(set(data.columns)) < len(data.columns):
            raise InputError("The data have two columns of one name. Rename or drop one.")
        return {name: data[name] for name in data.columns}
    raise InputError(f"data must be a dict of numbers and arrays, or a frame, not a {type(data).__name__}.")


def numeric_arrays(values: Mapping[str, Any], role: str) -> dict[str, np.ndarray]:
    """Empty arrays are left out, as rjags does: JAGS cannot hold them, and an empty loop reads none."""
    arrays = {name: _numeric(value, f"The {role} {name!r}") for name, value in values.items()}
    return {name: array for name, array in arrays.items() if array.size}


def _numeric(value: Any, subject: str) -> np.ndarray:
    if isinstance(getattr(value, "dtype", None), pd.CategoricalDtype):
        raise InputError(f"{subject} is categorical. JAGS takes numbers: give `.cat.codes + 1` as an index.")
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{subject} has rows of unequal length. Pad the short ones with NaN.") from None
    if array.dtype.kind == "O" and not any(isinstance(item, str | bytes) for item in array.flat):
        try:
            array = np.where(pd.isna(array), np.nan, array).astype(float)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{subject} is not an array of numbers. JAGS takes nothing else.") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{subject} is not numeric. JAGS takes numbers: code labels as 1, 2, 3 and so on.")
    array = array.astype(float)
    if isinstance(value, np.ma.MaskedArray):
        array[np.ma.getmaskarray(value)] = np.nan
    return np.atleast_1d(array)


def chain_seeds(seed: int, chains: int) -> list[int]:
    """The ``.RNG.seed`` of each chain. Adding chains leaves the earlier ones as they were."""
    return [int(task_generator(seed, chain, 0).integers(1, 2**31)) for chain in range(chains)]


def chain_inits(inits: Inits | None, chains: int, seed: int, names: Collection[str]) -> list[dict[str, Any]]:
    """Each chain's initial values, with its generator and seed."""
    given: Any
    if callable(inits):
        given = [inits(task_generator(seed, chain, 1)) for chain in range(chains)]
    else:
        given = [inits or {}] * chains if inits is None or isinstance(inits, Mapping) else inits
    if not isinstance(given, Sequence) or not all(isinstance(each, Mapping) for each in given):
        raise InputError("inits must be a dict, a list with a dict for each chain, or a function giving one.")
    if len(given) != chains:
        raise InputError(f"inits has {len(given)} entries for {chains} chains. Give one for each chain.")
    prepared, streams = [], set()
    for values, chain_seed in zip(given, chain_seeds(seed, chains), strict=True):
        for name in values:
            if name not in names and name not in _RNG_KEYS:
                raise InputError(
                    f"inits names {name!r}, which is not in the model. {suggestion(name, sorted(names))}"
                )
        numbers = {name: value for name, value in values.items() if name != ".RNG.name"}
        if ".RNG.state" not in numbers:
            numbers.setdefault(".RNG.seed", chain_seed)
        arrays = numeric_arrays(numbers, "initial value")
        generator = str(values.get(".RNG.name", GENERATOR))
        streams.add((generator, *(arrays[key].tobytes() for key in _RNG_KEYS if key in arrays)))
        prepared.append({**arrays, ".RNG.name": generator})
    if len(streams) < chains:
        raise InputError(
            "inits gives two chains the same .RNG.seed, so they would be copies of each other. "
            "Give each its own, or use `seed`."
        )
    return prepared
