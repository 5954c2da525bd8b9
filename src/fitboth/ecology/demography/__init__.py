"""An age-structured seabird population with skipped breeding: simulation, a variability study, and ABC."""

from fitboth.ecology.demography._abc import RatePosterior, abc
from fitboth.ecology.demography._model import Model
from fitboth.ecology.demography._simulate import Simulation, simulate
from fitboth.ecology.demography._study import VariabilityStudy, study

__all__ = ["Model", "RatePosterior", "Simulation", "VariabilityStudy", "abc", "simulate", "study"]
