"""The growth and grazing of four phytoplankton and four zooplankton (4P4Z), in a box. This is not CESM."""

from fitboth.ecology.plankton._box import BoxRun, box
from fitboth.ecology.plankton._parameters import defaults
from fitboth.ecology.plankton._rates import grazing_rates, growth_rates
from fitboth.ecology.plankton._variability import Variability, anomaly_sd, variability

__all__ = [
    "BoxRun",
    "Variability",
    "anomaly_sd",
    "box",
    "defaults",
    "grazing_rates",
    "growth_rates",
    "variability",
]
