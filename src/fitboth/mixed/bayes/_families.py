"""The response of a generalised model, for JAGS."""

import numpy as np

from fitboth.mixed._model import Model
from fitboth.mixed.bayes._cells import all_rows, cells_of
from fitboth.mixed.bayes._priors import Prior
from fitboth.mixed.bayes._response import Response, least_squares, sd_prior
from fitboth.mixed.generalised._families import apply_link
from fitboth.mixed.generalised._response import coded_response

#: On the scale of the link, for a column of unit spread. No real effect is many times this.
_COEFFICIENT_WIDTH = 5.0
#: From heavily overdispersed to as good as Poisson.
_THETA = Prior("lognormal", (1.0, 3.0))
_MEANS = {
    "logit": "logit(mu[i]) <- eta[i]",
    "probit": "probit(mu[i]) <- eta[i]",
    "cloglog": "cloglog(mu[i]) <- eta[i]",
    "log": "log(mu[i]) <- eta[i]",
    "inverse": "mu[i] <- 1 / max(eta[i], 1.0E-80)",
}
#: A slice sampler tries values so far out that exp overflows, and JAGS stops at the NaN that follows.
_BOUNDED_LOG = "mu[i] <- exp(max(min(eta[i], 200), -200))"
_DENSITIES = {
    "bernoulli": ("bern", "mu[i]"),
    "binomial": ("bin", "mu[i], trials[i]"),
    "poisson": ("pois", "mu[i]"),
    "negative_binomial": ("negbin", "sigma[1] / (sigma[1] + mu[i]), sigma[1]"),
    "gamma": ("gamma", "1 / sigma[1]^2, 1 / (sigma[1]^2 * mu[i])"),
}


def generalised_response(model: Model) -> Response:
    family, link, coded = model.spec.family, model.spec.link, coded_response(model)
    offset = np.zeros(model.design.n) if model.offset is None else model.offset
    mean = np.average(coded.y, weights=coded.prior_weights)
    level = float(apply_link(link, mean))
    shift = np.log(np.exp(offset - offset.max()).mean()) + offset.max() if link == "log" else offset.mean()
    centre = least_squares(model, np.full(len(offset), level - shift))
    # The inverse link keeps the response's units, so there both are measured against its mean.
    unit = level if link == "inverse" else 1.0
    rows, offset = all_rows(model), (offset + model.X @ centre) / unit
    data = {"y": coded.successes if family == "binomial" else coded.y * unit, "offset": offset}
    weighted = bool((coded.weights != 1).any())
    # JAGS updates a probit model in a block only if each row is one trial.
    if family == "binomial" and link == "probit" and (coded.trials == 1).all():
        family = "bernoulli"
    if family == "binomial":
        data["trials"] = coded.trials
    if family in ("binomial", "poisson") and not weighted:
        columns = [*model.X.T, *rows.groups, *np.hstack(rows.Z).T] + [offset] * (family == "binomial")
        codes, first = cells_of(columns)
        rows, data = rows.take(first), {name: np.bincount(codes, values) for name, values in data.items()}
        data["offset"] = offset[first]
        if family == "poisson":
            data["offset"] += np.log(np.bincount(codes, np.exp(offset - offset[first][codes])))
    name, arguments = _DENSITIES[family]
    record = f"y[i] ~ d{name}({arguments})"
    if weighted:
        # Observing a zero count with mean m costs m. The constant keeps m positive under a Gamma density.
        constant = 1000 * (family == "gamma")
        record = f"zero[i] ~ dpois(weight[i] * ({constant} - logdensity.{name}(y[i], {arguments})))"
        data |= {"weight": coded.weights, "zero": np.zeros(len(offset))}
    spread = {"negative_binomial": _THETA, "gamma": sd_prior(1.0)}.get(family)
    # The block update of a binomial count takes time for each trial, and then moves little.
    binary = family == "bernoulli" or (link == "logit" and int(data["trials"].max()) == 1)
    in_blocks = (binary or family == "poisson") and not weighted
    return Response(
        "mixed_generalised.jags" if spread is None else "mixed_dispersed.jags",
        rows,
        data,
        origin=centre,
        unit=unit,
        centre=centre,
        width=_COEFFICIENT_WIDTH * unit,
        spread_prior=spread,
        in_blocks=in_blocks,
        fields={"mean": _BOUNDED_LOG if link == "log" and not in_blocks else _MEANS[link], "record": record},
    )
