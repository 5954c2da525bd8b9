"""Text files: finding the separator, and splitting lines into cells without losing any."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np
import pandas as pd
import pyarrow as pa

from fitboth.errors import InputError
from fitboth.tables._cells import is_quantity
from fitboth.tables._columns import build_frame, text_columns_of
from fitboth.tables._decoding import decode
from fitboth.tables._layout import ROWS_SAMPLED, Row, find_header, usual_width, without_notes
from fitboth.tables._options import Reading, quoted, setting

#: In order of preference. A comma is last because it also turns up in numbers and titles.
_SEPARATORS = "\t;|,"
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*\n')
#: From this many characters, Arrow's reader repays its import.
_LARGE = 200_000


def read_delimited(content: bytes, reading: Reading) -> pd.DataFrame:
    text = decode(content, reading)
    if hint := _EXCEL_HINT.match(text):
        text = "\n" + text[hint.end() :]
    separator = reading.separator or (hint[1] if hint else _detect_separator(text))
    if separator == reading.decimal and not reading.separator and not re.search(r'\A.*,|"|,.*,', text):
        separator = ";"  # One column, whose only commas are decimal.
    sample = list(islice(_rows(text, separator), ROWS_SAMPLED + (reading.header_row or 0)))
    header = find_header(sample, reading)
    names, below = header.cells, [row for row in sample if row.line > header.line]
    if _has_row_names(text, header, below):
        names = ["", *names]
    regular = _split_regular(text, separator, len(names), below) if len(text) >= _LARGE else None
    if regular is not None:
        return build_frame(names, *regular, reading, separator)
    body = without_notes(
        [row for row in _rows(text, separator) if row.line > header.line], len(names), reading
    )
    body = _rectangular(body, names, header.line, separator, reading)
    if len(names) == 1:
        body = _with_gaps(body)
    lines = np.array([row.line for row in body])
    return build_frame(names, text_columns_of(body, len(names)), lines, reading, separator)


def _lines(text: str, separator: str) -> Iterator[str]:
    """Lines one at a time, so that sampling a large file does not copy it."""
    padding = re.compile(f'(?<=[^"]") +(?={re.escape(separator)}|$)')
    for found in re.finditer(r"[^\n]*\n|[^\n]+", text):
        line = found[0]
        if separator == " ":
            yield line.replace("\t", " ").strip() + "\n"
        else:
            yield padding.sub("", line) if '" ' in line else line


def _rows(text: str, separator: str, strict: bool = True) -> Iterator[Row]:
    """The rows that are not empty."""
    reader = csv.reader(_lines(text, separator), delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise InputError(
                f"A quotation mark on line {line} is not closed where its cell ends. Close or remove it; "
                'inside quoted text, write it twice ("").'
            ) from None


def _detect_separator(text: str) -> str:
    """Preferred in turn: one that splits all rows alike, one that uncovers numbers, and the most even."""
    start = text[:1_000_000]
    scores: dict[str, tuple[bool, bool, float]] = {}
    for separator in [candidate for candidate in _SEPARATORS + " " if candidate in start]:
        rows = [
            row for row in islice(_rows(start, separator, False), ROWS_SAMPLED) if row.cells[0][:1] != "#"
        ]
        if not rows:
            continue
        width = usual_width(rows[len(rows) // 2 :])[0]
        share = sum(len(row.cells) == width for row in rows) / len(rows)
        numbers = any(is_quantity(cell) for row in rows[-20:] for cell in row.filled)
        lone_name = len(rows[0].cells) == 1 and not start.startswith('"')
        if separator == " " and (scores or not numbers or lone_name):
            continue
        if width > 1:
            scores[separator] = (share == 1, numbers, share)
    return max(scores, key=scores.__getitem__, default=next((c for c in ",;\t" if c in start), ","))


def _has_row_names(text: str, header: Row, below: list[Row]) -> bool:
    """R's write.table puts a quoted row name before each row, and no name above them."""
    if not below or not header.line or any(len(row.cells) != len(header.cells) + 1 for row in below):
        return False
    lines = list(islice(_lines(text, ","), below[0].line))
    quoted_starts = lines[header.line - 1].startswith('"') and lines[-1].startswith('"')
    distinct = len({row.cells[0] for row in below}) == len(below)
    return quoted_starts and distinct and any(row.cells[-1].strip() for row in below)


def _rectangular(
    body: list[Row], names: list[str], header: int, separator: str, reading: Reading
) -> list[Row]:
    width = len(names)
    named = max((position + 1 for position, name in enumerate(names) if name.strip()), default=0)
    kept = []
    for row in body:
        count = len(row.cells)
        if count != width and row.cells[0].startswith("# "):
            continue
        if count > width and any(map(str.strip, row.cells[width:])):
            remedy = (
                f"Put quotation marks round text or numbers that contain {separator!r}, or name every column."
            )
            raise _ragged(row, width, header, separator, remedy)
        if count < named and not reading.fill:
            remedy = "Complete it. If only its last values are left out, pass fill=True (--fill)."
            raise _ragged(row, width, header, separator, remedy)
        kept.append(row if count == width else Row(row.line, (row.cells + [""] * width)[:width]))
    for row, following in zip(kept, [*kept[1:], None], strict=False):
        if following is None or following.line > row.line + 1:
            _warn_of_swallowed_rows(row, separator, reading)
    return kept


def _ragged(row: Row, width: int, header: int, separator: str, remedy: str) -> InputError:
    return InputError(
        f"Line {row.line} has {len(row.cells)} field{'s' * (len(row.cells) > 1)}, but "
        f"the header (line {header or 1}) has {width}: "
        f"{quoted(separator.join(row.cells))}. {remedy} If the layout was misread, give "
        f"{setting('separator', ';')} or {setting('header_row', header + 1)} with the right value."
    )


def _warn_of_swallowed_rows(row: Row, separator: str, reading: Reading) -> None:
    """Two stray quotation marks, such as ditto marks, make one valid cell of all that lies between them."""
    for cell in row.cells:
        breaks = cell.count("\n")
        if breaks and cell.count(separator) >= breaks * max(1, len(row.cells) - 1):
            reading.warnings.append(
                f"A quoted cell runs from line {row.line} over {breaks + 1} lines, and seems to hold rows of "
                f"the table: {quoted(cell)}. If it does, remove the stray quotation marks."
            )


def _with_gaps(body: list[Row]) -> list[Row]:
    """In a single column an empty line is a missing value, and dropping it would shift a series."""
    gaps = [
        Row(line, [""])
        for row, following in pairwise(body)
        for line in range(row.line + 1 + row.cells[0].count("\n"), following.line)
    ]
    return sorted(body + gaps)


def _split_regular(
    text: str, separator: str, width: int, below: list[Row]
) -> tuple[list[pa.Array], np.ndarray] | None:
    """Columns and line numbers by Arrow's reader, if every line is plainly one whole row."""
    from pyarrow import csv as arrow_csv

    if not below or width == 1 or separator == " " or not separator.isascii():
        return None
    first = below[0].line
    body = text.split("\n", first - 1)[-1].rstrip("\n")
    last = [*_rows(body[body.rfind("\n") + 1 :], separator, False), Row(0, [])][0]
    if len(last.filled) < 2 or f'{separator} "' in body or '\n "' in body or body.count('"') % 2:
        return None
    names = [str(position) for position in range(width)]
    try:
        table = arrow_csv.read_csv(
            io.BytesIO(body.encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != body.count("\n") + 1:
        return None
    return [column.combine_chunks() for column in table.columns], np.arange(first, first + len(table))
