"""Pseudo-extinction risk from Laplace growth with a sticky floor, after Sun et al."""

from fitboth.ecology.risk._common import CommonStochasticity, common_stochasticity
from fitboth.ecology.risk._forecasts import Projection, Validation, project, validate
from fitboth.ecology.risk._model import RiskModel, fit
from fitboth.ecology.risk._process import simulate
from fitboth.ecology.risk._scale import Catchability

__all__ = [
    "Catchability",
    "CommonStochasticity",
    "Projection",
    "RiskModel",
    "Validation",
    "common_stochasticity",
    "fit",
    "project",
    "simulate",
    "validate",
]
