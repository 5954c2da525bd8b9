"""What is wrong with a generalised fit, in the same words for every likelihood engine."""

import dataclasses

import numpy as np
from scipy.special import chdtrc

from fitboth.formula import RandomTerm
from fitboth.mixed._estimates import Estimates
from fitboth.mixed._model import Model
from fitboth.mixed.generalised._residuals import can_be_overdispersed, conditional_means, pearson_ratio
from fitboth.mixed.generalised._response import Response
from fitboth.mixed.generalised._separation import find_separation

SEPARATION = "Complete or quasi-complete separation"
#: A ratio of 1.5 makes standard errors about a fifth too small. It must also be beyond chance.
_LARGE_RATIO, _BEYOND_CHANCE = 1.5, 0.01
#: A negative binomial that adds less than this share to any row's variance is a Poisson.
_NO_EXTRA_VARIANCE = 1e-3
#: On the scale of the link, for the Laplace approximation. More points cope with somewhat more.
_HUGE_SD = 3.5
_MOST_NAMED = 6


def diagnosed(model: Model, response: Response, estimates: Estimates) -> Estimates:
    """The estimates with their warnings. Under separation there is no optimum to converge to."""
    means = conditional_means(model, estimates)
    unbounded = _separation(model, response, means) or _separated_groups(model, response)
    found = unbounded or _huge_variances(model, response, estimates)
    found += _dispersion(model.spec.family, response, means, estimates)
    if not found:
        return estimates
    return dataclasses.replace(
        estimates, warnings=(*found, *estimates.warnings), converged=estimates.converged and not unbounded
    )


def _separation(model: Model, response: Response, means: np.ndarray) -> list[str]:
    if (found := find_separation(model, response, means)) is None:
        return []
    names = ", ".join(found.names[:_MOST_NAMED]) + (" and more" if len(found.names) > _MOST_NAMED else "")
    outcome = "all successes or all failures" if model.spec.family == "binomial" else "zero counts"
    return [
        f"{SEPARATION}: the fixed effects predict {found.rows} of the {model.design.n} rows perfectly, as "
        f"{outcome}. There is no finite estimate of {names}, so those values, their standard errors and "
        "their p-values mean nothing. Merge levels, drop the term, or use priors with engine 'jags'."
    ]


def _share_at_bound(family: str, response: Response, term: RandomTerm) -> float:
    """Of the groups: those with only zeros, or only successes."""
    trials = np.bincount(term.codes, response.trials)
    totals = np.bincount(term.codes, response.successes)
    return float(((totals == 0) | ((totals == trials) & (family == "binomial"))).mean())


def _separated_groups(model: Model, response: Response) -> list[str]:
    return [
        f"{SEPARATION} by {term.group}: no group has both a success and a failure, so the data hardly limit "
        "its variance, and the estimates mean nothing. Analyse one outcome a group, without this term."
        for term in model.design.random
        if model.spec.family == "binomial"
        and "(Intercept)" in term.names
        and _share_at_bound("binomial", response, term) == 1
    ]


def _huge_variances(model: Model, response: Response, estimates: Estimates) -> list[str]:
    """With most groups at a bound, the Laplace approximation can have a false optimum at a huge SD."""
    spec = model.spec
    found: list[str] = []
    if spec.family == "gamma":
        return found
    for term, root in zip(model.design.random, estimates.factors, strict=True):
        sd = abs(root[0, 0]) if term.intercept_only else np.linalg.norm(term.Z @ root) / len(term.Z) ** 0.5
        if sd > _HUGE_SD * max(1, spec.nagq) ** 0.25 and _share_at_bound(spec.family, response, term) > 0.5:
            found.append(
                f"The effects of {term.group} have an SD of {sd:.3g} on the scale of the link, and most of "
                "its groups hold only zeros or only successes. The approximation to the likelihood is poor "
                "there, and the estimates may be far off. Compare with more quadrature points or with JAGS."
            )
    return found


def _dispersion(family: str, response: Response, means: np.ndarray, estimates: Estimates) -> list[str]:
    if estimates.theta is not None and means.max() < _NO_EXTRA_VARIANCE * estimates.theta:
        return [
            "The counts vary no more than Poisson counts, so theta has no finite estimate. The other "
            "estimates are those of the poisson family: use that."
        ]
    if not can_be_overdispersed(family, response):
        return []
    ratio, freedom = pearson_ratio(family, response, means, estimates)
    if not (ratio > _LARGE_RATIO and chdtrc(freedom, ratio * freedom) < _BEYOND_CHANCE):
        return []
    remedy = {
        "poisson": "Use the negative_binomial family, or add a random intercept with one level a row.",
        "binomial": "Add a random intercept with one level a row.",
    }.get(family, "Look for outliers and missing terms.")
    return [
        f"Overdispersion: the Pearson ratio is {ratio:.3g}, where the {family} family expects about 1, so "
        f"the standard errors are too small. {remedy}"
    ]
