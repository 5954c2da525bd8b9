"""A spec applied to data: the design and the options' values, checked once for every engine."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fitboth.errors import FormulaError, InputError
from fitboth.formula import (
    Column,
    Design,
    Formula,
    build_design,
    factor_of,
    independent_columns,
    parse_formula,
)
from fitboth.formula._text_checks import refuse_stray_words
from fitboth.mixed._identifiability import confounding_warnings, require_estimable
from fitboth.mixed._spec import MixedSpec

#: Ten times R's tolerance for rank, so that only a design in no doubt skips R's rule.
_CLEARLY_INDEPENDENT = 1e-6
_ROWS_IN_CACHE = 8192


@dataclass(frozen=True, eq=False)
class Model:
    """Arrays have one entry for each row used. They may be shared: never write to them."""

    spec: MixedSpec
    formula: Formula
    columns: Mapping[str, Column]
    design: Design
    #: The design's independent columns: their positions, their names, and R of X = QR.
    kept: np.ndarray
    names: tuple[str, ...]
    X: np.ndarray
    triangle: np.ndarray
    weights: np.ndarray | None
    #: The sum of the formula's offsets and the option's.
    offset: np.ndarray | None
    known_variance: np.ndarray | None
    strata: np.ndarray | None
    stratum_levels: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def build_model(spec: MixedSpec, columns: Mapping[str, Column]) -> Model:
    formula = parse_formula(spec.formula)
    if not formula.has_random:
        raise FormulaError(
            f"{formula.text} has no random term. Add one such as (1 | group), or fit an ordinary regression."
        )
    weights = _numbers(columns, spec.weights, "weights", "zero or more")
    weightless = weights == 0 if weights is not None and not weights.all() else None
    design = build_design(
        formula,
        columns,
        contrasts=spec.contrasts,
        reference=spec.reference,
        also_complete=spec.option_columns,
        exclude=weightless,
    )
    notes = list(design.notes)
    if absent := len(columns[formula.columns[0]].values) - design.n - design.n_incomplete:
        notes.append(f"Left out {absent} {'row' if absent == 1 else 'rows'} of weight zero.")

    def used(values: np.ndarray | None) -> np.ndarray | None:
        return values if values is None or len(values) == design.n else values[design.rows]

    kept, X, triangle = _full_rank(design.X)
    names = tuple([design.names[position] for position in kept.tolist()])
    if len(names) < len(design.names):
        dropped = ", ".join(name for name in design.names if name not in names)
        notes.append(f"The fixed effects are rank deficient, so these columns were dropped: {dropped}.")
    offset = used(_numbers(columns, spec.offset, "offset", "finite"))
    if design.offset is not None:
        offset = design.offset if offset is None else offset + design.offset
    strata: np.ndarray | None = None
    stratum_levels: tuple[str, ...] = ()
    if spec.variance_by is not None:
        strata, stratum_levels = factor_of(columns[spec.variance_by], design.rows)
    require_estimable(spec, design, len(names), strata, stratum_levels)
    return Model(
        spec,
        formula,
        columns,
        design,
        kept,
        names,
        X,
        triangle,
        used(weights),
        offset,
        used(_numbers(columns, spec.known_variance, "known_variance", "above zero")),
        strata,
        stratum_levels,
        tuple(notes),
        design.warnings + confounding_warnings(design, X, triangle),
    )


def _numbers(columns: Mapping[str, Column], name: str | None, option: str, rule: str) -> np.ndarray | None:
    if name is None:
        return None
    column = columns[name]
    if column.kind == "factor":
        if column.from_text:
            refuse_stray_words(column, name)
        raise InputError(f"{option} must be numbers, but {name!r} holds labels. Choose a numeric column.")
    values = column.values
    bad = np.isinf(values)
    if rule != "finite":
        bad |= values <= 0 if rule == "above zero" else values < 0
    if bad.any():
        row = int(bad.argmax())
        needed = rule if rule == "finite" else f"finite and {rule}"
        raise InputError(
            f"{option} must be {needed}, but row {row + 1} of {name!r} is {values[row]:g}. "
            "Correct it, or remove the row."
        )
    return values


def _full_rank(X: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rows, width = X.shape
    if rows >= width:
        triangle = triangle_of(X)
        if well_conditioned(triangle):
            return np.arange(width), X, triangle
    kept = np.flatnonzero(independent_columns(X))
    X = np.asfortranarray(X[:, kept])
    return kept, X, triangle_of(X)


def row_blocks(rows: int) -> list[slice]:
    """Work done a block at a time stays in the processor's cache, so that time grows only with the rows."""
    return [slice(first, first + _ROWS_IN_CACHE) for first in range(0, rows, _ROWS_IN_CACHE)]


def triangle_of(X: np.ndarray) -> np.ndarray:
    """R of X = QR."""
    if len(X) > _ROWS_IN_CACHE > 8 * X.shape[1]:
        X = np.concatenate([triangle_of(X[rows]) for rows in row_blocks(len(X))])
    return np.asarray(np.linalg.qr(X, mode="r")) if X.size else np.zeros((0, 0))


def well_conditioned(triangle: np.ndarray) -> bool:
    """Whether each column of X = QR has a clear part outside the columns before it."""
    sizes = np.abs(triangle)
    return bool((sizes.diagonal() > _CLEARLY_INDEPENDENT * sizes.sum(axis=0)).all())
