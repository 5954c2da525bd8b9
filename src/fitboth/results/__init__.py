"""What every result shares: printing, provenance, saving and loading."""

from fitboth.results._base import Result
from fitboth.results._provenance import Provenance
from fitboth.results._storage import load

__all__ = ["Provenance", "Result", "load"]
