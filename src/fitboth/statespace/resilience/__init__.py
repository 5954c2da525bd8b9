"""Resistance and recovery, after Scheuerell's comment on Capdevila et al. (2021)."""

from fitboth.statespace.resilience._estimate import Resilience, estimate
from fitboth.statespace.resilience._study import ResilienceStudy, study

__all__ = ["Resilience", "ResilienceStudy", "estimate", "study"]
