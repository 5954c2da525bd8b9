"""One species' trends, from its colony model."""

import numpy as np
import pandas as pd

from fitboth.ecology.penguindex._aggregate import Trends, species_trends
from fitboth.statespace.colonies._result import ColonyFit

_NOTABLE_INFLATION = 1.05


def trends_of(
    species: str, fit: ColonyFit, members: pd.DataFrame, seasons: np.ndarray
) -> tuple[Trends, list[str]]:
    """The trends of the sites in ``members``, and any warning about them."""
    places = fit.sites.index.get_indexer(members["site"])
    start, means = seasons[0] - fit.spec.first, fit.parameters["mean"]
    sigma = np.array(
        [means.get(f"sigma[{name}]", means.get("sigma")) for name in fit.sites["region"].iloc[places]]
    )
    log_nests = fit.log_nests()[:, places, start : start + len(seasons)]
    trends = species_trends(species, log_nests, list(members["region"]), sigma)
    if not fit.spec.mean_adjustment:
        return trends, []

    # Forwards the log grows by r - sigma²/2, which the counts fix. Backwards it falls by r + sigma²/2.
    opening = fit.records[fit.records["count"] > 0].groupby("site")["season"].min()[members["site"]]
    excess = sigma[:, None] ** 2 * np.maximum(0, opening.to_numpy()[:, None] - seasons)
    typical = log_nests.mean(axis=0, dtype=float)
    both = [species_trends("", path[None], [""] * len(places), sigma) for path in (typical, typical + excess)]
    adjusted, plain = (each["species", "", ""].log_index[0, -1] for each in both)
    inflation = np.exp(adjusted - plain)
    message = (
        "The mean adjustment adds growth to the seasons before each site's first count, which multiplies the "
        f"index in {seasons[-1]} by about {inflation:.2f}. It is the published method; compare with "
        "mean_adjustment=False (--no-mean-adjustment)."
    )
    return trends, [message] if inflation > _NOTABLE_INFLATION else []
