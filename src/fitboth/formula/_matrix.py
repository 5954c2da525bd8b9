"""R's ``model.matrix``: first a layout, which a fit keeps for new data, and then the numbers."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fitboth._memory import ALWAYS_FITS, require_memory
from fitboth.errors import InputError
from fitboth.formula._contrasts import INDICATORS, contrast_names, contrast_table
from fitboth.formula._terms import Terms


class Shape(NamedTuple):
    """A factor has ``levels`` and a ``contrast``. A number has neither, and ``width`` columns."""

    levels: tuple[str, ...] = ()
    contrast: str = ""
    width: int = 1


class Part(NamedTuple):
    """A variable within a term. ``coding`` is empty for a number."""

    label: str
    coding: str
    n_levels: int
    width: int


class Layout(NamedTuple):
    intercept: bool
    terms: tuple[tuple[Part, ...], ...]
    names: tuple[str, ...]
    assign: tuple[int, ...]


INTERCEPT_ONLY = Layout(True, (), ("(Intercept)",), (0,))


def lay_out(terms: Terms, shapes: Mapping[str, Shape], n: int) -> Layout:
    if terms.intercept and not terms.terms:
        return INTERCEPT_ONLY
    # With no intercept, R gives the first factor that it meets an indicator for every level.
    stands_in = not terms.intercept
    planned, widths = [], []
    for term in terms.terms:
        parts, width = [], 1
        for variable, has_margin in zip(term.variables, term.has_margin, strict=True):
            shape = shapes[variable.label]
            size = len(shape.levels)
            if not size:
                part = Part(variable.label, "", 0, shape.width)
            elif has_margin and not stands_in:
                part = Part(variable.label, shape.contrast, size, size - 1)
            else:
                part, stands_in = Part(variable.label, INDICATORS, size, size), False
            parts.append(part)
            width *= part.width
        planned.append(tuple(parts))
        widths.append(width)
    _require_memory(n, widths, terms)
    names, assign = ["(Intercept)"] * terms.intercept, [0] * terms.intercept
    for number, term_parts in enumerate(planned, 1):
        labels = _names(term_parts[0], shapes)
        for part in term_parts[1:]:
            labels = [f"{first}:{second}" for second in _names(part, shapes) for first in labels]
        names += labels
        assign += [number] * len(labels)
    return Layout(terms.intercept, tuple(planned), tuple(names), tuple(assign))


def _names(part: Part, shapes: Mapping[str, Shape]) -> list[str]:
    if part.coding:
        return [part.label + suffix for suffix in contrast_names(part.coding, shapes[part.label].levels)]
    return [part.label] if part.width == 1 else [f"{part.label}{i + 1}" for i in range(part.width)]


def fill(layout: Layout, values: Mapping[str, np.ndarray], n: int) -> np.ndarray:
    """The (n, p) matrix in Fortran order, from each variable's numbers or codes."""
    columns = np.empty((len(layout.names), n))
    start = int(layout.intercept)
    if start:
        columns[0] = 1.0
    for parts in layout.terms:
        block = columns[start : start + parts[0].width]
        _write(parts[0], values, block)
        for part in parts[1:]:
            other = _write(part, values, np.empty((part.width, n)))
            _interact(columns[start:], len(block), other)
            block = columns[start : start + len(block) * part.width]
        start += len(block)
    return columns.T


def _write(part: Part, values: Mapping[str, np.ndarray], out: np.ndarray) -> np.ndarray:
    if part.coding:
        contrast_table(part.coding, part.n_levels).take(values[part.label], axis=1, out=out, mode="clip")
    else:
        out[:] = values[part.label]
    return out


def _interact(columns: np.ndarray, width: int, other: np.ndarray) -> None:
    """Multiplies the first ``width`` columns by each of ``other``. The earlier variable runs fastest."""
    block = columns[:width]
    try:
        with np.errstate(over="raise"):
            if len(other) > 1:
                rest = columns[width : width * len(other)].reshape(len(other) - 1, *block.shape)
                np.multiply(other[1:, None], block, out=rest)
            block *= other[0]
    except FloatingPointError:
        raise InputError("An interaction's product is too large to hold. Rescale its variables.") from None


def _require_memory(n: int, widths: list[int], terms: Terms) -> None:
    """A fit needs the matrix and its cross-product, and a working copy of each."""
    p = sum(widths) + terms.intercept
    if (needed := 16 * p * (n + p)) > ALWAYS_FITS:
        widest = max(widths, default=0)
        label = terms.terms[widths.index(widest)].label if widths else "the intercept"
        require_memory(
            needed,
            f"The design has {n:,} rows and {p:,} columns, and",
            f"{widest:,} columns come from {label}. If that is a factor with many levels, make it a random "
            "effect. If it should be a number, convert it in the data.",
        )
