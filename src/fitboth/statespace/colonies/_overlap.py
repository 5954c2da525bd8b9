"""Prior-posterior overlap: the area that the two densities share (Garrett and Zeger 2000)."""

import math

import numpy as np
from scipy import special

from fitboth.statespace.colonies._spec import Spec

#: Above this, the usual reading is that the data hardly identify the parameter.
MOST_OVERLAP = 0.35


def overlap(prior_probabilities: np.ndarray) -> float:
    """From the prior's distribution function at each draw, a scale on which the prior is uniform.

    Bins hold equal numbers of draws, so no bandwidth is needed and a bound causes no bias.
    """
    bins = max(2, round(math.sqrt(prior_probabilities.size) / 2))
    edges = np.quantile(prior_probabilities, np.linspace(0, 1, bins + 1))
    return float(np.minimum(np.diff(edges), 1 / bins).sum())


def prior_probability(name: str, values: np.ndarray, spec: Spec, pooled: bool) -> np.ndarray:
    priors, student = spec.priors, spec.model == "student"
    if name == "growth" and pooled:
        # A normal whose SD is uniform on (0, sd_max), integrated in closed form.
        z = values / priors.sd_max
        return special.ndtr(z) + z * special.exp1(np.maximum(z**2 / 2, 1e-300)) / math.sqrt(8 * math.pi)
    if name == "growth":
        return special.ndtr(values / priors.growth_sd)
    if name == "nu":
        return 1 - special.ndtr(-values / priors.nu_scale) / special.ndtr(-priors.nu_min / priors.nu_scale)
    if student:
        scale = priors.student_sigma_scale * math.sqrt(2)
        return special.erf(values / scale) / special.erf(priors.sd_max / scale)
    return values / priors.sd_max
