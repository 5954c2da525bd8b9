"""What the text of a cell means: missing, a number, or a word."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

#: Missing in any column, unless the user gives other words.
MISSING = ("NA", "NULL", "#N/A", "<NA>", "N/A", "n/a", "NaN", "\\N")
#: Missing only among numbers, in either case: as labels, "Na" is sodium and "None" a treatment.
_MISSING_AMONG_NUMBERS = frozenset(["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "\\n", "."])

# float() alone would also take "1_000" and the digits of other scripts.
NUMBER = re.compile(r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[Ii]nf(?:inity)?|INF)")
#: A quantity in any spelling, readable or not: 1,5 and 1 200, but also 12%, <0.5, (3.2) and $4.
NUMBER_LIKE = re.compile(
    r"[<>≤≥~(']?=?\s?[-+−–]?[$€£]?\s?[0-9]+(?:[.,'’\s][0-9]{3})*(?:[.,][0-9]+)?(?:[eE][+-]?[0-9]+)?\s?[-%€*)]?"
)
#: Digits that a number would not keep: 007, or more than a double holds.
_IDENTIFIER = re.compile(r"0[0-9]+|[0-9]{16,}")
#: Where 58.4.1 recurs it is no slip, and 48.2 beside it is a code too.
_SECTION_CODE = re.compile(r"[0-9]+(?:\.[0-9]{1,2}){2,}")


def is_missing_number(text: str) -> bool:
    return text.lower() in _MISSING_AMONG_NUMBERS


def is_quantity(text: str) -> bool:
    return bool(NUMBER.fullmatch(text) or NUMBER_LIKE.fullmatch(text))


def are_identifiers(numbers: list[str]) -> bool:
    return all(map(str.isdigit, numbers)) and any(map(_IDENTIFIER.fullmatch, numbers))


def stray_words(texts: Iterable[str], counts: Iterable[int]) -> list[str]:
    """The distinct ``texts`` that keep a column of numbers from being one. Nothing for a column of labels.

    A column is one of numbers if most cells hold quantities, or if it has many quantities and few words.
    """
    numbers, quantities, words, lead = [], [], [], 0
    for text, count in zip(texts, counts, strict=True):
        if NUMBER.fullmatch(text):
            numbers.append(text)
            lead += count
        elif NUMBER_LIKE.fullmatch(text):
            quantities.append(text)
            lead += count
        elif count > 1 and _SECTION_CODE.fullmatch(text):
            return []
        elif not is_missing_number(text):
            words.append(text)
            lead -= count
    evident = lead > 0 or len(numbers) + len(quantities) > 2 * len(words)
    return words + quantities if evident and not are_identifiers(numbers) else []


def first_stray_word(column: pd.Series) -> tuple[int, str] | None:
    """The position and text of the first stray word, if this is a text column that has one."""
    if column.dtype.kind not in "OU" or isinstance(column.dtype, pd.CategoricalDtype):
        return None
    try:
        codes, values = pd.factorize(column)
    except TypeError:  # Its cells are lists.
        return None
    texts = [str(value).strip() for value in values.tolist()]
    words = stray_words(texts, np.bincount(codes[codes >= 0], minlength=len(texts)).tolist())
    return (int(np.argmax(codes == texts.index(words[0]))), words[0]) if words else None
