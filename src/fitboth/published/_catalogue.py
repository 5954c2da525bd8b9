"""Finding and running the entries."""

import importlib
import pkgutil
from types import ModuleType

from fitboth._arguments import require_count, suggestion
from fitboth.errors import InputError
from fitboth.published import _entries
from fitboth.published._reproduction import Reproduction

#: Fixed, so that two people who reproduce a result see the same numbers.
DEFAULT_SEED = 1


def _names() -> list[str]:
    modules = pkgutil.iter_modules(_entries.__path__)
    return sorted(module.name.replace("_", "-") for module in modules if not module.name.startswith("_"))


def _entry(name: str) -> ModuleType:
    return importlib.import_module(f"{_entries.__name__}.{name.replace('-', '_')}")


def entries() -> dict[str, str]:
    """The title of each result that ``reproduce`` can rebuild, by name."""
    return {name: _entry(name).TITLE for name in _names()}


def reproduce(
    name: str, *, seed: int | None = None, threads: int | None = None, progress: bool | None = None
) -> Reproduction:
    """Rebuild a published result and compare it with the printed numbers. The default seed is 1."""
    names = _names()
    if str(name).replace("_", "-") not in names:
        raise InputError(f"There is no published result named {name!r}. {suggestion(name, names)}")
    seed = DEFAULT_SEED if seed is None else require_count("seed", seed, least=0)
    if threads is not None:
        require_count("threads", threads)
    return _entry(name).run(seed=seed, threads=threads, progress=progress)
