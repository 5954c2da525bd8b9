"""The Penguindex, rebuilt from its authors' posterior summaries as they built it: by independent draws."""

import numpy as np
import pandas as pd
from scipy import stats

from fitboth import datasets
from fitboth._parallel import task_generator
from fitboth.ecology.penguindex._aggregate import Trends, index_name, species_trends, with_global
from fitboth.ecology.penguindex._growth import percentile, reference_changes
from fitboth.ecology.penguindex._mapppd import INDEX_SEASONS, SPECIES, index_regions
from fitboth.parity import Tolerances
from fitboth.published._reproduction import Claim, Reproduction, reproduction
from fitboth.results._provenance import record

TITLE = "The Penguindex: the authors' index files, and the dissertation's figures"

_SEASONS = np.arange(INDEX_SEASONS[0], INDEX_SEASONS[1] + 1)
_OUR_DRAWS, _THEIR_DRAWS = 4000, 1000
#: The Monte Carlo error of a difference between their figure and ours, for each unit of spread.
_ERROR = np.sqrt(1 / _OUR_DRAWS + 1 / _THEIR_DRAWS)
#: One more than usual, since the files hold thousands of numbers.
_ERRORS_FOR_ALL = Tolerances.monte_carlo + 1
_STATISTICS = ("mean", "lower limit", "upper limit")
_DISSERTATION = {"Adélie": "0.994", "Chinstrap": "0.785", "Gentoo": "2.050", "": "1.169"}
_AS_DESCRIBED, _DIVIDED = "as described", "rates divided"
_WHY_DIVIDED = (
    "The dissertation's figures do not follow from its section 6.2.2, and the authors' files do. The figures "
    "come out if each species' yearly rate, already a weighted mean over regions, is also divided by its "
    "number of regions."
)


def authors_series() -> pd.DataFrame:
    """The 270 series of the published index."""
    table = datasets.load("penguindex/prepared_all_species_atleast2_1980.csv")
    regions = index_regions(table["Region"], table["Ccamlr_id"])
    return pd.DataFrame(
        {"species": table["Species_id"].map(SPECIES), "site": table["Site_ID"], "region": regions}
    )


def _rebuild(seed: int) -> Trends:
    series = authors_series()
    trends: Trends = {}
    for number, (code, species) in enumerate(SPECIES.items()):
        members = series[series["species"] == species]
        summaries = datasets.load(f"penguindex/{code}_abundance_lambda.csv").set_index(["site_id", "season"])
        mean, sd = (
            summaries[name].unstack().loc[members["site"], _SEASONS].to_numpy(dtype=np.float32)
            for name in ("lza_mean", "lza_sd")
        )
        draws = task_generator(seed, number).standard_normal((_OUR_DRAWS, *mean.shape), dtype=np.float32)
        draws *= sd
        draws += mean
        draws[:, np.isnan(sd)] = -np.inf
        trends |= species_trends(species, draws, list(members["region"]), np.zeros(len(members)))
    return with_global(trends)


def _their_indices() -> np.ndarray:
    """By index, statistic and season. The files list the indices in the order that we do."""
    files = [
        datasets.load(f"penguindex/{name}_finisheddata.csv")
        for name in ("global", "species_level", "region_level")
    ]
    columns = pd.concat([table.filter(regex="^(LPI|CI)_") for table in files], axis=1)
    return columns.to_numpy(dtype=float).T.reshape(-1, len(_STATISTICS), len(_SEASONS))


def _with_errors(log_index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and 95% limits by season, and the Monte Carlo error of each one's gap from theirs."""
    index = np.exp(log_index)
    limits = np.quantile(index, [0.025, 0.975], axis=0)
    # Independent normal draws make the log index normal, so a quantile's error has a closed form.
    per_sd = np.sqrt(0.025 * 0.975) / stats.norm.pdf(stats.norm.ppf(0.025))
    spreads = [index.std(axis=0), *(limits * per_sd * log_index.std(axis=0))]
    return np.vstack([index.mean(axis=0), limits]), _ERROR * np.array(spreads)


def _file_claims(trends: Trends) -> list[Claim]:
    claims, agreeing = [], []
    for (key, trend), theirs in zip(trends.items(), _their_indices(), strict=True):
        ours, errors = _with_errors(trend.log_index)
        agreeing.append(np.abs(ours - theirs)[:, 1:] <= _ERRORS_FOR_ALL * errors[:, 1:])
        shown = _STATISTICS[: 1 if key[0] == "region" else None]
        claims += [
            Claim(
                f"{index_name(*key[1:])}, {statistic}",
                f"{theirs[row, -1]:.4f}",
                {_AS_DESCRIBED: ours[row, -1]},
                tolerance=Tolerances.monte_carlo * errors[row, -1],
                section=f"The authors' files: the index in {_SEASONS[-1]}",
            )
            for row, statistic in enumerate(shown)
        ]
    every = np.array(agreeing)
    quantity = f"Means and limits within {_ERRORS_FOR_ALL:g} Monte Carlo errors"
    section = "The authors' files: every index in every season"
    return [*claims, Claim(quantity, str(every.size), {_AS_DESCRIBED: every.sum()}, section=section)]


def _dissertation_claims(trends: Trends) -> list[Claim]:
    plain = {key[1]: trend.log_index[:, -1] for key, trend in trends.items() if key[0] != "region"}
    regions = [key[1] for key in trends if key[0] == "region"]
    divided = {species: plain[species] / regions.count(species) for species in SPECIES.values()}
    divided[""] = np.mean(list(divided.values()), axis=0)
    claims = []
    for species, printed in _DISSERTATION.items():
        sides = {_AS_DESCRIBED: np.exp(plain[species]), _DIVIDED: np.exp(divided[species])}
        allowed = {
            side: Tolerances.monte_carlo * _ERROR * draws.std() + 0.0005 for side, draws in sides.items()
        }
        claims.append(
            Claim(
                index_name(species, ""),
                printed,
                {side: draws.mean() for side, draws in sides.items()},
                tolerance=allowed,
                known_difference={_AS_DESCRIBED: _WHY_DIVIDED},
                section=f"The dissertation, section 6.3: the index in {_SEASONS[-1]}",
            )
        )
    return claims


def _growth_claims() -> list[Claim]:
    changes, others = (
        datasets.load("penguindex/gentoo_pop_percent_change.csv")["Avg_p_chg"],
        reference_changes(),
    )
    figures = {
        "Increasing Gentoo populations": ("49", len(changes)),
        "Their mean change": ("1,501%", changes.mean()),
        "Growing species in the database": ("3894", len(others)),
        "The Gentoo's percentile": ("88", percentile(changes.mean(), others)),
    }
    section = "Gentoo growth, from the authors' change for each population and species"
    return [Claim(name, text, {"native": value}, section=section) for name, (text, value) in figures.items()]


def run(*, seed: int, threads: int | None, progress: bool | None) -> Reproduction:
    trends = _rebuild(seed)
    claims = [*_file_claims(trends), *_dissertation_claims(trends), *_growth_claims()]
    notes = [
        "Each site and season is drawn independently, as the authors did. `fitboth penguindex` fits the raw "
        "counts and uses joint draws, so its bands include what sites share.",
        "The authors' 270 series are not those with two counts from 1980 to 2019, as their text says, but "
        "those at sites where some species has two counts from 1970 to 2009.",
    ]
    source = "Talis (2023), dissertation, Stony Brook University, chapter 6; index files of Talis et al."
    return reproduction("penguindex", TITLE, source, claims, record("native", seed=seed), notes)
