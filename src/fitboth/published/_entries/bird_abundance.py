"""Chapter 2 of the dissertation: how many birds are there?"""

import math

import numpy as np

from fitboth import datasets
from fitboth.ecology import sums
from fitboth.published._reproduction import Claim, Reproduction, reproduction

TITLE = "Global bird abundance: the sum of medians, and six ways to sum"
_SOURCE = "Talis (2023), dissertation, Stony Brook University, chapter 2; estimates of Callaghan et al."
_FILE = "bird_abundance/global_bird_abundance_reconstructed_data.csv"
#: "50 billion" has one significant digit.
_FIFTY_BILLION, _HALF_A_DIGIT = "5e10", 5e9
_STUDY_REPEATS = 5


def run(*, seed: int, threads: int | None, progress: bool | None) -> Reproduction:
    birds = datasets.load(_FILE)
    meanlog, sdlog = birds["MeanLog"].to_numpy(), birds["SDLog"].to_numpy()
    result = sums.total(
        birds, meanlog="MeanLog", sdlog="SDLog", seed=seed, threads=threads, progress=progress
    )
    study = sums.study("alternatives", repeats=_STUDY_REPEATS, seed=seed, threads=threads, progress=progress)
    figures = [
        ("Species", "9,700", result.populations),
        ("Sum of medians", _FIFTY_BILLION, result.sum_of_medians),
        ("Mean of the species' medians", "5.2e6", result.sum_of_medians / result.populations),
        ("Median species", "4.5e5", np.exp(np.median(meanlog))),
    ]
    claims = [Claim(name, text, {"native": value}, section="Section 2.3.1") for name, text, value in figures]
    claims += _method_claims(result) + _spread_claims(result, meanlog, sdlog)
    for method, gap in study.table.groupby("method", sort=False)["percent_difference"].mean().items():
        name, text = f"{method}: % from the sum of medians", "2" if method == "plain" else "0"
        claims.append(Claim(name, text, {"native": gap}, section="Figure 2.6"))
    estimates = ", ".join(f"{name} {value / 1e9:.1f}" for name, value in result.table["estimate"].items())
    notes = [
        f"The medians sum to {result.sum_of_medians / 1e9:.1f} billion and the means to "
        f"{result.sum_of_means / 1e9:.1f} billion.",
        f"Point estimates in billions: {estimates}.",
        "Simulated estimates are allowed four Monte Carlo errors beyond the printed digit.",
        f"Figure 2.6 uses {_STUDY_REPEATS} ensembles here; `fitboth sums --study alternatives` runs all 100.",
    ]
    return reproduction("bird-abundance", TITLE, _SOURCE, claims, result.provenance, notes)


def _method_claims(result: sums.AbundanceSum) -> list[Claim]:
    table, claims = result.table, []
    for method in ("sort-then-sum", "shift-then-sum", "sum-then-rectify"):
        row = table.loc[method]
        name, allowed = f"{method}: {row['statistic']}", _HALF_A_DIGIT + 4 * row["mc_error"]
        values = {"native": row["estimate"]}
        claims.append(Claim(name, _FIFTY_BILLION, values, tolerance=allowed, section="Figure 2.5"))
    ratios = {"plain: least draw / sum of medians": result.totals["plain"].min() / result.sum_of_medians}
    for method in ("truncate-then-sum", "rectify-then-sum"):
        ratios[f"{method}: least draw / plain estimate"] = (
            result.totals[method].min() / table.loc["plain", "estimate"]
        )
    return claims + [Claim(name, ">1", {"native": x}, section="Figure 2.5") for name, x in ratios.items()]


def _spread_claims(result: sums.AbundanceSum, meanlog: np.ndarray, sdlog: np.ndarray) -> list[Claim]:
    means = np.exp(meanlog + sdlog**2 / 2)
    plain = math.sqrt(means**2 @ np.expm1(sdlog**2))
    # Sorted draws move as one, so covariances are m_i m_j (exp(s_i s_j) - 1), summed here as a power series.
    in_step = math.sqrt(sum((means @ sdlog**k) ** 2 / math.factorial(k) for k in range(1, 60)))
    normal_methods = result.table["sd"][["truncate-then-sum", "rectify-then-sum", "sum-then-rectify"]]
    others = max(normal_methods.max(), math.sqrt(np.exp(2 * meanlog) @ np.expm1(sdlog**2)))
    reason = (
        "The dissertation divides two SDs of 10,000 very skewed draws, which vary greatly by seed "
        f"(this seed gives {result.table['sd']['sort-then-sum'] / result.table['sd']['plain']:.1f}). "
        "Ours is the ratio of the exact SDs."
    )
    return [
        Claim(
            "SD of sort-then-sum / SD of plain",
            "17",
            {"native": in_step / plain},
            known_difference=reason,
            expected="19",
            section="Figure 2.5",
        ),
        Claim(
            "SD of sort-then-sum / next alternative",
            ">20",
            {"native": in_step / others},
            section="Figure 2.5",
        ),
    ]
