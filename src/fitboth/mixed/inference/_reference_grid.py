"""Every combination of the predictors' reference values, and averages over it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fitboth._arguments import suggestion
from fitboth._memory import require_memory
from fitboth.errors import InputError
from fitboth.formula import Column, factor_of
from fitboth.formula._conform import respelt
from fitboth.mixed._model import Model


class Axis(NamedTuple):
    """A predictor's values in the grid: as the formula reads them, and as the table shows them."""

    column: Column
    shown: np.ndarray
    #: Unless it is a plain covariate, the position of each fitted row among the values, or -1.
    positions: np.ndarray | None


class ReferenceGrid:
    """A factor takes its levels. A covariate takes its mean, or both its values if it has only two."""

    def __init__(self, model: Model, at: Mapping[str, Any] | None, focus: Sequence[str]) -> None:
        if not isinstance(at, Mapping | None):
            raise InputError("at must be a dict of values by column, such as {'dose': [1, 2]}.")
        self.model, at = model, at or {}
        self.names = list(model.design.needed_columns(random=False))
        if model.spec.offset is not None and model.spec.offset not in self.names:
            self.names.append(model.spec.offset)
        for name in (*at, *focus):
            if name not in self.names:
                known = suggestion(name, self.names) if self.names else "The model has none."
                raise InputError(f"{name!r} is not a column among the fixed effects. {known}")
        #: The offset takes its own mean, unless the user has asked about a column that it is made from.
        self.mean_offset = None
        if model.offset is not None and _offset_columns(model).isdisjoint([*at, *focus]):
            self.mean_offset = float(model.offset.mean())
        self.axes = {name: _axis(model, name, at.get(name)) for name in self.names}
        self.shape = tuple(len(axis.shown) for axis in self.axes.values())
        self.size = math.prod(self.shape)
        require_memory(
            32.0 * self.size * (len(model.design.names) + len(self.names)),
            f"The reference grid has {self.size:,} rows, and",
            "Fix some factors at fewer levels with at=.",
        )

    def design(self, shifted: str | None = None, step: float = 0.0) -> np.ndarray:
        """Every column of the design, and then the offset."""
        columns = {}
        for (name, axis), places in zip(self.axes.items(), _places(self.shape), strict=True):
            values = axis.column.values[places] + (step if name == shifted else 0)
            columns[name] = Column(axis.column.kind, values, axis.column.levels, axis.column.ordered)
        new, option = self.model.design.recode(columns, random=False), self.model.spec.offset
        offset = np.zeros(self.size) if new.offset is None else new.offset
        matrix = np.column_stack([new.X, offset if option is None else offset + columns[option].values])
        if self.mean_offset is not None:
            matrix[:, -1] = self.mean_offset
        if not np.isfinite(matrix).all():
            raise InputError("The formula cannot be evaluated at these values. Choose others with at=.")
        return matrix

    def averaged(self, matrix: np.ndarray, kept: Sequence[str], weights: str) -> np.ndarray:
        """A row for each combination of the kept predictors, the first varying fastest."""
        front = [self.names.index(name) for name in reversed(kept)]
        order = front + [i for i in range(len(self.names)) if i not in front]
        rows = math.prod(self.shape[i] for i in front)
        shares = np.ones(self.shape) if weights == "equal" else self._counts()
        shares = shares.transpose(order).reshape(rows, -1)
        if weights == "proportional":
            shares = np.broadcast_to(shares.sum(axis=0), shares.shape)
        cells = matrix[np.arange(self.size).reshape(self.shape).transpose(order).reshape(rows, -1)]
        with np.errstate(invalid="ignore"):
            return np.asarray(np.einsum("rc,rcp->rp", shares / shares.sum(axis=1, keepdims=True), cells))

    def labels(self, kept: Sequence[str]) -> pd.DataFrame:
        shape = tuple(len(self.axes[name].shown) for name in reversed(kept))
        columns = {
            name: self.axes[name].shown[places]
            for name, places in zip(kept, _places(shape)[::-1], strict=True)
        }
        return pd.DataFrame(columns, pd.RangeIndex(math.prod(shape)))

    def _counts(self) -> np.ndarray:
        """The number of fitted rows in each combination of the factors."""
        axes, zero = self.axes.values(), np.zeros(self.model.design.n, int)
        places = np.array([zero] + [zero if axis.positions is None else axis.positions for axis in axes])
        counts = np.zeros([1] + [1 if axis.positions is None else len(axis.shown) for axis in axes])
        np.add.at(counts, tuple(places[:, (places >= 0).all(axis=0)]), 1)
        return np.broadcast_to(counts[0], self.shape)


def _places(shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    return np.unravel_index(np.arange(math.prod(shape)), shape) if shape else ()


def _axis(model: Model, name: str, at: Any) -> Axis:
    column, design = model.columns[name], model.design
    fitted = column.values[design.rows]
    wanted = None if at is None else [at] if isinstance(at, str) or not np.iterable(at) else list(at)
    if wanted == []:
        raise InputError(f"at gives no value for {name!r}. Give one, or leave it out.")
    coded = [
        shape.levels
        for variable, shape in zip(model.formula.fixed.variables, design.fixed_variables, strict=True)
        if shape.is_factor and variable.source == name
    ]
    if column.kind == "number" and not coded:
        values = np.unique(fitted) if wanted is None else _numbers(name, wanted)
        if wanted is None and len(values) == 2 and name not in _offset_columns(model):
            return Axis(Column("number", values), values, np.searchsorted(values, fitted))
        if wanted is None:
            values = np.array([fitted.mean()])
        return Axis(Column("number", values), values, None)

    codes, levels = factor_of(column, design.rows)
    chosen = [level for level in coded[0] if level in levels] if coded else list(levels)
    if wanted is not None:
        chosen = list(dict.fromkeys(respelt(tuple(map(str, wanted)), levels, name)))
        for level in chosen:
            if level not in levels:
                raise InputError(f"The fit has no level {level!r} of {name!r}. {suggestion(level, levels)}")
    numbers = np.array([levels.index(level) for level in chosen])
    positions = np.full(len(levels), -1)
    positions[numbers] = np.arange(len(numbers))
    values = fitted[np.unique(codes, return_index=True)[1]][numbers]
    shown = values if column.kind == "number" else np.array(chosen, object)
    return Axis(Column(column.kind, values, column.levels, column.ordered), shown, positions[codes])


def _offset_columns(model: Model) -> set[str | None]:
    return {model.spec.offset, *(name for offset in model.formula.offsets for name in offset.columns)}


def _numbers(name: str, wanted: list[Any]) -> np.ndarray:
    try:
        values = np.array(wanted, float)
        if values.ndim == 1 and np.isfinite(values).all():
            return np.asarray(pd.unique(values))
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name!r} is a covariate, so at must give it finite numbers, not {wanted!r}.")
