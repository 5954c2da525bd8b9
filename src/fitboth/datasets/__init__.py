"""The public data of the source papers, by pinned address and SHA-256. None of it ships with fitboth."""

from fitboth.datasets._fetch import load, path
from fitboth.datasets._registry import citation, names

__all__ = ["citation", "load", "names", "path"]
