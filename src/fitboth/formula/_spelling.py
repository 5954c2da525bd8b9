"""How R writes names, numbers and strings."""

import math
import re

RESERVED = frozenset(
    {"if", "else", "repeat", "while", "function", "for", "next", "break", "in", "TRUE", "FALSE", "NULL"}
    | {"Inf", "NaN", "NA", "NA_integer_", "NA_real_", "NA_character_", "NA_complex_"}
)
NAME_PATTERN = r"(?:[^\W\d_]|\.(?![0-9]))[\w.]*"
_NAME = re.compile(NAME_PATTERN)
_ESCAPES = str.maketrans({"\\": "\\\\", "\n": "\\n", "\t": "\\t", "\r": "\\r"})
_DECIMAL = re.compile(r"\s*[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?\s*")


def r_label(column: str) -> str:
    """A column as R writes it in coefficient names: in backticks unless it is a syntactic name."""
    if _NAME.fullmatch(column) and column not in RESERVED:
        return column
    return quoted(column, "`")


def quoted(text: str, mark: str) -> str:
    return mark + text.translate(_ESCAPES).replace(mark, "\\" + mark) + mark


def ascii_string(text: str) -> str:
    """An R string literal that means the same in every locale, and holds nothing that R could run."""
    plain = (c if c.isascii() and (c.isalnum() or c in " .-") else f"\\U{{{ord(c):x}}}" for c in text)
    return '"' + "".join(plain) + '"'


def r_number(value: float) -> str:
    """R's ``as.character``: up to 15 digits, in fixed notation unless scientific is shorter."""
    if math.isinf(value):
        return "Inf" if value > 0 else "-Inf"
    if abs(value) < 1e15 and value == int(value) and (value % 100_000 or not value):
        return str(int(value))
    mantissa, exponent = f"{value:.14e}".split("e")
    mantissa = mantissa.rstrip("0").rstrip(".")
    decimals = len(mantissa.partition(".")[2]) - int(exponent)
    fixed, scientific = f"{value:.{max(decimals, 0)}f}", f"{mantissa}e{exponent}"
    return fixed if len(fixed) <= len(scientific) else scientific


def number_in(label: str) -> float | None:
    """The number that a label spells. Stricter than ``float``, which also takes "nan" and "1_2"."""
    return float(label) if len(label) < 400 and _DECIMAL.fullmatch(label) else None
