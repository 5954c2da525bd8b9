"""Summing uncertain abundances: the plain sum, five alternatives, and simulation studies."""

from fitboth.ecology.sums._studies import SumStudy, study
from fitboth.ecology.sums._total import AbundanceSum, total, total_from_draws

__all__ = ["AbundanceSum", "SumStudy", "study", "total", "total_from_draws"]
