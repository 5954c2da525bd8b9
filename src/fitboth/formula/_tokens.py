"""A formula's text as tokens."""

import math
import re
from typing import NamedTuple

from fitboth.formula._spelling import NAME_PATTERN, RESERVED, r_number
from fitboth.formula._tree import MistakeError

_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?L?)
    |(?P<word>{NAME_PATTERN})
    |(?P<backticks>`(?:[^`\\]|\\.)*`)
    |(?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    |(?P<operator>%in%|\|\||\*\*|[=!<>]=|<(?!-)|:(?!:)|&(?!&)|[-+*/^~|(),=>!])
    |(?P<space>\s+)""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPED = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\", "`": "`", '"': '"', "'": "'"}
_ODD_NAME = "If it is part of a column's name, put the name in backticks, as in `body mass (g)`."
_REMEDIES = {
    "`": "This backtick is never closed. Add one after the column's name.",
    '"': "This quotation mark is never closed. Add one after the text.",
    "'": "This quotation mark is never closed. Add one after the text.",
    "$": "'$' is not supported. Write the column's name alone: x, not data$x.",
    "[": "Indexing is not supported. Select the rows or make the column in the data first.",
    "<": "R reads '<-' as an assignment. To compare with a negative number, write '< -'.",
    ":": "'::' is not supported. Write a function without its package, and an interaction with one colon.",
    "&": "'&&' is not supported. Write a single '&'.",
    "%": "The only operator between percent signs is %in%. Compute anything else as a column of the data.",
    "−": "This is a typographic minus sign. Type '-'.",
    "–": "This is a dash. Type '-' for a minus sign.",
    "∼": "This is a typographic tilde. Type '~'.",
}


class Token(NamedTuple):
    kind: str
    text: str
    position: int


def tokenize(text: str) -> list[Token]:
    tokens, position = [], 0
    while position < len(text):
        found = _TOKEN.match(text, position)
        if found is None:
            character = text[position]
            general = f"{character!r} has no meaning in a formula. {_ODD_NAME}"
            raise MistakeError(position, _REMEDIES.get(character, general))
        if found.lastgroup != "space":
            tokens.append(_token(str(found.lastgroup), found.group(), position))
        position = found.end()
    return [*tokens, Token("end", "", len(text))]


def _token(kind: str, text: str, position: int) -> Token:
    if kind == "number":
        text = _number(text, position)
    elif kind in ("backticks", "string"):
        text = _unquoted(text, position)
        if kind == "backticks" and not text:
            raise MistakeError(position, "These backticks are empty. Put a column's name between them.")
    elif text in ("TRUE", "FALSE"):
        kind = "constant"
    elif text in RESERVED:
        raise MistakeError(position, f"{text} is a reserved word in R. For a column, write `{text}`.")
    elif text == ".":
        raise MistakeError(position, "'.' for all other columns is not supported. Name the columns.")
    elif text == "**":
        text = "^"
    return Token(kind, text, position)


def _number(text: str, position: int) -> str:
    """R's spelling, which is also the value used, so that a formula's text gives the same model again."""
    spelt = r_number(float(text.removesuffix("L")))
    if math.isinf(float(spelt)):
        raise MistakeError(position, "This number is too large. Use one below 1e308.")
    return spelt


def _unquoted(text: str, position: int) -> str:
    def unescape(found: re.Match[str]) -> str:
        if found.group(1) not in _ESCAPED:
            message = "This escape is not supported. Type the character itself, or \\\\ for a backslash."
            raise MistakeError(position + 1 + found.start(), message)
        return _ESCAPED[found.group(1)]

    if unusable := re.search("[\0\ud800-\udfff]", text):
        raise MistakeError(position + unusable.start(), "R cannot hold this character. Remove it.")
    return re.sub(r"\\(.)", unescape, text[1:-1], flags=re.DOTALL)
