"""Users' files as data frames."""

from fitboth.tables._read import read_table

__all__ = ["read_table"]
