"""Text files as R's ``read.table`` reads them and ``write.table`` writes them."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fitboth.tables._frames import _inert

_TOKEN = re.compile(r""""([^"]*)"(?=[\s#]|$)|'([^']*)'(?=[\s#]|$)|(#.*)|([^\s#]+)""")
_PLAIN_NUMBERS = re.compile(r"[0-9.eE+\- NA]*")


def _tokens(line: str) -> list[str]:
    return [double or single or bare for double, single, comment, bare in _TOKEN.findall(line) if not comment]


def read_columns(path: Path, needed: Iterable[str]) -> dict[str, list[str]] | None:
    """The columns of a regular, ASCII, whitespace-separated file whose header has the ``needed`` names.

    Anything else gives ``None`` and is left to ``read_table``, which reads more and explains faults. It takes
    longer than the rest of an index, though, and does not follow R on comments and single quotes.
    """
    try:
        text = path.read_bytes().decode("ascii") if path.is_file() else ""
    except (OSError, ValueError):
        return None
    split = _tokens if any(mark in text for mark in "\"'#") else str.split
    lines = iter(text.splitlines())
    header = next(filter(None, map(split, lines)), [])
    if not set(needed) <= set(header) or len(set(header)) < len(header):
        return None
    # One flat list of cells: a list for each row would keep the garbage collector busy.
    cells: list[str] = []
    widths = set()
    for row in filter(None, map(split, lines)):
        cells += row
        widths.add(len(row))
    # write.table starts each row with its number, and has no name above those.
    numbered = widths == {len(header) + 1} and all(map(str.isdigit, cells[:: len(header) + 1]))
    if widths != {len(header)} and not numbered:
        return None
    return {name: cells[place :: len(header) + numbered] for place, name in enumerate(header, numbered)}


def plain_numbers(cells: list[str]) -> np.ndarray | None:
    """The cells as numbers, if each is NA or is written as R writes one."""
    text = " ".join(cells)
    if not _PLAIN_NUMBERS.fullmatch(text):
        return None
    try:
        return np.array(
            [math.nan if cell == "NA" else cell for cell in cells] if "N" in text else cells, float
        )
    except ValueError:
        return None


def r_number(value: float) -> str:
    """Up to 15 significant digits, in fixed notation unless the scientific is shorter."""
    if not math.isfinite(value):
        return "NA" if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    mantissa, exponent = f"{value + 0.0:.14e}".split("e")
    mantissa = mantissa.rstrip("0").rstrip(".")
    decimals = max(0, len(mantissa.partition(".")[2]) - int(exponent))
    return min(f"{value + 0.0:.{decimals}f}", f"{mantissa}e{exponent}", key=len)


def r_string(text: object, *, always_quoted: bool = True) -> str:
    """A label as a CSV cell that a spreadsheet cannot take for a formula."""
    cell = _inert(text)
    return '"' + cell.replace('"', '""') + '"' if always_quoted or re.search(r"[\s,\"'#]", cell) else cell
