"""Columns of text to columns of numbers, logicals or labels.

The work is done in Arrow, which pandas has already loaded and which rounds decimals correctly. Only the
distinct values of a column that is not plainly numeric are looked at in Python.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fitboth._arguments import require_column
from fitboth.errors import InputError
from fitboth.tables._cells import NUMBER, are_identifiers, is_missing_number, is_quantity, stray_words
from fitboth.tables._layout import Row, column_names
from fitboth.tables._options import Reading, quoted, setting
from fitboth.tables._spellings import AMBIGUOUS, OTHER_MARK, evident_mark, plain

_WHOLE = r"-?(?:0|[1-9][0-9]{0,14})"
_DECIMAL = r"-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?(?:[eE][-+]?[0-9]{1,2})?"
_LOGICAL = {"true": True, "false": False}
_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|mean|average):?")
#: How a CSV file tells Excel to keep leading zeros.
_EXCEL_TEXT = re.compile(r'="([^"]*)"')


def text_columns_of(rows: Sequence[Row], width: int) -> list[pa.Array]:
    return [pa.array([row.cells[position] for row in rows], pa.large_string()) for position in range(width)]


def build_frame(
    header: Sequence[str], cells: list[pa.Array], lines: np.ndarray, reading: Reading, separator: str | None
) -> pd.DataFrame:
    """``separator`` is ``None`` for a workbook."""
    cells = [pc.utf8_trim_whitespace(column) for column in cells]
    filled = [pc.not_equal(column, "").to_numpy(zero_copy_only=False) for column in cells]
    used = [position for position, name in enumerate(header) if name.strip() or filled[position].any()]
    rows = np.logical_or.reduce(filled)
    if len(used) > 1 and not rows.all():
        cells, lines = [column.filter(rows) for column in cells], lines[rows]
    names = column_names([header[position] for position in used], reading)
    for name in reading.text_columns:
        require_column(name, names, "text column")
    missing = pa.array(["", *reading.missing], pa.large_string())
    columns = [
        _Column(name, pc.if_else(pc.is_in(cells[position], missing), None, cells[position]), lines, reading)
        for name, position in zip(names, used, strict=True)
    ]
    _settle_decimal_marks(columns, reading, separator)
    _warn_of_summary_row(columns, lines, reading)
    return pd.DataFrame({column.name: column.values() for column in columns}, copy=False)


def stray_word_warning(name: str, place: str, word: str) -> str:
    return (
        f"The column {name!r} looks numeric, but {place} has {quoted(word)}, so it is kept as text. "
        f"Correct the value; or if it means missing, give {setting('missing', word)}; "
        f"or if the column holds labels, give {setting('text_columns', name)}."
    )


def _all_match(cells: pa.Array, pattern: str) -> bool:
    def matches(part: pa.Array) -> bool:
        return pc.all(pc.match_substring_regex(part, f"^(?:{pattern})$"), min_count=0).as_py()

    return (len(cells) < 1000 or matches(cells[:100])) and matches(cells)


class _Column:
    """One column on its way. ``mark`` is its decimal mark, once its own cells or the file's show it."""

    def __init__(self, name: str, cells: pa.Array, lines: np.ndarray, reading: Reading) -> None:
        self.name, self.cells, self.lines, self.reading = name, cells, lines, reading
        self.ready: Any = None
        self.mark: str | None = None
        self.ambiguous: str | None = None
        if name in reading.text_columns:
            self.ready = pc.replace_substring(cells, "\xa0", " ").to_pandas()
        elif _all_match(cells, _WHOLE):
            self.ready = self._numbers(cells, whole=True)
        elif reading.decimal != "," and _all_match(cells, _DECIMAL) and self._shows_decimal_point():
            self.ready, self.mark = self._numbers(cells, whole=False), "."
        else:
            self._survey()

    def _shows_decimal_point(self) -> bool:
        return evident_mark(self.cells.drop_null()[:50].to_pylist()) == "."

    def _survey(self) -> None:
        encoded = self.cells.dictionary_encode()
        self.codes = encoded.indices
        self.texts = [
            found[1] if text[0] == "=" and (found := _EXCEL_TEXT.fullmatch(text)) else text
            for text in encoded.dictionary.to_pylist()
        ]
        self.counts = np.bincount(self.codes.drop_null().to_numpy(), minlength=len(self.texts)).tolist()
        readable = all(is_missing_number(text) or plain(text, ".") or plain(text, ",") for text in self.texts)
        if readable or stray_words(self.texts, self.counts):
            self.mark = evident_mark(self.texts)
            self.ambiguous = next(filter(AMBIGUOUS.fullmatch, self.texts), None)
        elif {text.lower() for text in self.texts} <= set(_LOGICAL) or set(self.texts) == {"T", "F"}:
            truths = pa.array([text[0] in "Tt" for text in self.texts]).take(self.codes)
            self.ready = truths.to_pandas().astype("boolean" if truths.null_count else bool)
        else:
            self.ready = self._expand([text.replace("\xa0", " ") for text in self.texts]).to_pandas()

    def _expand(self, texts: Sequence[str | None]) -> pa.Array:
        return pa.array(texts, pa.large_string()).take(self.codes)

    def _numbers(self, cells: pa.Array, whole: bool) -> np.ndarray:
        numbers = cells.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
        # A code such as -999 is missing however many decimals it is written with.
        codes = [float(word) for word in self.reading.missing if NUMBER.fullmatch(word)]
        if codes:
            numbers[np.isin(numbers, codes)] = np.nan
        return numbers.astype(np.int64) if whole and not np.isnan(numbers).any() else numbers

    def place(self, text: str) -> str:
        position = pc.index(self.codes, self.texts.index(text)).as_py()
        return f"row {position + 1} (line {self.lines[position]})"

    def values(self) -> Any:
        if self.ready is not None:
            return self.ready
        mark = self.mark or "."
        spelt = [None if is_missing_number(text) else plain(text, mark) or "" for text in self.texts]
        if "" in spelt:
            unread = [text for text, number in zip(self.texts, spelt, strict=True) if number == ""]
            word = min(unread, key=is_quantity)
            self.reading.warnings.append(stray_word_warning(self.name, self.place(word), word))
            # Its numbers take the plain spelling, so that a later refusal names the word and not one of them.
            kept = [text if new == "" else new for text, new in zip(self.texts, spelt, strict=True)]
            return self._expand(kept).to_pandas()
        if are_identifiers([text for text, number in zip(self.texts, spelt, strict=True) if number]):
            return self._expand(spelt).to_pandas()
        whole = all(
            len(digits := number.lstrip("+-")) < 16 and digits.isdigit() for number in spelt if number
        )
        return self._numbers(self._expand([number and repr(float(number)) for number in spelt]), whole)


def _settle_decimal_marks(columns: list[_Column], reading: Reading, separator: str | None) -> None:
    """Give each column its decimal mark: the user's, else its own, else that of the other columns."""
    if reading.decimal is not None:
        for column in columns:
            column.mark = reading.decimal
        return
    shown = {column.mark: column.name for column in reversed(columns) if column.mark}
    if len(shown) == 2:
        reading.warnings.append(
            f"The column {shown[',']!r} was read with decimal commas, and {shown['.']!r} with decimal "
            f"points. If one holds labels, say so, as in {setting('text_columns', shown[','])}."
        )
    for column in columns:
        if column.ambiguous is None:
            continue
        sign = "." if "." in column.ambiguous else ","
        if column.mark is None and sign == ".":
            # A point is a thousands separator only where commas are decimal, which semicolons hint at.
            doubt = "," in shown or (separator == ";" and not shown)
            column.mark = None if doubt else "."
        elif column.mark is None and len(shown) == 1:
            column.mark = next(iter(shown))
        elif column.mark not in (None, sign) and not _groups_consistently(column):
            column.mark = None
        if column.mark is None:
            raise _ambiguous_number(column, column.ambiguous, sign)


def _groups_consistently(column: _Column) -> bool:
    """Whether 1,234 among decimal points is a thousand, or a slip among values such as 1.302."""
    mark = column.mark or "."
    others = [plain(text, mark) for text in column.texts if OTHER_MARK[mark] not in text]
    grouped = [text for text in column.texts if OTHER_MARK[mark] in text]
    if any(not AMBIGUOUS.fullmatch(text) and plain(text, mark) for text in grouped):
        return True
    return not any(re.search(r"\.[0-9]{3}|[0-9]{4}", number) for number in others if number)


def _ambiguous_number(column: _Column, text: str, sign: str) -> InputError:
    return InputError(
        f"In the column {column.name!r}, {column.place(text)} has {text!r}, which could be "
        f"{plain(text, sign)} or {plain(text, OTHER_MARK[sign])}. Give {setting('decimal', sign)} for the "
        f"first, or {setting('decimal', OTHER_MARK[sign])} for the second."
    )


def _warn_of_summary_row(columns: list[_Column], lines: np.ndarray, reading: Reading) -> None:
    for column in columns[:2] if len(lines) > 2 else []:
        label = column.cells[-1].as_py()
        if label and _SUMMARY.fullmatch(label) and pc.index(column.cells, label).as_py() == len(lines) - 1:
            reading.warnings.append(
                f"The last row (line {lines[-1]}) is labelled {label!r}, and was read as data. "
                "If it sums up the other rows, delete it."
            )
