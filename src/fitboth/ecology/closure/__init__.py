"""The island closure analysis of Ross-Gillespie and Butterworth (2021), for any paired-site experiment."""

from fitboth.ecology.closure._analyse import analyse
from fitboth.ecology.closure._demography import Demography, demography
from fitboth.ecology.closure._result import ClosureAnalysis

__all__ = ["ClosureAnalysis", "Demography", "analyse", "demography"]
