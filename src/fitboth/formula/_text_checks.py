"""Slips in text that would quietly change a model: numbers as a factor, or a label in two spellings."""

from unicodedata import normalize

import numpy as np

from fitboth.errors import InputError
from fitboth.formula._columns import Column
from fitboth.formula._spelling import number_in
from fitboth.tables._cells import is_quantity, stray_words


def refuse_stray_words(column: Column, label: str) -> None:
    """Words are stray if the distinct numbers outnumber them well, or if most rows hold numbers."""
    if not column.from_text:
        return
    count = len(column.levels)
    words = [code for code, level in enumerate(column.levels) if number_in(level) is None]
    if len(words) == count:
        return
    if len(words) > min(max(2, count // 10), (count - 1) // 2):
        rows = np.bincount(column.values + 1, minlength=count + 1)[1:]
        stray = set(stray_words(column.levels, rows.tolist()))
        words = [
            code for code in words if column.levels[code] in stray and not is_quantity(column.levels[code])
        ]
    if words:
        row = int(np.isin(column.values, words).argmax())
        raise InputError(
            f"{label} holds numbers, but row {row + 1} has the text {column.levels[column.values[row]]!r}. "
            f"Correct it or make it missing. If the values are categories, write factor({label})."
        )


def text_warnings(column: Column, label: str) -> list[str]:
    """Whole numbers as text are a usual way to ask for a factor. Text that is mostly decimals is not.

    Nor is 01, which a file keeps as text in case it is an identifier, where R would read a number.
    """
    example, words = None, 0
    for level in column.levels:
        number = number_in(level.replace(",", "."))
        words += number is None
        if 2 * words >= len(column.levels):
            return []
        if number is not None and (not number.is_integer() or (level[0] == "0" and level[1:].isdigit())):
            example = example or level
    if example is None:
        return []
    return [
        f"{label} holds numbers stored as text, such as {example!r}, and is used as a factor. Convert it to "
        f"numbers, or write factor({label}) if that is meant."
    ]


def look_alike_warnings(column: Column, label: str) -> list[str]:
    """As in R, labels stay apart that differ only in case, outer spaces, a full stop or Unicode form."""
    spellings: dict[str, str] = {}
    for level in column.levels:
        first = spellings.setdefault(normalize("NFKC", level).casefold().strip().removesuffix("."), level)
        if first != level:
            return [
                f"{label} has the labels {first!r} and {level!r}, which are separate levels. If they mean "
                "the same, correct the data. If not, make the column categorical, which ends this warning."
            ]
    return []
