"""The public data of the source papers, by pinned address and SHA-256. None of it ships with fitboth.

``island_experiment`` is simulated, and needs no download.
"""

from fitboth.datasets._fetch import load, path
from fitboth.datasets._registry import citation, names
from fitboth.datasets._simulated import island_experiment

__all__ = ["citation", "island_experiment", "load", "names", "path"]
