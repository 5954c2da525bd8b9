"""The population methods of the source papers, one package each."""

from fitboth._lazy import lazy_exports

__all__, __getattr__, __dir__ = lazy_exports(
    __name__, {}, submodules="closure demography penguindex plankton risk sums tails"
)
