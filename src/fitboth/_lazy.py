"""Public names that import their module on first use, which keeps commands quick to start."""

import importlib
import sys
from collections.abc import Callable, Mapping
from typing import Any

from fitboth._arguments import suggestion


def lazy_exports(
    package: str, names_by_module: Mapping[str, str], submodules: str = ""
) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """A package's ``__all__``, ``__getattr__`` and ``__dir__``. Names are separated by spaces."""
    homes = {name: module for module, names in names_by_module.items() for name in names.split()}
    public = sorted([*homes, *submodules.split()])

    def find(name: str) -> Any:
        if name not in public:
            raise AttributeError(f"{package} has no {name!r}. {suggestion(name, public)}")
        module = importlib.import_module(f"{package}.{homes.get(name, name)}")
        value = getattr(module, name) if name in homes else module
        setattr(sys.modules[package], name, value)
        return value

    return public, find, lambda: public
