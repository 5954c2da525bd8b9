"""Excel and OpenDocument workbooks. Cells become text, so that a sheet reads as its CSV export does."""

import datetime
import io
import unicodedata
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from fitboth._arguments import suggestion
from fitboth.errors import InputError
from fitboth.tables._cells import is_quantity
from fitboth.tables._columns import build_frame, text_columns_of
from fitboth.tables._layout import ROWS_SAMPLED, Row, find_header, without_notes
from fitboth.tables._options import Reading, setting


def read_workbook(content: bytes, reading: Reading) -> pd.DataFrame:
    try:
        sheet = _choose_sheet(CalamineWorkbook.from_filelike(io.BytesIO(content)), reading.sheet)
        grid = sheet.to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(
            f"The workbook cannot be opened ({error}). Remove any password, and save it again as xlsx or CSV."
        ) from error
    # A label merged down a column stands for each of its rows, but is stored only in the first.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or []:
        for cells in grid[top + 1 : bottom + 1] if left == right else []:
            cells[left : left + 1] = grid[top][left : left + 1]
    mark = reading.decimal or "."
    rows = [Row(line, [_text(cell, mark) for cell in cells]) for line, cells in enumerate(grid, 1)]
    rows = [row for row in rows if row.filled]
    margin = min((next(i for i, cell in enumerate(row.cells) if cell.strip()) for row in rows), default=0)
    rows = [Row(row.line, row.cells[margin:]) for row in rows]
    header = find_header(rows, reading)
    body = without_notes([row for row in rows if row.line > header.line], len(header.cells), reading)
    lines = np.array([row.line for row in body])
    return build_frame(header.cells, text_columns_of(body, len(header.cells)), lines, reading, None)


def _choose_sheet(book: Any, wanted: str | int | None) -> Any:
    names = book.sheet_names
    if wanted is None:
        sheets = [
            book.get_sheet_by_name(about.name)
            for about in book.sheets_metadata
            if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible
        ]
        filled = [sheet for sheet in sheets if sheet.height]
        if len(filled) > 1:
            # A sheet without a single number holds notes about the data.
            filled = [sheet for sheet in filled if _has_numbers(sheet)] or filled
        if len(filled) > 1:
            raise InputError(
                f"The workbook has several sheets: {', '.join(repr(sheet.name) for sheet in filled)}. "
                f"Choose one, as in {setting('sheet', filled[0].name)}."
            )
        return filled[0] if filled else book.get_sheet_by_index(0)
    if isinstance(wanted, str) and wanted in names:
        return book.get_sheet_by_name(wanted)
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
        return book.get_sheet_by_index(int(wanted) - 1)
    if str(wanted) in names:
        return book.get_sheet_by_name(str(wanted))
    raise InputError(
        f"The workbook has no sheet {wanted!r}; numbers run from 1 to {len(names)}. "
        f"{suggestion(wanted, names)}"
    )


def _has_numbers(sheet: Any) -> bool:
    return any(is_quantity(str(cell)) for cells in sheet.to_python(nrows=ROWS_SAMPLED) for cell in cells)


def _text(cell: Any, mark: str) -> str:
    if isinstance(cell, str):
        return cell if cell.isascii() else unicodedata.normalize("NFC", cell)
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", mark)
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return str(cell)
