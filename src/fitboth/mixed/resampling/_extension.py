"""The design of a longer or shorter study, made by repeating the levels of one column."""

import numpy as np

from fitboth._arguments import require_column
from fitboth.errors import InputError
from fitboth.formula import Column, factor_of
from fitboth.mixed._identifiability import nested_in
from fitboth.mixed._model import Model, build_model


def level_count(model: Model, along: str) -> int:
    require_column(along, model.formula.columns, "column to extend along")
    return len(factor_of(model.columns[along], model.design.rows)[1])


def extended(model: Model, along: str, size: int) -> Model:
    """Level j copies the rows of level j modulo the present number. Groups within a copied level are new."""
    used = model.design.rows
    codes, levels = factor_of(model.columns[along], used)
    sources = [np.flatnonzero(codes == level % len(levels)) for level in range(size)]
    rows = np.concatenate(sources)
    laps = np.repeat(np.arange(size) // len(levels), [len(source) for source in sources])
    groupings = {name for term in model.design.random for name in term.group_columns}
    columns = {}
    for name, column in model.columns.items():
        renewed = name == along or (name in groupings and nested_in(factor_of(column, used)[0], codes))
        columns[name] = _copied(column, used[rows], laps * renewed)
    longer = build_model(model.spec, columns)
    _require_same_meaning(model, longer, along, size)
    return longer


def _copied(column: Column, rows: np.ndarray, laps: np.ndarray) -> Column:
    values = column.values[rows]
    if not laps.any():
        return Column(column.kind, values, column.levels, column.ordered)
    if column.kind == "factor":
        labels = [
            f"{level} (copy {lap})" if lap else level
            for lap in range(laps.max() + 1)
            for level in column.levels
        ]
        return Column("factor", (values + laps * len(column.levels)).astype(np.int32), tuple(labels))
    # Numbers, such as years, go on at their usual spacing.
    distinct = np.unique(values)
    return Column("number", values + laps * (np.ptp(distinct) + np.median(np.diff(distinct))))


def _require_same_meaning(model: Model, other: Model, along: str, size: int) -> None:
    if other.names != model.names or other.stratum_levels != model.stratum_levels:
        raise InputError(
            f"With {size} levels of {along} the model has other coefficients or residual variances. Choose "
            "another size, and extend along a column that is not a fixed factor."
        )
    recoded = model.design.recode(other.columns)
    pairs = zip(recoded.random, other.design.random, strict=True)
    matrices = [(recoded.X, other.design.X), *((ours.Z, theirs.Z) for ours, theirs in pairs)]
    if not all(np.allclose(ours, theirs, rtol=1e-9, atol=1e-12) for ours, theirs in matrices):
        raise InputError(
            "scale() and poly() change their meaning when the design is extended. Make those columns in the "
            "data, and fit the model to them."
        )
