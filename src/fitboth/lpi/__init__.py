"""The Living Planet Index, with rlpi's conventions, and null models for it."""

from typing import TYPE_CHECKING

from fitboth._lazy import lazy_exports

if TYPE_CHECKING:
    from fitboth.lpi._index import index as index
    from fitboth.lpi._null import NullModel as NullModel
    from fitboth.lpi._null import null_model as null_model
    from fitboth.lpi._plots import plot_indices as plot_indices
    from fitboth.lpi._result import IndexResult as IndexResult
    from fitboth.lpi._rlpi import LPIMain as LPIMain
    from fitboth.lpi._rlpi import create_infile as create_infile
    from fitboth.lpi._sensitivity import Sensitivity as Sensitivity
    from fitboth.lpi._sensitivity import sensitivity as sensitivity
    from fitboth.lpi._stability import stability as stability

__all__, __getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "_index": "index",
        "_null": "NullModel null_model",
        "_plots": "plot_indices",
        "_result": "IndexResult",
        "_rlpi": "LPIMain create_infile",
        "_sensitivity": "Sensitivity sensitivity",
        "_stability": "stability",
    },
)
