"""Factors: made from any column, cut to the levels in use, and crossed. All in time linear in the rows."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from fitboth.errors import InputError
from fitboth.formula._columns import Column, long_numbers_error
from fitboth.formula._spelling import r_number

LOGICAL_LEVELS = ("FALSE", "TRUE")
Labels = tuple[str, ...]


class Factor:
    """Codes from 0, all in use. The labels are spelt out only when asked for, since fitting needs none."""

    __slots__ = ("_labels", "codes", "size")

    def __init__(self, codes: np.ndarray, size: int, labels: Labels | Callable[[], Labels]) -> None:
        self.codes, self.size, self._labels = codes, size, labels

    @property
    def levels(self) -> Labels:
        labels = self._labels
        if not isinstance(labels, tuple):
            labels = self._labels = labels()
        return labels


def factor_of(column: Column, rows: np.ndarray | None) -> tuple[np.ndarray, Labels]:
    """Any column as a factor on the given rows, without unused levels. A missing value has the code -1."""
    if rows is not None:
        column = on_rows(column, rows)
    coded = as_factor(column, "The column")
    return coded.values, coded.levels


def on_rows(column: Column, rows: np.ndarray) -> Column:
    return Column(column.kind, column.values[rows], column.levels, column.ordered, column.from_text)


def missing_in(column: Column) -> np.ndarray:
    if column.kind == "factor":
        return column.values < 0
    missing = np.isnan(column.values)
    return missing.any(axis=0) if missing.ndim == 2 else missing


def as_factor(column: Column, name: str) -> Column:
    """R's ``factor()``."""
    missing = missing_in(column)
    if not missing.any():
        factor = used_levels(column, name)
        return Column("factor", factor.codes, factor.levels, column.ordered)
    codes = np.full(len(missing), -1, dtype=np.int32)
    factor = used_levels(on_rows(column, ~missing), name)
    codes[~missing] = factor.codes
    return Column("factor", codes, factor.levels, column.ordered)


def used_levels(column: Column, name: str) -> Factor:
    """A column with no missing value as a factor of the levels that occur."""
    values = column.values
    if not len(values):
        return Factor(values.astype(np.int32), 0, ())
    if column.kind == "number":
        return _from_numbers(values, name)
    levels = column.levels
    if column.kind == "logical":
        values, levels = values.astype(np.int32), LOGICAL_LEVELS
    codes, used = _compact(values, len(levels))
    return Factor(codes, len(used), levels if len(used) == len(levels) else partial(_chosen, levels, used))


def crossed(left: Factor, right: Factor) -> Factor:
    """The combinations that occur, ordered by the left factor and then the right, as lme4 has them."""
    keys = np.multiply(left.codes, right.size, dtype=np.int64)
    keys += right.codes
    codes, used = _compact(keys, left.size * right.size)
    return Factor(codes, len(used), partial(_pair_labels, left, right, used))


def with_first(column: Column, level: int) -> Column:
    """R's ``relevel()``."""
    order = [level, *range(level), *range(level + 1, len(column.levels))]
    codes = np.append(np.argsort(order), -1).astype(np.int32)[column.values]
    return Column("factor", codes, _chosen(column.levels, np.array(order)), column.ordered, column.from_text)


def codes_among(column: Column, levels: Labels, name: str) -> np.ndarray:
    """A factor's codes among the levels of a fit, matched by label."""
    positions = {label: index for index, label in enumerate(levels)}
    codes = np.array([*(positions.get(label, -2) for label in column.levels), -1], dtype=np.int32)
    codes = codes[column.values]
    if (unseen := codes == -2).any():
        row = int(unseen.argmax())
        known = ", ".join(map(repr, levels[:20])) + ", ..." * (len(levels) > 20)
        raise InputError(
            f"{name} has the level {column.levels[column.values[row]]!r} in row {row + 1} of the new data, "
            f"which the fit has not seen. Use one of {known}."
        )
    return codes


def _fits_a_table(span: float, count: int) -> bool:
    return span <= 4 * count + 4096


def _compact(keys: np.ndarray, span: int) -> tuple[np.ndarray, np.ndarray]:
    """Ranks of whole numbers in ``range(span)`` among those that occur, and those that occur."""
    if not _fits_a_table(span, len(keys)):
        return _ranks(keys)
    used = np.bincount(keys, minlength=span).nonzero()[0]
    if len(used) == span:
        return keys.astype(np.int32, copy=False), used
    ranks = np.empty(span, dtype=np.int32)
    ranks[used] = np.arange(len(used))
    return ranks.take(keys), used


def _ranks(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Hashes the rows, so that only the distinct values are sorted."""
    codes, distinct = pd.factorize(values)
    order = distinct.argsort()
    ranks = np.empty(len(order), dtype=np.int32)
    ranks[order] = np.arange(len(order))
    return ranks.take(codes), distinct[order]


def _from_numbers(values: np.ndarray, name: str) -> Factor:
    low, high = float(values.min()), float(values.max())
    if low > -1e15 and high < 1e15 and _fits_a_table(high - low, len(values)):
        whole = values.astype(np.int64)
        if not np.count_nonzero(whole != values):
            whole -= int(low)
            codes, used = _compact(whole, int(high - low) + 1)
            return Factor(codes, len(used), partial(_number_labels, used + low))
    codes, distinct = _ranks(values)
    with np.errstate(over="ignore", invalid="ignore"):
        close = np.diff(distinct) <= 2e-14 * np.abs(distinct[1:])
    if not close.any():
        return Factor(codes, len(distinct), partial(_number_labels, distinct))
    # R makes one level of numbers that agree to 15 digits, such as 0.3 and 0.1 + 0.2.
    merged: dict[str, int] = {}
    renumbered = [merged.setdefault(label, len(merged)) for label in _number_labels(distinct)]
    if len(merged) < len(distinct) and (distinct == np.floor(distinct)).all():
        raise long_numbers_error(name)
    return Factor(np.array(renumbered, dtype=np.int32)[codes], len(merged), tuple(merged))


def _number_labels(numbers: np.ndarray) -> Labels:
    return tuple(map(r_number, numbers.tolist()))


def _chosen(levels: Labels, positions: np.ndarray) -> Labels:
    return tuple([levels[position] for position in positions.tolist()])


def _pair_labels(left: Factor, right: Factor, keys: np.ndarray) -> Labels:
    first, second, size = left.levels, right.levels, right.size
    return tuple([f"{first[key // size]}:{second[key % size]}" for key in keys.tolist()])
