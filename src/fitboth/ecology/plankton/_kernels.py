"""Equations C.11 to C.16, and the box's tendencies. The parameter arrays are those of ``Packed``."""

import math

import numpy as np

from fitboth._jit import kernel

# Places in a row of conditions, and in a row of phytoplankton parameters.
TEMPERATURE, LIGHT, NO3, NH4, PO4, DOP, FE, SIO3, CO2 = range(9)
_MAX_GROWTH, _ALPHA, _CHL_TO_N, FIXES_NITROGEN = range(4)
#: A nutrient's half-saturation constant lies this far past the nutrient's own place.
_K = 2
# Places in the box's state, after the eight log biomasses. The last six are running totals of carbon.
NITRATE, DETRITUS, PRODUCTION, FIXATION, UNASSIMILATED, PHYTO_MORTALITY, AGGREGATION, ZOO_MORTALITY = range(
    8, 16
)


@kernel
def _warmth(temperature: float, shared: np.ndarray) -> float:
    return shared[0] ** ((temperature - shared[1]) / 10.0)


@kernel
def _growth(conditions: np.ndarray, warmth: float, n_to_c: float, group: np.ndarray) -> float:
    # The two forms of nitrogen stand in for each other, as do the two of phosphorus.
    supply = conditions[PO4] / group[PO4 + _K] + conditions[DOP] / group[DOP + _K]
    if not group[FIXES_NITROGEN]:
        supply = min(supply, conditions[NO3] / group[NO3 + _K] + conditions[NH4] / group[NH4 + _K])
    for nutrient in range(FE, CO2 + 1):
        if group[nutrient + _K] > 0.0:
            supply = min(supply, conditions[nutrient] / group[nutrient + _K])
    ceiling = group[_MAX_GROWTH] * warmth * supply / (1.0 + supply)
    if ceiling <= 0.0:
        return 0.0
    return -ceiling * math.expm1(-group[_ALPHA] * group[_CHL_TO_N] * n_to_c * conditions[LIGHT] / ceiling)


@kernel
def _clearance(prey: float, link: np.ndarray) -> float:
    """Grazing for each unit of grazer and of prey, at the reference temperature."""
    if link[4] == 3.0:
        return link[2] * prey / (prey * prey + link[3] * link[3])
    return link[2] / (prey + link[3])


@kernel
def fill_growth(
    conditions: np.ndarray, shared: np.ndarray, phytoplankton: np.ndarray, out: np.ndarray
) -> None:
    for row in range(len(conditions)):
        warmth = _warmth(conditions[row, TEMPERATURE], shared)
        for group in range(4):
            out[row, group] = _growth(conditions[row], warmth, shared[2], phytoplankton[group])


@kernel
def fill_grazing(states: np.ndarray, shared: np.ndarray, links: np.ndarray, out: np.ndarray) -> None:
    """A row of ``states`` is the eight biomasses and then the temperature."""
    for row in range(len(states)):
        warmth = _warmth(states[row, 8], shared)
        for i in range(len(links)):
            grazer, prey = states[row, int(links[i, 0])], states[row, int(links[i, 1])]
            out[row, i] = warmth * grazer * prey * _clearance(prey, links[i])


@kernel
def _conditions_on(day: float, days: np.ndarray, forcing: np.ndarray) -> np.ndarray:
    before, after = 0, len(days) - 1
    while after - before > 1:
        middle = (before + after) // 2
        before, after = (middle, after) if days[middle] <= day else (before, middle)
    share = min(max((day - days[before]) / (days[after] - days[before]), 0.0), 1.0)
    conditions = np.empty(forcing.shape[1])
    for i in range(len(conditions)):
        conditions[i] = (1.0 - share) * forcing[before, i] + share * forcing[after, i]
    return conditions


@kernel
def tendencies(
    state: np.ndarray,
    day: float,
    days: np.ndarray,
    forcing: np.ndarray,
    losses: np.ndarray,
    recycling: float,
    refuge: float,
    shared: np.ndarray,
    phytoplankton: np.ndarray,
    zooplankton: np.ndarray,
    links: np.ndarray,
) -> np.ndarray:
    """The state's change a day. Logs keep rare groups positive. A NaN ``recycling`` prescribes nitrate."""
    conditions, change, biomass = _conditions_on(day, days, forcing), np.zeros(len(state)), np.empty(8)
    closed, warmth = not math.isnan(recycling), _warmth(conditions[TEMPERATURE], shared)
    if closed:
        conditions[NO3] = max(state[NITRATE], 0.0)
    # Losses act on the biomass above the refuge: `exposed`, which is the part `share` of the whole.
    exposed, share = np.empty(8), np.empty(8)
    for i in range(8):
        biomass[i] = math.exp(min(state[i], 200.0))
        exposed[i] = max(biomass[i] - refuge, 0.0)
        share[i] = 1.0 if refuge == 0.0 else exposed[i] / max(biomass[i], refuge)
    for i in range(4):
        growth = _growth(conditions, warmth, shared[2], phytoplankton[i])
        dying, clumping = warmth * losses[0, i], losses[1, i] * exposed[i]
        eaten = warmth * (zooplankton[i, 1] + zooplankton[i, 2] * exposed[4 + i])
        change[i], change[4 + i] = growth - (dying + clumping) * share[i], -eaten * share[4 + i]
        change[PRODUCTION] += growth * biomass[i]
        change[FIXATION] += growth * biomass[i] * phytoplankton[i, FIXES_NITROGEN]
        change[PHYTO_MORTALITY] += dying * exposed[i]
        change[AGGREGATION] += clumping * exposed[i]
        change[ZOO_MORTALITY] += eaten * exposed[4 + i]
    for i in range(len(links)):
        grazer, prey = int(links[i, 0]), int(links[i, 1])
        rate, efficiency = warmth * _clearance(exposed[prey], links[i]), zooplankton[grazer - 4, 0]
        change[prey] -= rate * biomass[grazer] * share[prey]
        change[grazer] += efficiency * rate * exposed[prey]
        change[UNASSIMILATED] += (1.0 - efficiency) * rate * biomass[grazer] * exposed[prey]
    if closed:
        recycled = recycling * state[DETRITUS]
        lost = change[UNASSIMILATED] + change[PHYTO_MORTALITY] + change[AGGREGATION] + change[ZOO_MORTALITY]
        change[DETRITUS] = lost - recycled
        change[NITRATE] = shared[2] * (recycled - change[PRODUCTION] + change[FIXATION])
    return change
