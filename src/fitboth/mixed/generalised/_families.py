"""Families and links, in plain numpy. A binomial mean is a proportion."""

import re

import numpy as np
from scipy import special

from fitboth._arguments import suggestion
from fitboth.errors import InputError

#: Each family's links. The first is the default, as in R.
LINKS = {
    "binomial": ("logit", "probit", "cloglog"),
    "poisson": ("log",),
    "negative_binomial": ("log",),
    "gamma": ("inverse", "log"),
}
_OTHER_NAMES = {"bernoulli": "binomial"} | dict.fromkeys(
    ("negativebinomial", "negbin", "nbinom2", "nb"), "negative_binomial"
)
_AS_IN_R = re.compile(r"""\s*([\w. -]+?)\s*(?:\(\s*(?:(?:link\s*=\s*)?["']?(\w+)["']?)?\s*\))?\s*""")


def resolve_family(family: object, link: object) -> tuple[str, str]:
    """The family and link under our names. R's spellings, such as ``Gamma(link = "log")``, are read too."""
    found = _AS_IN_R.fullmatch(family) if isinstance(family, str) else None
    name = re.sub(r"[. _-]", "", found[1]).lower() if found else ""
    name = _OTHER_NAMES.get(name, name)
    if name in ("gaussian", "normal"):
        raise InputError("A Gaussian model is linear: use lmer, on a transformed response if need be.")
    if name.startswith("quasi"):
        raise InputError(
            f"{family} has no likelihood, so a mixed model cannot use it. For overdispersion use "
            "negative_binomial, or add a random intercept with one level a row."
        )
    if not found or name not in LINKS:
        raise InputError(f"There is no family {family!r}. {suggestion(family, LINKS)}")
    if found[2] and link not in (None, found[2]):
        raise InputError(f"The link is given twice, as {found[2]!r} and as {link!r}. Give one.")
    chosen = found[2] or (LINKS[name][0] if link is None else link)
    if not isinstance(chosen, str) or chosen not in LINKS[name]:
        raise InputError(
            f"The {name} family has no link {chosen!r}. Choose from {', '.join(map(repr, LINKS[name]))}."
        )
    return name, chosen


def apply_link(link: str, mean: np.ndarray) -> np.ndarray:
    if link == "cloglog":
        return np.log(-np.log1p(-mean))
    if link == "inverse":
        return 1 / mean
    return {"logit": special.logit, "probit": special.ndtri, "log": np.log}[link](mean)


def inverse_link(link: str, eta: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", divide="ignore"):
        if link == "cloglog":
            return -np.expm1(-np.exp(eta))
        if link == "inverse":
            return 1 / eta
        return {"logit": special.expit, "probit": special.ndtr, "log": np.exp}[link](eta)


def mean_slope(link: str, eta: np.ndarray) -> np.ndarray:
    """The derivative of the inverse link."""
    with np.errstate(over="ignore", divide="ignore"):
        if link == "logit":
            return special.expit(eta) * special.expit(-eta)
        if link == "probit":
            return np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi)
        if link == "cloglog":
            return np.exp(eta - np.exp(eta))
        return np.exp(eta) if link == "log" else -1 / eta**2


def variance(family: str, mean: np.ndarray, theta: float | None = None) -> np.ndarray:
    """The variance function: of one trial if binomial, and without the Gamma's factor σ²."""
    if family == "binomial":
        return mean * (1 - mean)
    if family == "negative_binomial":
        return mean + mean**2 / _given(theta)
    return mean if family == "poisson" else mean**2


def unit_deviances(family: str, y: np.ndarray, mean: np.ndarray, theta: float | None = None) -> np.ndarray:
    """Twice the log-likelihood that a perfect fit would gain, for a weight of one."""
    if family == "binomial":
        halves = special.rel_entr(y, mean) + special.rel_entr(1 - y, 1 - mean)
    elif family == "poisson":
        halves = special.kl_div(y, mean)
    elif family == "negative_binomial":
        shape = _given(theta)
        halves = special.rel_entr(y, mean) - (y + shape) * np.log1p((y - mean) / (mean + shape))
    else:
        halves = y / mean - 1 - np.log(y / mean)
    return 2 * np.maximum(halves, 0)


def draw_responses(
    family: str,
    mean: np.ndarray,
    generator: np.random.Generator,
    *,
    trials: np.ndarray | None = None,
    theta: float | None = None,
    sigma: float = 1.0,
) -> np.ndarray:
    """Random responses on the scale of ``Response.y``, in the shape of ``mean``.

    ``sigma`` is the Gamma's coefficient of variation. A Gamma mean that is not positive gives NaN.
    """
    if family == "binomial":
        sizes = 1 if trials is None else trials.astype(np.int64)
        return generator.binomial(sizes, mean) / np.maximum(sizes, 1)
    if family == "gamma":
        draws = generator.gamma(sigma**-2, sigma**2, np.shape(mean))
        return np.where(mean > 0, np.maximum(mean * draws, np.finfo(float).tiny), np.nan)
    if family == "negative_binomial":
        mean = mean * generator.gamma(_given(theta), 1 / _given(theta), np.shape(mean))
    # numpy refuses a mean beyond its integers.
    return np.asarray(generator.poisson(np.minimum(mean, 1e18)), float)


def _given(theta: float | None) -> float:
    if theta is None:
        raise ValueError("The negative binomial family needs its theta.")
    return theta
