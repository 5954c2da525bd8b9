"""What to fit and for how long, whichever engine does it."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np

from fitboth._arguments import require_choice, require_count, suggestion
from fitboth.errors import InputError

#: By engine and model: the iterations of burn-in, and for each draw kept.
_LENGTHS = {
    ("native", "normal"): (250, 1),
    ("native", "student"): (2000, 30),
    ("jags", "normal"): (4000, 20),
    ("jags", "student"): (10_000, 50),
}
_LEAST_DRAWS = 10


@dataclass(frozen=True, kw_only=True)
class Priors:
    """The priors of the colony models. The defaults suit *Pygoscelis* penguins."""

    #: Every standard deviation lies between 0 and this. In the normal model each is uniform.
    sd_max: float = 1.0
    #: The standard deviation of the normal prior on mean growth, where regions do not share a spread.
    growth_sd: float = 2.75
    #: The Student-t model's sigma is half-normal with this scale, cut at ``sd_max``.
    student_sigma_scale: float = 35.0
    #: Its nu is half-normal with this scale, cut below at ``nu_min``.
    nu_scale: float = 35.0
    nu_min: float = 0.05
    #: Eggs in a nest, and the Beta distribution of the probability that one is counted as a chick.
    eggs: int = 2
    success_a: float = 1.875
    success_b: float = 1.125

    def __post_init__(self) -> None:
        object.__setattr__(self, "eggs", require_count("eggs", self.eggs))
        for name, value in dataclasses.asdict(self).items():
            if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
                raise InputError(f"The prior's {name} must be a finite number above 0, not {value!r}.")


def resolve_priors(priors: Priors | Mapping[str, float] | None) -> Priors:
    if isinstance(priors, Priors):
        return priors
    if priors is not None and not isinstance(priors, Mapping):
        raise InputError(f"priors must be a Priors or a dict of its fields, not a {type(priors).__name__}.")
    names = [field.name for field in dataclasses.fields(Priors)]
    for name in priors or {}:
        if name not in names:
            raise InputError(f"There is no prior setting named {name!r}. {suggestion(name, names)}")
    return Priors(**(priors or {}))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Spec:
    """The model, and the seasons that it covers."""

    model: str
    mean_adjustment: bool
    priors: Priors
    first: int
    last: int

    @property
    def seasons(self) -> np.ndarray:
        return np.arange(self.first, self.last + 1)


def resolve_adjustment(model: str, mean_adjustment: bool | None) -> bool:
    require_choice("model", model, ("normal", "student"))
    require_choice("mean_adjustment", mean_adjustment, (None, True, False))
    if model == "student" and mean_adjustment:
        raise InputError(
            "The Student-t model has no mean adjustment, since its abundance has no finite mean. "
            "Leave out mean_adjustment."
        )
    return model == "normal" if mean_adjustment is None else bool(mean_adjustment)


@dataclass(frozen=True)
class Sampling:
    """Each chain discards ``burn_in`` iterations, then keeps ``draws`` draws, one in every ``thin``."""

    chains: int
    draws: int
    burn_in: int
    thin: int
    #: How many of a chain's draws also keep the abundances and effects, which are far bulkier.
    state_draws: int

    @property
    def with_states(self) -> np.ndarray:
        """The positions of those draws, evenly spaced."""
        return (np.arange(1, self.state_draws + 1) * self.draws) // self.state_draws - 1


def resolve_sampling(
    engine: str, model: str, chains: int, draws: int, burn_in: int | None, thin: int | None, state_draws: int
) -> Sampling:
    chains, draws = require_count("chains", chains), require_count("draws", draws, _LEAST_DRAWS)
    usual_burn_in, usual_thin = _LENGTHS[engine, model]
    burn_in = usual_burn_in if burn_in is None else require_count("burn_in", burn_in, least=0)
    thin = usual_thin if thin is None else require_count("thin", thin)
    per_chain = math.ceil(require_count("state_draws", state_draws, _LEAST_DRAWS) / chains)
    kept = min(draws, max(per_chain, _LEAST_DRAWS))
    return Sampling(chains, draws, burn_in, thin, kept)
