"""Where the table lies among the rows of a text file or a sheet: titles, the header, notes below."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from fitboth.errors import InputError
from fitboth.tables._cells import MISSING, is_quantity
from fitboth.tables._options import Reading, quoted, setting

#: The header is looked for in this many rows.
ROWS_SAMPLED = 200
_YEAR = re.compile(r"[12][0-9]{3}")


class Row(NamedTuple):
    #: Counted from 1, as an editor or a spreadsheet shows it.
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [text for cell in self.cells if (text := cell.strip())]


def usual_width(rows: Sequence[Row]) -> tuple[int, float]:
    """The commonest number of cells, the larger in a tie, and the share of rows that have it."""
    counts = Counter(len(row.cells) for row in rows)
    width = max(counts, key=lambda size: (counts[size], size))
    return width, counts[width] / len(rows)


def find_header(rows: Sequence[Row], reading: Reading) -> Row:
    """The row of column names. ``rows`` are those that are not empty."""
    if not rows:
        raise InputError("The file is empty. Check that this is the right file.")
    if reading.header_row == 0:
        return Row(0, [f"V{number + 1}" for number in range(usual_width(rows)[0])])
    if reading.header_row is not None:
        for row in rows:
            if row.line == reading.header_row:
                return row
        raise InputError(f"header_row is {reading.header_row}, but that line is empty or past the end.")
    rows = rows[:ROWS_SAMPLED]
    body = rows[len(rows) // 2 :]
    width, numeric = usual_width(body)[0], _numeric_columns(body)
    used = len({position for row in body for position, cell in enumerate(row.cells[:width]) if cell.strip()})

    def is_data(row: Row) -> bool:
        cells = [row.cells[position].strip() for position in numeric if position < len(row.cells)]
        values = [cell for cell in cells if is_quantity(cell) or cell in MISSING]
        return 2 * len(values) > len(numeric) or (bool(values) and len(values) == sum(map(bool, cells)) > 1)

    def is_wide(row: Row) -> bool:
        if row.cells[0].startswith("#") and len(row.cells) != width:
            return False
        # R and pandas give the first column an empty name, or none.
        unnamed_first = width == 2 and (not row.cells[0].strip() or (len(row.cells) == 1 and bool(numeric)))
        return 2 * len(row.filled) > used or unnamed_first

    wide = [row for row in rows if is_wide(row)] or list(rows)
    data = next((i for i, row in enumerate(wide) if len(row.cells) >= width and is_data(row)), None)
    if data is None:
        return wide[0]
    if data == 0:
        return _header_of_years(wide[0], wide[1:])
    first = wide[0].cells
    if len(first) == width and all(first[position].strip() for position in numeric if position < width):
        return wide[0]
    # A row with a number in it may be data with a stray word, so it cannot displace an earlier header.
    later = [row for row in wide[1:data] if not any(is_quantity(cell) for cell in row.filled)]
    return max([wide[0], *later], key=lambda row: len(row.filled))


def _numeric_columns(rows: Sequence[Row]) -> list[int]:
    lead: Counter[int] = Counter()
    for row in rows[-30:]:
        for position, cell in enumerate(row.cells):
            if (text := cell.strip()) and text not in MISSING:
                lead[position] += 1 if is_quantity(text) else -1
    return sorted(position for position, count in lead.items() if count > 0)


def _years(row: Row) -> list[int]:
    """The numbers in a row, if all of them could be years."""
    numbers = [cell for cell in row.filled if is_quantity(cell)]
    return [int(cell) for cell in numbers] if all(map(_YEAR.fullmatch, numbers)) else []


def _header_of_years(row: Row, below: Sequence[Row]) -> Row:
    """A first row of numbers is a header only if they are years in order, and the rows below are not."""
    years = _years(row)
    in_order = years in (sorted(set(years)), sorted(set(years), reverse=True))
    if len(years) > 1 and in_order and not (below and all(map(_years, below))):
        return row
    raise InputError(
        f"Line {row.line} should name the columns, but looks like data: {quoted(', '.join(row.filled))}. "
        f"Give the line of the names, as in {setting('header_row', row.line)}, or 0 if there is none."
    )


def without_notes(body: list[Row], width: int, reading: Reading) -> list[Row]:
    """Leave out, with a warning, sentences below the table that stand alone on their lines."""
    end = len(body)
    while width > 1 and end > 1 and _is_note(body[end - 1]):
        end -= 1
    for position in range(end, len(body)):
        row, above = body[position], body[position - 1]
        # Otherwise it could be a record with a label and no values.
        if row.line > above.line + 1 or len(row.cells) < width or is_quantity(above.cells[0].strip()):
            lines = f"Line {row.line} was" if row is body[-1] else f"Lines {row.line} to {body[-1].line} were"
            reading.warnings.append(f"{lines} left out as a note below the table: {quoted(row.filled[0])}.")
            return body[:position]
    return body


def _is_note(row: Row) -> bool:
    text = row.cells[0].strip()
    return (
        len(row.filled) == 1
        and not is_quantity(text)
        and (" " in text or text.startswith(("#", "```", "---")))
    )


def column_names(cells: Sequence[str], reading: Reading) -> list[str]:
    """Names as written. As in R, an unnamed column is X, and a second ``mass`` is ``mass.1``."""
    written = [re.sub(r"\s*\n\s*|\xa0", " ", cell.strip()) for cell in cells]
    taken, seen, names = set(written), set(), []
    for text in written:
        name, copy = text or "X", 0
        if text in seen or not text:
            while name in taken:
                copy += 1
                name = f"{text or 'X'}.{copy}"
            if text:
                reading.warnings.append(
                    f"More than one column is named {text!r}. A later one is now {name!r}."
                )
        taken.add(name)
        seen.add(text)
        names.append(name)
    return names
