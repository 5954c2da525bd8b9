"""Chapter 3 of the dissertation: heavy-tailed distributions in JAGS, on simulated data."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from fitboth._parallel import progress_bar, task_generator
from fitboth.ecology.tails._families import FAMILIES
from fitboth.ecology.tails._jags_models import model_data, model_text, starting_values
from fitboth.ecology.tails._likelihood import maximise
from fitboth.errors import EngineUnavailableError
from fitboth.posterior._sampling import sample_jags
from fitboth.published._reproduction import Claim, Reproduction, reproduction
from fitboth.results._provenance import record

TITLE = "Heavy-tailed distributions by maximum likelihood and in JAGS: Tables 3.4 and 3.5"
_SOURCE = "Talis (2023), dissertation, Stony Brook University, chapter 3"
_SIDES = {"MLE": None, "Built-in": "builtin", "Zeros": "zeros", "Ones": "ones"}
_CHAINS, _TUNING, _DRAWS = 2, 200, 500
#: Two independent samples differ with an SD of root 2 standard errors. Four such SDs are allowed.
_ALLOWED_ERRORS = 4 * np.sqrt(2)


class _Case(NamedTuple):
    label: str
    family: str
    truth: tuple[float, ...]
    size: int
    #: By parameter, the printed MLE, built-in, zeros and ones values.
    printed: dict[str, str]
    section: str = "Table 3.4"


def _weibull(size: int, shape: str, scale: str) -> _Case:
    return _Case(
        f"Weibull, n = {size}", "weibull", (1.5, 1), size, {"shape": shape, "scale": scale}, "Table 3.5"
    )


_STANDARD_T = _Case("Standard t", "t", (0, 1, 5), 1000, {"df": "5.08 5.15 5.25 5.26"})
_LOGISTIC = _Case(
    "Logistic", "logistic", (1, 2), 1000, {"location": "0.99 0.99 0.99 0.99", "scale": "1.96 0.77 1.96 1.96"}
)
_CASES = (
    _LOGISTIC,
    _STANDARD_T,
    _Case("t", "t", (1, 0.5, 5), 1000, {"location": "0.98 0.98", "scale": "0.51 0.51", "df": "5.07 5.24"}),
    _Case("Gamma", "gamma", (5, 2), 1000, {"shape": "4.92 4.92 4.93 4.92", "rate": "1.93 1.93 1.94 1.93"}),
    _weibull(1000, "1.52 1.52 1.52 1.52", "0.99 1.00 1.00 1.00")._replace(section="Tables 3.4 and 3.5"),
    _weibull(500, "1.53 1.53 1.53 1.53", "0.98 0.98 0.98 0.98"),
    _weibull(100, "1.41 1.40 1.40 1.40", "0.92 0.93 0.93 0.93"),
    _weibull(50, "1.60 1.57 1.58 1.57", "0.98 0.99 0.98 0.99"),
)


class _Sample:
    """One simulated data set, its maximum likelihood fit, and posterior means on request."""

    def __init__(self, case: _Case, number: int, seed: int, threads: int | None) -> None:
        self.case, self.family, self.options = case, FAMILIES[case.family], {"seed": seed, "threads": threads}
        arguments = dict(
            zip(self.family.scipy.names.split(), self.family.scipy.from_r(*case.truth), strict=True)
        )
        drawn = self.family.distribution.rvs(
            **arguments, size=case.size, random_state=task_generator(seed, number)
        )
        self.growth = np.log(drawn) if self.family.scale == "linear" else drawn
        self.best = maximise(case.family, self.growth)
        self.mle = dict(zip(self.family.parameters, self.best.values, strict=True))
        self.se = dict(zip(self.family.parameters, self.best.se, strict=True))
        if case is _STANDARD_T:
            self.mle["df"] = stats.t.fit(self.growth, floc=0, fscale=1)[0]
        self.versions: dict[str, str] = {}

    def posterior_means(self, method: str, edits: dict[str, str] | None = None) -> dict[str, float]:
        name, text = self.case.family, model_text(self.case.family, method)
        if self.case is _STANDARD_T:
            edits = {"location <- centre": "location <- 0", "scale <- width": "scale <- 1"}
        for old, new in (edits or {}).items():
            text = text.replace(old, new)
        sample = sample_jags(
            text,
            model_data(name, method, self.growth, self.best),
            monitor=list(self.case.printed),
            chains=_CHAINS,
            draws=_DRAWS,
            adapt=_TUNING,
            burn_in=0,
            inits=partial(starting_values, name, self.best, self.case.size),
            progress=False,
            **self.options,  # type: ignore[arg-type]
        )
        self.versions = sample.versions
        return {parameter: float(draws.mean()) for parameter, draws in sample.items()}


def run(*, seed: int, threads: int | None, progress: bool | None) -> Reproduction:
    claims, gaps, unavailable, notes = [], [], {}, []
    samples = [_Sample(case, number, seed, threads) for number, case in enumerate(_CASES)]
    with progress_bar("Data sets", len(samples), progress) as advance:
        for sample in samples:
            found = {"MLE": sample.mle}
            try:
                found |= {side: sample.posterior_means(method) for side, method in _SIDES.items() if method}
            except EngineUnavailableError as error:
                unavailable["JAGS"] = str(error)
            claims += _claims(sample, found)
            for name in sample.case.printed:
                gaps += [abs(values[name] - sample.mle[name]) / sample.se[name] for values in found.values()]
            if sample.case.label == "t" and not unavailable:
                tricks = [", ".join(f"{x:.2f}" for x in found[side].values()) for side in ("Zeros", "Ones")]
                notes.append(
                    "The dissertation leaves out the tricks for the location-scale t, but its density has "
                    f"a closed form. Location, scale and df are {tricks[0]} by zeros and {tricks[1]} by ones."
                )
            advance(1)
    if not unavailable:
        claims += _wrong_translation(samples[0])
        notes.append(
            f"On our samples every posterior mean is within {max(gaps):.2f} standard errors of the MLE."
        )
    notes.append(
        "The dissertation's samples are not published. Ours are new draws from the same distributions, so a "
        f"printed value is allowed {_ALLOWED_ERRORS:.1f} standard errors (four SDs of a difference)."
    )
    provenance = record(
        "native" if unavailable else "native and jags", seed=seed, versions=samples[0].versions
    )
    return reproduction("heavy-tails", TITLE, _SOURCE, claims, provenance, notes, unavailable=unavailable)


def _claims(sample: _Sample, found: dict[str, dict[str, Any]]) -> list[Claim]:
    case, claims = sample.case, []
    for name, printed in case.printed.items():
        for side, text in zip(_SIDES, printed.split(), strict=False):
            misprint = case is _LOGISTIC and text == "0.77"
            reason = "Table 3.3 gives dlogis a precision, but it takes 1 / s. That recovers s = 2."
            claims.append(
                Claim(
                    f"{case.label}: {name}, {side}",
                    text,
                    {"fitboth": found.get(side, {}).get(name)},
                    tolerance=_ALLOWED_ERRORS * sample.se[name],
                    known_difference=reason if misprint else None,
                    expected="2" if misprint else None,
                    section=case.section,
                )
            )
    return claims


def _wrong_translation(logistic: _Sample) -> list[Claim]:
    """If JAGS's 1 / s is read as 3 / (s' pi)², the fit reports s' = sqrt(3 s) / pi."""
    edit = {"1 / scale": f"3 / pow(scale * {np.pi}, 2)"}
    wrong = logistic.posterior_means("builtin", edit)["scale"]
    error = wrong * logistic.se["scale"] / logistic.mle["scale"] / 2
    section = "The logistic's 0.77"
    return [
        Claim(
            "Built-in, with Table 3.3's tau = 3 / (s pi)²",
            "0.77",
            {"fitboth": wrong},
            tolerance=_ALLOWED_ERRORS * error,
            section=section,
        ),
        Claim(
            "sqrt(3 s) / pi at the printed MLE, 1.96",
            "0.77",
            {"fitboth": np.sqrt(3 * 1.96) / np.pi},
            section=section,
        ),
    ]
