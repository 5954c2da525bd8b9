"""The result that holds marginal means, trends, or contrasts among them."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice, require_level, suggestion
from fitboth.errors import InputError
from fitboth.formula._spelling import number_in, r_number
from fitboth.mixed._fit import MixedFit
from fitboth.mixed.inference import _margin_table
from fitboth.mixed.inference._adjustment import ADJUSTMENTS
from fitboth.mixed.inference._contrast_families import FAMILIES, family_weights
from fitboth.mixed.inference._guards import warn
from fitboth.mixed.inference._scales import scale_of
from fitboth.mixed.inference._weights import read_weights
from fitboth.report._document import Document, Table, bullet_list
from fitboth.results import Provenance, Result


@dataclass(frozen=True, eq=False, repr=False)
class MarginalMeans(Result):
    """Estimated marginal means, trends or contrasts. It keeps its fit, so a saved one can be contrasted."""

    _kind: ClassVar[str] = "mixed.MarginalMeans"

    title: str
    #: "means", "trends" or "contrasts".
    kind: str
    by: tuple[str, ...]
    #: "link"; "response" if back-transformed for the table; "regridded" if contrasts are taken there too.
    scale: str
    ddf: str
    level: float
    adjust: str
    notes: tuple[str, ...]
    _fit: MixedFit
    _labels: pd.DataFrame
    #: For each row, the weight of every column of the design, and then a constant.
    _functions: np.ndarray

    @property
    def provenance(self) -> Provenance:  # type: ignore[override]
        return self._fit.provenance

    @cached_property
    def _table(self) -> pd.DataFrame:
        return _margin_table.tabulate(self)

    @property
    def table(self) -> pd.DataFrame:
        """The labels, estimate, se, df, lower and upper; for trends and contrasts, statistic and p too."""
        return self._table.copy()

    @property
    def warnings(self) -> tuple[str, ...]:
        return _margin_table.warnings_of(self)

    def pairs(
        self, *, adjust: str = "tukey", by: str | Sequence[str] | None = None, level: float | None = None
    ) -> "MarginalMeans":
        """Every pairwise comparison within each ``by`` group."""
        return self.contrast("pairwise", adjust=adjust, by=by, level=level)

    def contrast(
        self,
        weights: Any,
        *,
        adjust: str | None = None,
        by: str | Sequence[str] | None = None,
        control: Any = None,
        level: float | None = None,
    ) -> "MarginalMeans":
        """Contrasts within each ``by`` group, which is also the family for ``adjust``.

        ``weights`` is "pairwise", "revpairwise", "trt.vs.ctrl" (with ``control``), "consec", "poly" or "eff",
        or your own, such as ``{"A - B": [1, -1, 0]}`` or ``{"A - B": {"A": 1, "B": -1}}``. ``adjust`` is
        "tukey", "holm", "bonferroni", "sidak", "scheffe", "fdr" or "none". ``by=[]`` joins the groups.
        """
        groups = self.by if by is None else column_names(by)
        for name in groups:
            if name not in self._labels:
                raise InputError(f"These rows have no label {name!r}. {suggestion(name, self._labels)}")
        family = weights if isinstance(weights, str) else None
        if family is not None:
            require_choice("The contrast", family, FAMILIES)
        if control is not None and family != "trt.vs.ctrl":
            raise InputError("control belongs to 'trt.vs.ctrl' contrasts. Choose those, or leave it out.")
        adjust = FAMILIES.get(family or "", "none") if adjust is None else adjust
        require_choice("adjust", adjust, ADJUSTMENTS)
        if adjust == "tukey" and FAMILIES.get(family or "") != "tukey":
            raise InputError("Tukey's adjustment is only for all pairwise contrasts. Use 'holm' or 'sidak'.")

        members = _margin_table.group_rows(self._labels, groups)
        compared = self._labels.drop(columns=list(groups)).iloc[members[0]]
        ratios = self.scale == "response" and bool(scale_of(self._fit).ratio)
        if family is None:
            labels, matrix = read_weights(weights, _row_names(compared, False), "row")
            ratios &= bool(np.abs(matrix.sum(axis=1)).max() < 1e-3)
        else:
            names = _row_names(compared, True)
            plain = dict(zip(_row_names(compared, False), names, strict=True))
            labels, matrix = family_weights(family, names, plain.get(str(control), control), "-/"[ratios])
        table = self._labels[list(groups)].iloc[np.repeat([rows[0] for rows in members], len(labels))]
        table = table.reset_index(drop=True)
        table.insert(0, _margin_table.unused_name("contrast", groups), labels * len(members))
        return announced(
            dataclasses.replace(
                self,
                title=f"Contrasts of {self.title[0].lower()}{self.title[1:]}",
                kind="contrasts",
                by=groups,
                scale="link" if self.scale == "response" and not ratios else self.scale,
                level=self.level if level is None else require_level(level),
                adjust=adjust,
                _labels=table,
                _functions=np.vstack([_combined(matrix, self._functions[rows]) for rows in members]),
            )
        )

    def regrid(self) -> "MarginalMeans":
        """The means on the response scale by the delta method, so that contrasts are differences there."""
        if self.kind != "means":
            raise InputError("Only means can be regridded. Call regrid() before taking contrasts.")
        return _margin_table.regridded(self)

    def plot(self, *, ax: Any = None) -> Any:
        """Each estimate with its interval."""
        from fitboth.mixed.diagnostics._plots import draw_intervals
        from fitboth.report._plotting import axes_or_new

        table, count = self._table, len(self._labels)
        ax = axes_or_new(ax, (7, min(1.5 + 0.3 * count, 12)))
        null = None if self.kind == "means" else float(self.scale == "response")
        draw_intervals(ax, _row_names(self._labels, True, ", "), table, null)
        ax.set_xlabel(f"Estimate and {100 * self.level:g}% interval")
        ax.set_title(self.title, parse_math=False)
        return ax

    def _document(self) -> Document:
        return Document(
            self.title,
            Table.from_frame(self._table),
            bullet_list("Warnings:", self.warnings),
            bullet_list("Notes:", self.notes + _margin_table.method_notes(self)),
        )

    def _record(self) -> dict[str, Any]:
        names = ("kind", "by", "scale", "ddf", "level", "adjust", "table", "warnings", "notes")
        return {name: getattr(self, name) for name in names}


def announced(result: MarginalMeans) -> MarginalMeans:
    warn(*result.warnings)
    return result


def column_names(given: str | Sequence[str] | None) -> tuple[str, ...]:
    if given is None or isinstance(given, str):
        return () if given is None else (given,)
    if not np.iterable(given) or not all(isinstance(name, str) for name in given):
        raise InputError(f"Give a column's name or a list of names, not {given!r}.")
    return tuple(dict.fromkeys(given))


def _combined(weights: np.ndarray, functions: np.ndarray) -> np.ndarray:
    """A mean over no rows is NaN, and must spoil only the contrasts that use it."""
    combined = weights @ np.nan_to_num(functions)
    # What cancels must be exactly zero, or a contrast that the model fixes would test its rounding error.
    combined[np.abs(combined) < 1e-10 * (np.abs(weights) @ np.abs(np.nan_to_num(functions)))] = 0
    combined[(weights != 0) @ np.isnan(functions).any(axis=1)] = np.nan
    return np.asarray(combined)


def _row_names(labels: pd.DataFrame, prefixed: bool, separator: str = " ") -> list[str]:
    """With ``prefixed``, a number follows its column's name, so that "1 - 2" is not read as a sum."""
    columns = []
    for name, values in labels.items():
        texts = [value if isinstance(value, str) else r_number(float(value)) for value in values]
        numeric = prefixed and all(number_in(text) is not None for text in texts)
        columns.append([f"{name}{text}" if numeric else text for text in texts])
    return [separator.join(parts) for parts in zip(*columns, strict=True)] or ["overall"] * len(labels)
