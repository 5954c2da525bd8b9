"""The reading arguments, checked, and how messages name them."""

import codecs
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from fitboth._arguments import require_choice, require_count
from fitboth.errors import InputError

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_LONGEST_QUOTATION = 60


@dataclass
class Reading:
    """One call of ``read_table``: its arguments, and the warnings gathered so far."""

    sheet: str | int | None
    object: str | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    header_row: int | None
    text_columns: tuple[str, ...]
    missing: tuple[str, ...]
    fill: bool
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.decimal is not None:
            require_choice("decimal", self.decimal, (".", ","))
        if self.header_row is not None:
            require_count("header_row", self.header_row, least=0)
        if self.separator is not None:
            self.separator = _SEPARATOR_NAMES.get(str(self.separator), str(self.separator))
            if len(self.separator) != 1 or self.separator in '"\r\n':
                raise InputError(
                    f"separator must be one character, 'tab' or 'space', not {self.separator!r}."
                )
        if self.encoding is not None:
            try:
                self.encoding = codecs.lookup(self.encoding).name
                "a".encode(self.encoding)
            except (LookupError, TypeError):
                raise InputError(
                    f"There is no encoding named {self.encoding!r}. Try 'utf-8', 'cp1252' or 'mac-roman'."
                ) from None

    def refuse(self, kind: str, *arguments: str) -> None:
        """An argument that cannot apply shows that the file is not what the user takes it for."""
        for argument in arguments:
            if getattr(self, argument) is not None:
                raise InputError(f"This is {kind}, to which {argument} does not apply. Leave it out.")


def as_texts(values: Any) -> tuple[str, ...]:
    """One value or several."""
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return tuple(str(value) for value in (values if several else [values]))


def setting(argument: str, value: str | int) -> str:
    """An argument as Python and the command line spell it."""
    option = "--text-column" if argument == "text_columns" else f"--{argument.replace('_', '-')}"
    return f"{argument}={value!r} ({option} {value!r})"


def quoted(text: str) -> str:
    return repr(text if len(text) <= _LONGEST_QUOTATION else text[:_LONGEST_QUOTATION] + "...")
