"""Heavy-tailed growth: its shape, and thirteen distributions fitted by maximum likelihood or in JAGS."""

from fitboth.ecology.tails._families import translate
from fitboth.ecology.tails._fit import TailFits, fit
from fitboth.ecology.tails._growth import growth_rates
from fitboth.ecology.tails._jags import TailPosterior, fit_jags
from fitboth.ecology.tails._shape import Shape, shape

__all__ = ["Shape", "TailFits", "TailPosterior", "fit", "fit_jags", "growth_rates", "shape", "translate"]
