"""The ways in which R's printers may have arrived at their numbers."""

from collections.abc import Callable, Iterator

import numpy as np

from fitboth.mixed._fit import MixedFit
from fitboth.mixed.printed._early_stop import glmer_covariance
from fitboth.mixed.printed._statement import CRITERIA, Statement
from fitboth.mixed.printed._values import Conventions, saturated_loglik

_WIDENED = "As nlme does in an ML summary, the standard errors are multiplied by sqrt(N / (N - p))."
_LME_BIC = "The BIC is nlme's, which uses N - p."
_CONSTANT = "The reference's log-likelihood leaves out a constant, that of a perfect fit. Ours does so here."
_KNOWN = "The reference's standard errors treat the variances as known. Ours do so here."


def possible_conventions(
    fit: MixedFit, statement: Statement, errors_in_doubt: Callable[[], bool]
) -> Iterator[tuple[Conventions, tuple[str, ...]]]:
    """The likeliest first, each with its notes. The costly ones come only if ``errors_in_doubt``."""
    if fit.spec.linear:
        lme = statement.package == "lme" and statement.form == "printed"
        yield Conventions(lme=lme), (_WIDENED,) * (lme and not fit.reml and statement.lists("se"))
        if statement.package is None and statement.lists("BIC" if fit.reml else "se", "t"):
            yield Conventions(lme=True), (_LME_BIC if fit.reml else _WIDENED,)
        return
    constants = [0.0]
    if statement.lists(*CRITERIA) and (fit.spec.nagq > 1 or "family" not in statement.model):
        constants.insert(int(fit.spec.nagq < 2), saturated_loglik(fit))
    plain = [(Conventions(constant=one), (_CONSTANT,) * bool(one)) for one in dict.fromkeys(constants)]
    yield from plain
    if not fit.spec.nagq or not errors_in_doubt():
        return
    if (covariance := glmer_covariance(fit)) is not None:
        shift = np.abs(np.sqrt(covariance.diagonal()) / fit.se.to_numpy() - 1).max()
        early = (
            f"lme4 ends its inner iteration early, which moves its standard errors by up to {shift:.1%} from "
            "the exact ones that glmer() gives in fitboth. Ours are worked out in lme4's way here."
        )
        yield from ((one._replace(covariance=covariance), (*notes, early)) for one, notes in plain)
    yield from ((one._replace(known_variances=True), (*notes, _KNOWN)) for one, notes in plain)
