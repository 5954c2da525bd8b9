"""Comparing two results by the names of their quantities."""

from fitboth.parity._check import check
from fitboth.parity._report import Report
from fitboth.parity._tolerances import Tolerances

__all__ = ["Report", "Tolerances", "check"]
