"""The specification of the population, and its Leslie matrix."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from fitboth._arguments import require_choice, require_count
from fitboth.ecology._numbers import require_number, require_numbers
from fitboth.errors import InputError

#: Each rate, and the age classes that it applies to.
RATES = {
    "reproduction": range(4, 8),
    "juvenile_survival": range(1, 2),
    "adult_survival": range(2, 8),
    "breeding": range(4, 8),
}
CLASSES = ("chicks", *(f"n{age}" for age in range(2, 8)), *(f"b{age}" for age in range(4, 8)))
#: Years between being counted as an adult and breeding, and between breeding and the count of chicks.
LAGS = {"lagged": 1, "same-year": 0}


@dataclass(frozen=True)
class Model:
    """Females in seven age classes. The default rates are the dissertation's, for Adélie penguins.

    A rate is one number, or one for each age class: 4 to 7+ for ``reproduction`` (the chance that each of two
    eggs gives a chick) and ``breeding``, and 2 to 7+ for ``adult_survival``.
    """

    _: KW_ONLY
    reproduction: float | Sequence[float] = 0.765
    juvenile_survival: float = 0.605
    adult_survival: float | Sequence[float] = 0.808
    breeding: float | Sequence[float] = 0.782
    #: The yearly SD before truncation to (0, 1): one number, or by rate, with 0 for those left out.
    sd: float | Mapping[str, float] = 0.025
    #: Makes yearly rates Student's t, with ``sd`` as their scale.
    df: float | None = None
    #: Breeding pairs in year 1.
    start: float = 100_000
    timing: str = "lagged"

    def __post_init__(self) -> None:
        settled: dict[str, Any] = {}
        for name, ages in RATES.items():
            values = require_numbers(name, getattr(self, name), 0, 1, positive=name == "breeding")
            if values.ndim and (values.shape != (len(ages),) or len(ages) == 1):
                by_age = f", or {len(ages)} for the age classes {ages[0]} to 7+" if len(ages) > 1 else ""
                raise InputError(f"{name} must be one number{by_age}.")
            settled[name] = tuple(values.tolist()) if values.ndim else float(values)
        sds = self.sd if isinstance(self.sd, Mapping) else dict.fromkeys(RATES, self.sd)
        for name in sds:
            require_choice("A rate in sd", name, RATES)
        settled["sd"] = {name: require_number(f"The sd of {name}", sds.get(name, 0), 0, 1) for name in RATES}
        settled["df"] = None if self.df is None else require_number("df", self.df, 2)
        settled["start"] = require_number("start", self.start, 1, 1e12)
        require_choice("timing", self.timing, LAGS)
        for name, value in settled.items():
            object.__setattr__(self, name, value)

    def leslie_matrix(self) -> pd.DataFrame:
        """Next year's expected classes (rows) from this year's (columns), at the truncated rates' means."""
        r, juvenile, adult, b = (self._truncated_mean(name) for name in RATES)
        matrix, same = np.zeros((len(CLASSES),) * 2), np.eye(len(CLASSES))
        matrix[[1, 2, 3, 4, 5, 6, 6], range(7)] = np.r_[juvenile / 2, adult]
        source = same if LAGS[self.timing] else matrix
        matrix[7:] = b[:, None] * source[3:7]
        matrix[0] = 2 * r @ source[7:]
        return pd.DataFrame(matrix, CLASSES, CLASSES)

    @property
    def growth_rate(self) -> float:
        """The factor by which the expected population grows each year in the long run."""
        return float(np.abs(np.linalg.eigvals(self.leslie_matrix())).max())

    def expected(self, years: int = 75) -> pd.DataFrame:
        """The exact mean of each class, of the ``adults`` and of the ``breeders``, by year."""
        matrix, states = self.leslie_matrix().to_numpy(), [first_year(self.start, self._by_age("breeding"))]
        states[0][0] = 2 * self._truncated_mean("reproduction") @ states[0][7:]
        for _ in range(require_count("years", years) - 1):
            states.append(matrix @ states[-1])
        table = pd.DataFrame(states, pd.RangeIndex(1, years + 1, name="year"), CLASSES)
        return table.assign(adults=table.iloc[:, 3:7].sum(axis=1), breeders=table.iloc[:, 7:].sum(axis=1))

    def _by_age(self, name: str) -> np.ndarray:
        return np.broadcast_to(getattr(self, name), len(RATES[name]))

    def _sds(self) -> dict[str, float]:
        return dict(self.sd)  # type: ignore[arg-type]

    def _truncated_mean(self, name: str) -> np.ndarray:
        centre, sd, df = self._by_age(name), self._sds()[name], self.df
        if sd == 0:
            return centre
        ends = np.array([-centre, 1 - centre]) / sd
        if df is None:
            mass, moment = special.ndtr(ends), -np.exp(-(ends**2) / 2) / np.sqrt(2 * np.pi)
        else:
            density = np.exp(-(df + 1) / 2 * np.log1p(ends**2 / df)) / np.sqrt(df) / special.beta(df / 2, 0.5)
            mass, moment = special.stdtr(df, ends), -density * (df + ends**2) / (df - 1)
        return centre + sd * (moment[1] - moment[0]) / (mass[1] - mass[0])


def first_year(start: float, breeding: np.ndarray) -> np.ndarray:
    """Each breeding class has a quarter of the pairs, and each age class that many over its propensity.

    ``breeding`` is shaped (..., 4). The chicks are left at zero.
    """
    state = np.zeros((*breeding.shape[:-1], len(CLASSES)))
    state[..., 7:] = (round(start) + np.arange(4)) // 4
    state[..., 3:7] = np.round(state[..., 7:] / breeding)
    state[..., 1:3] = state[..., 3:4]
    return state


def require_model(model: Any) -> Model:
    if model is not None and not isinstance(model, Model):
        raise InputError(f"model must be a demography.Model, not a {type(model).__name__}.")
    return model or Model()
