"""Which files there are, where they come from, and whom to cite."""

import tomllib
from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from fitboth._arguments import suggestion
from fitboth.errors import InputError


class DataFile(NamedTuple):
    name: str
    address: str
    sha256: str
    citation: str


@cache
def registry() -> dict[str, DataFile]:
    sources = tomllib.loads(Path(__file__).with_name("registry.toml").read_text(encoding="utf-8"))["source"]
    return {
        name: DataFile(name, source["address"] + file["at"], file["sha256"], source["cite"])
        for source in sources
        for name, file in source["files"].items()
    }


def find(name: str) -> DataFile:
    """A file by its full name, or by its own name with or without the suffix."""
    for file in registry().values():
        full = PurePosixPath(file.name)
        if name in (file.name, full.name, full.stem, str(full.with_suffix(""))):
            return file
    raise InputError(f"There is no data set named {name!r}. {suggestion(name, names())}")


def names() -> list[str]:
    """The names of the files, such as ``marss/wilddogs.rda``."""
    return list(registry())


def citation(name: str) -> str:
    """Whom to cite for a file."""
    return find(name).citation
