"""The versions of the data that the approaches use, with an account of every row that each leaves out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fitboth.ecology.closure import _cleaning
from fitboth.ecology.closure._records import Records, require_contrast, require_experiment
from fitboth.ecology.closure._spec import ClosureSpec
from fitboth.errors import InputError

UNTRIMMED, ORIGINAL, STANDARDISED, CLEANED = "untrimmed", "original", "standardised", "cleaned"
ALL_YEARS, FIRST_TRIPS = "all years", "first trips"
REASONS = ("missing", "other_years", "repeat_trips", "outliers", "trimmed")


@dataclass(frozen=True, eq=False)
class Version:
    """``values`` are on the response's own scale, one for each of ``rows``."""

    records: Records
    spec: ClosureSpec
    rows: np.ndarray
    values: np.ndarray
    #: The rows left out, by reason.
    removed: dict[str, np.ndarray]

    def without(self, reason: str, unwanted: np.ndarray) -> "Version":
        removed = {**self.removed, reason: self.rows[unwanted]}
        return Version(self.records, self.spec, self.rows[~unwanted], self.values[~unwanted], removed)

    @property
    def cells(self) -> np.ndarray:
        return self.records.cell[self.rows]

    def _labels(self, role: str, rows: np.ndarray) -> pd.Categorical:
        return pd.Categorical.from_codes(self.records.codes[role][rows], pd.Index(self.records.levels[role]))

    def require_positive(self) -> None:
        if self.spec.logged and (bad := self.values <= 0).any():
            share = _cleaning.least_share(self.values, self.cells)
            row = self.rows[bad.argmax()]
            adjusted = "" if self.values[bad][0] == self.records.values[row] else " once standardised"
            remedy = (
                "" if self.spec.annual else f"Set trim to {share:g} or 'auto' to remove them in balance, or "
            )
            raise InputError(
                f"{self.spec.response!r} is analysed in logs, but {bad.sum()} values are not positive: "
                f"row {row + 1} ({self.records.place(row)}) is {self.values[bad][0]:g}{adjusted}. "
                + f"{remedy}use transform 'none'.".capitalize()
            )

    @cached_property
    def by_record(self) -> pd.DataFrame:
        """The columns of the formulas, a row a record."""
        self.require_positive()
        roles = [role for role in self.records.codes if role != "closure"]
        columns = {role: self._labels(role, self.rows) for role in roles}
        is_open = self.records.is_open[self.rows].astype(float)
        return pd.DataFrame(
            {**columns, "open": is_open, "response": self.spec.transformed(self.values)}, self.rows
        )

    @cached_property
    def by_year(self) -> pd.DataFrame:
        """A row for each island and year. Records are averaged first, and the mean is transformed."""
        records, spec = self.records, self.spec
        _, first, cell, n = np.unique(self.cells, return_index=True, return_inverse=True, return_counts=True)
        first, mean = self.rows[first], np.bincount(cell, self.values) / n
        if spec.logged and (mean <= 0).any():
            raise InputError(
                f"{spec.response!r} is analysed in logs, but its mean for "
                f"{records.place(first[mean.argmin()])} is {mean.min():g}. Use transform 'none'."
            )
        response, island = spec.transformed(mean), records.codes["island"][first]
        if spec.annual:
            n = records.numbers["count"][first].astype(int)
            sd = records.numbers["sd"][first] if spec.sd else np.full(len(n), np.nan)
        else:
            sd = np.sqrt(np.bincount(cell, (self.values - mean[cell]) ** 2) / np.where(n > 1, n - 1, np.nan))
        # The variance of the log of a mean is that of the mean over its square.
        variances = (sd / mean if spec.logged else sd) ** 2
        if spec.annual and not spec.sd:
            variances = pd.Series(response).groupby(island).transform("var").to_numpy()
        squares = np.where(n > 1, variances * (n - 1), 0)
        pooled = squares.sum() / max((n - 1).sum(), 1)
        own = (np.bincount(island, squares) / np.maximum(np.bincount(island, n - 1), 1))[island]
        columns = {role: self._labels(role, first) for role in ("island", "year")}
        return pd.DataFrame(
            {**columns, "open": records.is_open[first].astype(float), "n": n, "mean": mean, "sd": sd}
            | {"response": response, "pooled_sd": np.sqrt(pooled), "island_sd": np.sqrt(own)}
            | {"pooled_variance": pooled / n, "island_variance": own / n}
        )

    def account(self) -> list[tuple[object, ...]]:
        """For each island: its rows in the table, those removed for each of ``REASONS``, and those used."""
        labels = ("(missing)", *self.records.levels["island"])
        island = self.records.codes["island"] + 1
        parts = [island, *(island[self.removed.get(reason, [])] for reason in REASONS), island[self.rows]]
        counts = np.array([np.bincount(part, minlength=len(labels)) for part in parts]).T
        return [(label, *row) for label, row in zip(labels, counts.tolist(), strict=True) if row[0]]


class Versions:
    """Each version is made when it is first asked for."""

    def __init__(self, records: Records, spec: ClosureSpec, standardise: bool) -> None:
        self.records, self.spec = records, spec
        every = Version(records, spec, np.arange(len(records.values)), records.values, {})
        self._complete = every.without("missing", ~records.complete)
        chosen = self._complete.without("other_years", ~records.in_period[self._complete.rows])
        require_experiment(records, chosen.rows, spec)
        #: Growth is standardised before its logs can be taken, and so is anything else that must be trimmed.
        self.months_in_logs = spec.logged and spec.kind != "growth" and bool((chosen.values > 0).all())
        self._month_rows: list[tuple[str, str, int, float]] = []
        untrimmed = {ORIGINAL: chosen, **(self._standardised(chosen) if standardise else {})}
        self.trim = spec.trim
        if self.trim is None:
            self.trim = max(_cleaning.least_share(each.values, each.cells) for each in untrimmed.values())
            if self.trim > 0.5:
                raise InputError(
                    f"Over half of some year's values of {spec.response!r} are not positive, too many "
                    "to trim. Use transform 'none'."
                )
        self._made = {UNTRIMMED: chosen}
        for name, version in untrimmed.items():
            self._made[name] = version.without(
                "trimmed", _cleaning.lowest(version.values, version.cells, self.trim)
            )
        self._made[ORIGINAL].require_positive()
        if not self.trim:
            self._made[UNTRIMMED] = self._made[ORIGINAL]

    def __getitem__(self, name: str) -> Version:
        if name == ALL_YEARS and name not in self._made:
            require_experiment(self.records, self._complete.rows, self.spec)
            self._made[name] = self._complete
        elif name not in self._made:
            self._made[name] = self._first_trips()
        return self._made[name]

    @property
    def month_effects(self) -> pd.DataFrame:
        return pd.DataFrame(self._month_rows, columns=["island", "month", "n", "effect"])

    def _standardised(self, chosen: Version) -> dict[str, Version]:
        records, spec = self.records, self.spec
        island, year = (records.codes[role][chosen.rows] for role in ("island", "year"))
        month = records.codes["month"][chosen.rows] if spec.month else np.zeros_like(year)
        values = np.log(chosen.values) if self.months_in_logs else chosen.values
        effects, residuals = np.empty((2, len(values)))
        for code in np.unique(island):
            own, name = island == code, records.levels["island"][code]
            found = _cleaning.month_model(values[own], year[own], month[own])
            if found is None:
                raise InputError(
                    f"On {name!r} some years share no month with the others, so month effects cannot be told "
                    "from year effects. Merge months, or go without: month=None, or --no-month."
                )
            effects[own], residuals[own] = found
            if spec.month:
                seen = zip(*np.unique(month[own], return_index=True, return_counts=True), strict=True)
                self._month_rows += [(name, records.levels["month"][m], n, found[0][i]) for m, i, n in seen]
        adjusted = chosen.values * np.exp(-effects) if self.months_in_logs else chosen.values - effects
        standardised = Version(records, spec, chosen.rows, adjusted, chosen.removed)
        outliers = _cleaning.outlying(residuals, chosen.cells if spec.outliers == "M1" else island)
        return {
            STANDARDISED: standardised,
            CLEANED: standardised.without("outliers", outliers & (spec.outliers != "none")),
        }

    def _first_trips(self) -> Version:
        chosen, records = self._made[UNTRIMMED], self.records
        if self.spec.trip:
            repeats = records.numbers["trip"][chosen.rows] != 1
        else:
            birds = pd.DataFrame({"cell": chosen.cells, "bird": records.codes["bird"][chosen.rows]})
            repeats = birds.duplicated().to_numpy()
        if repeats.all():
            raise InputError(f"No row has 1 in {self.spec.trip!r}. Number each bird's trips from 1.")
        require_contrast(records, chosen.rows[~repeats])
        return chosen.without("repeat_trips", repeats)
