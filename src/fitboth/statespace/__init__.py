"""State-space models of population counts: one series, thousands, or many linked colonies."""

from typing import TYPE_CHECKING

from fitboth._lazy import lazy_exports

if TYPE_CHECKING:
    from fitboth.statespace._fit import fit as fit
    from fitboth.statespace._many import TrendBatch as TrendBatch
    from fitboth.statespace._result import TrendFit as TrendFit

__all__, __getattr__, __dir__ = lazy_exports(
    __name__,
    {"_fit": "fit", "_many": "TrendBatch", "_result": "TrendFit"},
    submodules="colonies resilience",
)
