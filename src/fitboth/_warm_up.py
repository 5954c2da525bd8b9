"""``python -m fitboth._warm_up``: fills numba's cache by running a tiny case of each compiled analysis."""

import sys
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from fitboth import lpi, statespace
from fitboth.datasets import island_experiment
from fitboth.ecology import demography, penguindex, plankton
from fitboth.errors import FitbothWarning
from fitboth.mixed import glmer, lmer

_FORMULA = "Condition ~ Island + Closure:Island + (1 | Year/Island)"


def _counts() -> pd.DataFrame:
    site, year = np.divmod(np.arange(6 * 20), 20)
    noise = np.random.default_rng(0).normal(0, 0.1, (2, 6, 20))
    count = (500 * np.exp(noise[0].cumsum(axis=1) + noise[1])).round().ravel()
    return pd.DataFrame({"site": site, "year": 1970 + year, "count": count})


def _linear_models() -> None:
    data = island_experiment(years=6)
    lmer(_FORMULA, data, variance_by="Island", engine="native").summary()
    fit = lmer(_FORMULA, data, engine="native")
    fit.summary()
    fit.leverage()
    fit.bootstrap(4, seed=0)
    fit.confint("sd(Residual)")
    fit.power("IslandSouth:ClosureO", -0.08, nsim=4, seed=0)


def _generalised_models() -> None:
    data = _counts().assign(time=lambda table: (table["year"] - 1980) / 10)
    fit = glmer("count ~ time + (1 | site)", data, family="poisson", engine="native")
    fit.summary()
    fit.leverage()


def _trends() -> None:
    counts = _counts()
    statespace.fit(counts, by="site")
    one = counts[counts["site"] == 0].set_index("year")["count"]
    statespace.fit(one, model="gompertz", engine="native").forecast(2)
    statespace.resilience.estimate(one)
    statespace.resilience.study(replicates=10, seed=0)


def _colonies() -> None:
    counts = _counts()
    counts = pd.concat([counts.assign(type="nests"), counts[::3].assign(type="chicks")], ignore_index=True)
    for model in ("normal", "student"):
        statespace.colonies.fit(counts, model=model, accuracy=2, engine="native", draws=50, seed=0)
    penguindex.eras(counts.groupby("year")["count"].max(), max_breaks=2)


def _living_planet_index() -> None:
    table = _counts().assign(species=lambda rows: rows["site"] // 2)
    columns = {"species": "species", "ID": "site", "value": "count"}
    lpi.index(table, columns=columns, last_year=1989, model_selection=True, engine="native", seed=0)
    index = lpi.index(table, columns=columns, last_year=1989, leverage=True, engine="native", seed=0)
    lpi.null_model(index, fluctuation=0.1, simulations=4, seed=0)


def _demography() -> None:
    demography.simulate(runs=2, seed=0).summary()
    demography.study(sds=[0.01, 0.1], runs=2, seed=0)
    demography.abc(_counts().groupby("year")["count"].sum(), runs=2000, seed=0)


def _plankton() -> None:
    forcing = {"day": [0, 10], "temperature": [0, 2], "light": [20, 40], "no3": 25, "fe": 0.1}
    # The plot makes matplotlib list its fonts, which it also caches.
    plankton.box(forcing, mortality=0.1, aggregation=0.01).plot()
    plankton.growth_rates(temperature=[0, 1], light=40, nutrients={"no3": 25, "fe": 0.1})
    plankton.grazing_rates(2, {"diat": 3})


CASES: tuple[Callable[[], None], ...] = (
    _linear_models,
    _generalised_models,
    _trends,
    _colonies,
    _living_planet_index,
    _demography,
    _plankton,
)


def main() -> None:
    with warnings.catch_warnings():
        # Cases this small draw warnings about their precision.
        warnings.simplefilter("ignore", FitbothWarning)
        for case in CASES:
            print(f"Warming up: {case.__name__[1:].replace('_', ' ')}", file=sys.stderr, flush=True)
            case()


if __name__ == "__main__":
    main()
