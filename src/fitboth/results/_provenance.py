"""Where a result came from."""

import hashlib
import platform
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fitboth._version import __version__


@dataclass(frozen=True)
class Provenance:
    """The engine, software versions, seed and SHA-256 of the data behind a result."""

    engine: str
    versions: dict[str, str]
    seed: int | None = None
    data_hash: str | None = None

    def __str__(self) -> str:
        versions = ", ".join(f"{name} {version}" for name, version in self.versions.items())
        seed = "" if self.seed is None else f"; seed {self.seed}"
        return f"Engine: {self.engine} ({versions}){seed}"


def record(
    engine: str, *, data: Any = None, seed: int | None = None, versions: Mapping[str, str] | None = None
) -> Provenance:
    """Provenance for a run made now. ``versions`` adds those of R, JAGS or their packages."""
    digest = None if data is None else hash_data(data)
    return Provenance(engine, software_versions(engine, versions), seed, digest)


def software_versions(engine: str, others: Mapping[str, str] | None = None) -> dict[str, str]:
    versions = {"fitboth": __version__, "Python": platform.python_version(), "numpy": np.__version__}
    if engine == "native" and "numba" in sys.modules:
        versions["numba"] = sys.modules["numba"].__version__
    return {**versions, **(others or {})}


def hash_data(data: Any) -> str:
    """SHA-256 of the values in a frame, a series, an array, or a mapping or sequence of these."""
    digest = hashlib.sha256()
    _feed(digest, data)
    return digest.hexdigest()


def _feed(digest: Any, data: Any) -> None:
    if isinstance(data, Mapping | pd.DataFrame):
        for name, values in data.items():
            digest.update(f"{name}\0".encode())
            _feed(digest, values)
    elif isinstance(data, list | tuple):
        for item in data:
            _feed(digest, item)
    else:
        values = np.asarray(data)
        if values.dtype.kind in "biuf":
            digest.update(np.ascontiguousarray(values, dtype="<f8").data)
        else:
            digest.update("\0".join(map(str, values.ravel().tolist())).encode())
