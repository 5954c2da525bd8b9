"""The JAGS model, data and starting values for one distribution and one way of stating its density."""

import tomllib
from string import Template
from typing import Any

import numpy as np

from fitboth.ecology.tails._families import FAMILIES
from fitboth.ecology.tails._likelihood import Estimate, centre_and_spread
from fitboth.errors import InputError
from fitboth.posterior._sampling import jags_model

#: How far the tricks' constant lies above the highest log density of the maximum likelihood fit.
HEADROOM = 10.0
#: A little short of where exp() gives zero.
UNDERFLOW = 700.0


def fragments() -> dict[str, dict[str, str]]:
    return tomllib.loads(jags_model("tails.toml"))


def model_text(name: str, method: str) -> str:
    known = fragments()
    if method != "builtin":
        likelihood = f"{known[name]['log_density']}\n{known['tricks'][method]}"
    elif "builtin" in known[name]:
        likelihood = known[name]["builtin"]
    else:
        raise InputError(f"JAGS has no built-in {name}. Use the method 'zeros' or 'ones'.")
    return Template(jags_model("tails.jags")).substitute(
        parameters=known[name]["parameters"].replace("\n", "\n  "),
        likelihood=likelihood.replace("\n", "\n    "),
    )


def model_data(name: str, method: str, growth: np.ndarray, best: Estimate) -> dict[str, Any]:
    family, (middle, spread) = FAMILIES[name], centre_and_spread(growth)
    data: dict[str, Any] = {"y": family.observed(growth), "middle": middle, "spread": spread}
    data["narrowest"] = (
        _narrowest_weibull(growth, best) / spread if (name, method) == ("weibull", "builtin") else 0
    )
    if method == "builtin":
        return data
    densities = family.evaluate("logpdf", growth, best.values)
    if method == "ones" and np.ptp(densities) + HEADROOM > UNDERFLOW:
        raise InputError(
            f"Under the {name} an extreme value has a density too small for the ones trick. "
            "Use the method 'zeros', which works with logs."
        )
    trick = np.full(len(growth), float(method == "ones"))
    if "pi" in fragments()[name]["log_density"]:
        data["pi"] = np.pi
    return {**data, method: trick, "top": densities.max() + HEADROOM}


def _narrowest_weibull(growth: np.ndarray, best: Estimate) -> float:
    """dweib stops JAGS if y^shape overflows, even at a point that the sampler would reject."""
    width = float(np.abs(growth).max()) / (UNDERFLOW / 2)
    if 1 / best.values[0] < 5 * width:
        raise InputError("JAGS's own Weibull overflows at so large a shape. Use the method 'zeros'.")
    return width


def starting_values(name: str, best: Estimate, count: int, rng: np.random.Generator) -> dict[str, Any]:
    """Scattered around the maximum by a few standard errors, so that R-hat means something."""
    free = best.point + rng.normal(0, min(0.3, 3 / np.sqrt(count)), len(best.point))
    free[1] = min(np.exp(free[1]), 99)
    if name == "normal-mixture":
        free[3] = abs(free[3])
    return {"free": free}
