"""State-space models of population counts."""

from fitboth._lazy import lazy_exports

__all__, __getattr__, __dir__ = lazy_exports(__name__, {}, submodules="colonies")
