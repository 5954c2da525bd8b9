"""Decimal commas and thousands separators: which a column uses, and its numbers in plain spelling."""

import re
from collections import Counter
from collections.abc import Iterable

OTHER_MARK = {".": ",", ",": "."}
_SPACES = " \xa0\u202f\u2009'’"
_MINUS = str.maketrans("−–", "--")


def _spelling(mark: str) -> re.Pattern[str]:
    group, point = re.escape(OTHER_MARK[mark]), re.escape(mark)
    grouped = rf"[1-9][0-9]{{0,2}}(?:(?:{group}[0-9]{{3}})+|(?:[{_SPACES}][0-9]{{3}})+)"
    indian = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if mark == "." else ""
    digits = rf"(?:{grouped}{indian}|[0-9]+)(?:{point}[0-9]*)?|{point}[0-9]+"
    return re.compile(rf"[-+−–]?(?:(?:{digits})(?:[eE][-+−]?[0-9]+)?|[Ii]nf(?:inity)?|INF)")


_SPELLINGS = {mark: _spelling(mark) for mark in ".,"}
_TO_PLAIN = {
    mark: {**_MINUS, **str.maketrans(mark, ".", OTHER_MARK[mark] + _SPACES)} for mark in ".,"
}  # fmt: skip
#: Reads as a number in both spellings, a thousand times apart.
AMBIGUOUS = re.compile(r"[-+−–]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def plain(text: str, mark: str) -> str | None:
    """The number as Python spells it, if ``text`` is one when ``mark`` is the decimal mark."""
    return text.translate(_TO_PLAIN[mark]) if _SPELLINGS[mark].fullmatch(text) else None


def evident_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark of most of the texts that can be read in only one way."""
    votes: Counter[str] = Counter()
    for text in texts:
        marks = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]
        if len(marks) == 1:
            votes[marks[0]] += 1
    return max(".,", key=votes.__getitem__) if votes else None
