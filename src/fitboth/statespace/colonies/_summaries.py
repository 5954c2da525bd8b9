"""Tables and warnings from the draws, the same for either engine."""

import numpy as np
import pandas as pd

from fitboth.posterior._diagnostics import convergence_warnings, summary_table
from fitboth.posterior._mixing import normal_scores, scale_reduction, split
from fitboth.statespace.colonies._layout import Layout
from fitboth.statespace.colonies._overlap import MOST_OVERLAP, overlap, prior_probability
from fitboth.statespace.colonies._predictive import CHICKS, NESTS, STEPS
from fitboth.statespace.colonies._sample import Sample
from fitboth.statespace.colonies._spec import Spec

#: There are thousands of states, with fewer draws each, so some would pass 1.01 by chance.
_MOST_STATE_RHAT = 1.05
_LEAST_STATE_DRAWS_JUDGED = 200
_EXTREME_P_VALUE = 0.005
_MOST_NAMES_LISTED = 8
#: What a p-value near 0 means, and what one near 1 does.
_READINGS = {
    NESTS: ("Nest counts scatter more", "Nest counts scatter less"),
    CHICKS: ("Breeding success varies more", "Breeding success varies less"),
    STEPS: ("Growth has heavier tails", "Growth has lighter tails"),
}


def _by_region(name: str, layout: Layout, region: int) -> str:
    return f"{name}[{layout.regions[region]}]" if len(layout.regions) > 1 else name


def labelled_draws(sample: Sample, layout: Layout) -> dict[str, np.ndarray]:
    """One (chain, draw) array for each parameter, such as ``sigma[Ross Sea]``."""
    labelled = {}
    for name, values in sample.parameters.items():
        if values.ndim == 2:
            labelled[name] = values
        else:
            labelled |= {_by_region(name, layout, r): values[:, :, r].copy() for r in range(values.shape[2])}
    return labelled


def parameter_table(draws: dict[str, np.ndarray], spec: Spec) -> pd.DataFrame:
    pooled = "sigma_region" in draws
    shared = [overlap(prior_probability(name.partition("[")[0], draws[name], spec, pooled)) for name in draws]
    return summary_table(draws).assign(overlap=shared)


def effect_table(sample: Sample, layout: Layout, spec: Spec) -> pd.DataFrame:
    """A season's effect is on the growth into that season. The Student-t model has no rows."""
    draws = {}
    if spec.model == "normal":
        sites, seasons = sample.states["site_effect"], sample.states["season_effect"]
        draws = {f"site[{site}]": sites[:, :, i] for i, site in enumerate(layout.sites)}
        for r, region in enumerate(layout.regions):
            place = f"{region}, " if len(layout.regions) > 1 else ""
            draws |= {
                f"season[{place}{year}]": seasons[:, :, r, t] for t, year in enumerate(spec.seasons[1:])
            }
    return summary_table(draws)


def fit_warnings(
    sample: Sample, layout: Layout, spec: Spec, parameters: pd.DataFrame, checks: pd.DataFrame
) -> list[str]:
    messages = [*sample.warnings, *convergence_warnings(parameters), *_unmixed_states(sample, layout, spec)]
    weak = parameters["overlap"][parameters["overlap"] > MOST_OVERLAP]
    if shares := [f"{name} ({share:.0%})" for name, share in weak.items()]:
        messages.append(
            f"The counts say little about {_listed(shares)}: prior and posterior overlap by more than "
            f"{MOST_OVERLAP:.0%}, so the prior shapes these estimates."
        )
    spreads = parameters[parameters.index.str.startswith("sigma")]
    # The posterior is then at least two and a half times as dense at the limit as the prior is.
    cut = spreads.index[spreads["upper"] > 0.99 * spec.priors.sd_max]
    if len(cut):
        messages.append(
            f"The prior's limit of {spec.priors.sd_max:g} holds down {_listed(list(cut))}. "
            "Raise it with priors={'sd_max': ...}."
        )
    for name, p_value in checks["p_value"].items():
        # Judged only when the draws are enough to tell so small a probability from chance.
        if min(p_value, 1 - p_value) < _EXTREME_P_VALUE - 1 / np.prod(sample.states["x"].shape[:2]):
            reading = _READINGS[str(name)][int(p_value > 0.5)]
            messages.append(f"{reading} than the model expects (posterior predictive p = {p_value:.3f}).")
    return messages


def _unmixed_states(sample: Sample, layout: Layout, spec: Spec) -> list[str]:
    x = sample.states["x"]
    if x.shape[0] * x.shape[1] < _LEAST_STATE_DRAWS_JUDGED:
        return []
    draws = np.moveaxis(x[:, :, layout.node_site, layout.node_time], 2, 0)
    with np.errstate(all="ignore"):
        rhat = scale_reduction(normal_scores(split(draws)))
    high = [node for node in np.argsort(-rhat) if rhat[node] > _MOST_STATE_RHAT]
    names = [f"{layout.sites[layout.node_site[k]]} in {spec.first + layout.node_time[k]}" for k in high]
    advice = "Do not rely on these abundances; raise `burn_in` and `thin`."
    return (
        [f"R-hat is above {_MOST_STATE_RHAT} for the abundance at {_listed(names)}. {advice}"] if high else []
    )


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMES_LISTED
    return ", ".join(names[:_MOST_NAMES_LISTED]) + (f" and {more} more" if more > 0 else "")
