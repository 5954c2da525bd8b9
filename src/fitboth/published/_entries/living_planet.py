"""rlpi's own example, and the null models of Talis's chapter 5."""

import tempfile
import warnings
import zipfile
from pathlib import Path
from typing import Any

from fitboth import datasets, lpi
from fitboth.errors import EngineUnavailableError, FitbothWarning
from fitboth.published._reproduction import Claim, Reproduction, reproduction
from fitboth.results._provenance import record

TITLE = "Living Planet Index: rlpi's example, and null models for fluctuating populations"
_SOURCE = (
    "rlpi 0.1.1 (Zoological Society of London) on its example data; Talis (2023), dissertation, chapter 5"
)

_BOTH_WEIGHTS = {"use_weightings": 1, "use_weightings_B": 1}
#: The name, infile, arguments and 2012 index of runs of rlpi. R repeats only those that take it seconds.
_RLPI_RUNS: list[tuple[str, str, dict[str, Any], str, bool]] = [
    ("Terrestrial, weighted by class and realm", "terrestrial", _BOTH_WEIGHTS, "0.6140", False),
    ("Terrestrial, weighted by class", "terrestrial", {"use_weightings": 1}, "0.6597", False),
    ("Terrestrial, unweighted", "terrestrial", {}, "0.7759", False),
    ("Nearctic amphibians and reptiles", "T_Nearctic_herps", {}, "0.3411", True),
    ("Nearctic mammals", "T_Nearctic_mammalia", {}, "0.4511", True),
    ("Nearctic mammals, one added to every count", "T_Nearctic_mammalia", {"OFFSET_ALL": 1}, "0.9506", False),
]
_RLPI = "rlpi's index in 2012"
_POPULATIONS = "Mean change of a population after 52 years"
_CHINSTRAP = "Null index of the Chinstrap penguin colonies in 2019"
#: Monte Carlo standard errors allowed, beyond the rounding of the printed number.
_ERRORS = 4


def _rlpi_claims(
    threads: int | None, progress: bool | None
) -> tuple[list[Claim], dict[str, str], dict[str, str]]:
    claims, unavailable = [], {}
    versions: dict[str, str] = {}
    with tempfile.TemporaryDirectory() as folder:
        with zipfile.ZipFile(datasets.path("living_planet/example_data.zip")) as archive:
            archive.extractall(folder, [name for name in archive.namelist() if name.endswith(".txt")])
        for name, stem, arguments, printed, in_r in _RLPI_RUNS:
            values = {}
            for side in ["native", "R"] if in_r else ["native"]:
                try:
                    result = lpi.LPIMain(
                        Path(folder, "example_data", f"{stem}_infile.txt"),
                        **arguments,
                        CI_FLAG=0,
                        SHOW_PROGRESS=progress is not False,
                        full_result=True,
                        engine=side.lower(),
                        threads=threads,
                    )
                except EngineUnavailableError as error:
                    unavailable[side] = str(error)
                    continue
                values[side] = result.table["LPI_final"][2012]
                versions |= result.provenance.versions
            claims.append(Claim(name, printed, values, section=_RLPI))
    return claims, unavailable, versions


def _stability_claims(**workers: Any) -> list[Claim]:
    table = lpi.stability(fluctuation=[0.15, 0.27, 0.3, 0.33], series=50_000, **workers)

    def claim(
        framework: int, fluctuation: float, printed: str, slack: float | None = None, **more: Any
    ) -> Claim:
        change, se = 100 * table.loc[(framework, fluctuation), ["mean_change", "se"]].astype(float)
        tolerance = None if slack is None else slack + _ERRORS * se
        name = f"Framework {framework}, {fluctuation:.0%} fluctuations"
        return Claim(name, printed, {"native": change}, tolerance=tolerance, section=_POPULATIONS, **more)

    exact = "Summing the binomial distribution of 51 steps, with negative counts as zero, gives 52%."
    return [
        claim(1, 0.15, ">30%"),
        claim(1, 0.3, ">100%"),
        claim(2, 0.33, "27%", 0.5, known_difference=exact, expected="52%"),
        claim(3, 0.15, "0%", 0.5),
        claim(5, 0.33, "0%", 10),
        claim(6, 0.33, "0%", 0.5),
    ]


def _chinstrap_claims(**workers: Any) -> list[Claim]:
    colonies = datasets.load("penguindex/LPI_ready_chinstrap.csv")
    real = lpi.index(colonies, last_year=2019, bootstraps=0, engine="native", progress=False)
    fifth, sixth = (
        lpi.null_model(real, framework=number, fluctuation=0.33, simulations=400, **workers).indices[2019]
        for number in (5, 6)
    )
    fall, fall_se = 100 * (1 - fifth.mean()), 100 * fifth.sem()
    return [
        Claim(
            "Framework 5, 33% fluctuations: fall",
            "96%",
            {"native": fall},
            tolerance=0.5 + _ERRORS * fall_se,
            section=_CHINSTRAP,
        ),
        Claim(
            "Framework 6, 33% fluctuations",
            "1.0",
            {"native": sixth.mean()},
            tolerance=0.1,
            section=_CHINSTRAP,
        ),
    ]


def run(*, seed: int, threads: int | None, progress: bool | None) -> Reproduction:
    workers = {"seed": seed, "threads": threads, "progress": progress}
    with warnings.catch_warnings():
        # The colonies are of one species and many were counted once, as the notes say.
        warnings.simplefilter("ignore", FitbothWarning)
        claims, unavailable, versions = _rlpi_claims(threads, progress)
        claims += _stability_claims(**workers) + _chinstrap_claims(**workers)
    notes = [
        "The chapter says 'stable' or 'roughly stable' where 0% is shown, and 'close to 1' where 1.0 is. We "
        "read 'roughly' and 'close' as within 10%, and allow simulated changes four standard errors.",
        "Framework 6's change is a geometric mean. Its arithmetic mean grows 16-fold at 33%.",
        "The chapter has 328 Chinstrap series. The Penguindex has 335, 188 of them with two counts or more.",
        "rlpi's numbers are from OpenBLAS's AVX2 kernels on one thread. Rounding error decides mgcv's "
        "residual test for a few populations, so without those kernels an index can move, in rlpi as well.",
    ]
    provenance = record("native", seed=seed, versions=versions)
    return reproduction("living-planet", TITLE, _SOURCE, claims, provenance, notes, unavailable=unavailable)
