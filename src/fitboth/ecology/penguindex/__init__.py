"""The Penguindex: regional, species and global indices of abundance from sparse colony counts."""

from typing import TYPE_CHECKING

from fitboth._lazy import lazy_exports

if TYPE_CHECKING:
    from fitboth.ecology.penguindex._eras import Eras as Eras
    from fitboth.ecology.penguindex._eras import eras as eras
    from fitboth.ecology.penguindex._growth import Growth as Growth
    from fitboth.ecology.penguindex._growth import growth as growth
    from fitboth.ecology.penguindex._index import index as index
    from fitboth.ecology.penguindex._lpi_table import lpi_table as lpi_table
    from fitboth.ecology.penguindex._mapppd import mapppd_counts as mapppd_counts
    from fitboth.ecology.penguindex._result import Penguindex as Penguindex

__all__, __getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "_eras": "Eras eras",
        "_growth": "Growth growth",
        "_index": "index",
        "_lpi_table": "lpi_table",
        "_mapppd": "mapppd_counts",
        "_result": "Penguindex",
    },
)
