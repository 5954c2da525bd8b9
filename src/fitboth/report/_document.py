"""One description of a printout, rendered as text or HTML."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, Self

import numpy as np
import pandas as pd


def format_number(value: Any, digits: int = 5) -> str:
    """``digits`` significant digits, and every digit before the point up to a trillion."""
    if value is None or value is pd.NA:
        return ""
    if not isinstance(value, float | np.floating):
        return str(value)
    if math.isnan(value):
        return ""
    whole = 10**digits - 0.5 <= abs(float(value)) < 1e12
    return f"{value:.0f}" if whole else f"{value + 0.0:.{digits}g}"


def format_column(values: Sequence[float] | np.ndarray, digits: int = 4) -> list[str]:
    """Numbers with their points aligned, as R prints a column: the smallest keeps ``digits`` digits."""
    sizes = [abs(value) for value in values if value and math.isfinite(value)] or [1.0]
    decimals = max(0, digits - 1 - math.floor(math.log10(min(sizes))))
    style = f".{digits - 1}e" if decimals > 8 or max(sizes) >= 1e12 else f".{decimals}f"
    return ["" if math.isnan(value) else format(value + 0.0, style) for value in values]


def _printable(text: str) -> str:
    """Users' labels must not move the cursor or recolour a terminal."""
    return "".join(
        repr(char)[1:-1] if char != "\n" and unicodedata.category(char) == "Cc" else char for char in text
    )


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


@dataclass(frozen=True)
class Table:
    """Formatted cells under a header. The columns at the positions in ``left`` are aligned left."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    left: Sequence[int] = (0,)

    @classmethod
    def from_frame(
        cls, frame: pd.DataFrame, title: str = "", *, index: bool = False, digits: int = 5
    ) -> Self:
        header = [str(name) for name in frame.columns]
        columns = [[format_number(value, digits) for value in column] for _, column in frame.items()]
        textual = [dtype.kind not in "iuf" for dtype in frame.dtypes]
        if index:
            header.insert(0, str(frame.index.name or ""))
            columns.insert(0, [str(label) for label in frame.index])
            textual.insert(0, True)
        left = [position for position, is_text in enumerate(textual) if is_text]
        return cls(header, list(zip(*columns, strict=True)), title, left)

    def to_text(self) -> str:
        grid = [[_printable(cell).replace("\n", "\\n") for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(_width, column)) for column in zip(*grid, strict=True)]
        lines = [_printable(self.title)] if self.title else []
        for row in grid:
            gaps = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
            cells = [c + gaps[i] if i in self.left else gaps[i] + c for i, c in enumerate(row)]
            lines.append("  ".join(cells).rstrip())
        return "\n".join(lines)

    def to_html(self) -> str:
        def row_html(row: Sequence[str], tag: str) -> str:
            cells = (
                f'<{tag} style="text-align:{"left" if i in self.left else "right"}">{escape(cell)}</{tag}>'
                for i, cell in enumerate(row)
            )
            return f"<tr>{''.join(cells)}</tr>"

        caption = f'<caption style="text-align:left">{escape(self.title)}</caption>' if self.title else ""
        body = "".join(row_html(row, "td") for row in self.rows)
        return f"<table>{caption}<thead>{row_html(self.header, 'th')}</thead><tbody>{body}</tbody></table>"


class Document(str):
    """A title followed by paragraphs and tables. Its value is the plain text."""

    _title: str
    _blocks: tuple[str | Table, ...]

    def __new__(cls, title: str, *blocks: str | Table | None) -> Self:
        kept = tuple(block for block in blocks if block)
        parts = [block.to_text() if isinstance(block, Table) else _printable(block) for block in kept]
        document = super().__new__(cls, "\n\n".join([_printable(title), *parts]))
        document._title, document._blocks = title, kept
        return document

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._title, *self._blocks)

    def __repr__(self) -> str:
        return str(self)

    def followed_by(self, *blocks: str | Table | None) -> "Document":
        return Document(self._title, *self._blocks, *blocks)

    def to_html(self) -> str:
        def paragraph(text: str, style: str = "") -> str:
            return f'<p style="white-space:pre-wrap{style}">{escape(text)}</p>'

        parts = [block.to_html() if isinstance(block, Table) else paragraph(block) for block in self._blocks]
        return f'<div class="fitboth">{paragraph(self._title, ";font-weight:bold")}{"".join(parts)}</div>'

    def _repr_html_(self) -> str:
        return self.to_html()


def bullet_list(title: str, items: Sequence[str]) -> str | None:
    """A paragraph of warnings or notes, or nothing when there are none."""
    return "\n".join([title, *(f"- {item}" for item in items)]) if items else None
