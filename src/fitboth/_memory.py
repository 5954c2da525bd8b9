"""Refusing work that cannot fit in memory, before any of it is allocated."""

import contextlib
import os
from pathlib import Path

from fitboth.errors import InputError

ALWAYS_FITS = 2**27
#: Where the system does not say.
_ASSUMED = 32e9
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(needed: float, subject: str, remedy: str) -> None:
    if needed > ALWAYS_FITS and needed > (memory := machine_memory()):
        raise InputError(
            f"{subject} needs about {needed / 1e9:,.0f} GB of memory, and this machine has "
            f"{memory / 1e9:.0f}. {remedy}"
        )


def machine_memory() -> float:
    """In bytes: the machine's, or its container's if that is less."""
    limits = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    return min(limits, default=_ASSUMED)
