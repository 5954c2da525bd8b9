"""The order in which R sorts text in an English locale, the same on every machine.

It follows the Unicode collation that R uses through ICU: first by letters alone, then by accents, then with
lower case before upper. Spaces and punctuation come before digits, and digits before letters.
"""

import unicodedata
from functools import cache

_SIGNS = "\t\n\v\f\r _-‐–—,;:!¡?¿.·'‘’\"“”«»()[]{}§¶@*/\\&#%‰†‡•`´¨^¯°©®+±÷×<=>¬|¦~−¤¢$£¥€"
_ACCENTS = "\u0301\u0300\u0306\u0302\u030c\u030a\u0308\u030b\u0303\u0307\u0338\u0327\u0328\u0304\u0335"
# Letters that sort as others with a mark, though Unicode gives them no decomposition.
_VARIANTS = {
    "ø": "o\u0338",
    "ł": "l\u0335",
    "đ": "d\u0335",
    "ħ": "h\u0335",
    "ð": "d\u036f",
    "æ": "a\u036fe",
    "œ": "o\u036fe",
    "ß": "s\u036fs",
    "ς": "σ",
}
_OTHER_SIGNS, _DIGITS_AND_LETTERS = 0x100, 0x200000


def _primary(character: str) -> int:
    if character in _SIGNS:
        return _SIGNS.index(character)
    return ord(character) + (_DIGITS_AND_LETTERS if character.isalnum() else _OTHER_SIGNS)


@cache
def _weights(character: str) -> tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...]]:
    letters, accents, cases = [], [], []
    parts = character if character in _SIGNS else unicodedata.normalize("NFKD", character)
    variant = parts != unicodedata.normalize("NFD", character) and character not in _SIGNS
    for part in parts:
        for piece in _VARIANTS.get(part.lower(), part.lower()):
            if unicodedata.combining(piece):
                accents.append(1 + (_ACCENTS.index(piece) if piece in _ACCENTS else ord(piece)))
            elif piece in _SIGNS or unicodedata.category(piece) not in ("Cc", "Cf"):
                letters.append(_primary(piece))
                accents.append(0)
                cases.append(2 * part.isupper() + variant)
    return tuple(letters), tuple(accents), tuple(cases)


def _key(text: str) -> tuple[object, ...]:
    weights = [_weights(character) for character in text]
    return (*([weight for each in weights for weight in each[level]] for level in range(3)), text)


def _ascii_table() -> bytes:
    order = sorted({_primary(chr(code).lower()) for code in range(128)})
    return bytes(1 + order.index(_primary(chr(code).lower())) for code in range(128)).ljust(256)


_ASCII_LETTERS = _ascii_table()


def english_order(labels: list[str]) -> list[int]:
    """The positions of the labels in sorted order."""
    joined = "".join(labels)
    keys: list[bytes] | list[tuple[object, ...]]
    if joined.isascii() and joined.isprintable():
        keys = [text.translate(_ASCII_LETTERS) + b"\0" + text.swapcase() for text in map(str.encode, labels)]
    else:
        keys = [_key(label) for label in labels]
    return sorted(range(len(labels)), key=keys.__getitem__)
