"""What can be learnt from a JAGS model without compiling it."""

import os
import re
from pathlib import Path

from fitboth._files import PathLike
from fitboth.errors import InputError

_COMMENT = re.compile(r"#[^\n]*|/\*.*?\*/", re.DOTALL)
_NAME = r"(?<![\w.])[A-Za-z][A-Za-z0-9_.]*"


def read_model(model: PathLike) -> str:
    """The text of a model given as text or as a path. Every model has a brace, which tells the two apart."""
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"model must be JAGS code or the path of a file, not a {type(model).__name__}.")
    if isinstance(model, str) and ("{" in model or "\n" in model) and not os.path.isfile(model):
        text = model.removeprefix("\ufeff")
    else:
        try:
            raw = Path(model).expanduser().read_bytes()
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot read the model file {os.fspath(model)!r}: {getattr(error, 'strerror', error)}. "
                "Give the path of a file, or code of the form `model { ... }`."
            ) from error
        # Only comments can hold anything but ASCII, so a wrong guess of the encoding changes no model.
        utf16 = raw.startswith((b"\xff\xfe", b"\xfe\xff"))
        text = raw.decode("utf-16" if utf16 else "utf-8-sig", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def require_ascii(model: str) -> None:
    """Models pasted from papers hold typeset signs, which JAGS reports as stray bytes."""
    for number, line in enumerate(_code(model).split("\n"), 1):
        if stray := re.search(r"[^\t-\r -~]", line):
            raise InputError(
                f"JAGS cannot read the character {stray[0]!r} (U+{ord(stray[0]):04X}) on line {number}.\n"
                f"    line {number}: {line.strip()}\nRetype it: outside comments, JAGS takes only ASCII."
            )


def names_in(model: str) -> set[str]:
    """Every word outside comments, except those that are only called, as distributions and functions are."""
    return {found[1] for found in re.finditer(rf"({_NAME})(\s*\()?", _code(model)) if not found[2]}


def subscripted_names(model: str) -> set[str]:
    """JAGS does not tell a scalar from an array of one element; the way the model writes it does."""
    return set(re.findall(rf"({_NAME})\s*\[", _code(model)))


def simulates_data(model: str) -> bool:
    """Whether there is a ``data`` block that draws random numbers."""
    block = re.search(r"(?<![\w.])data\s*\{(.*?)(?<![\w.])model\s*\{", _code(model), re.DOTALL)
    return block is not None and "~" in block[1]


def _code(model: str) -> str:
    """The model with its comments blanked, and its lines where they were."""
    return _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), model)
