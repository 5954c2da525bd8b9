"""Telling the kinds of reference apart by their content."""

import json
import os
from pathlib import Path
from typing import Any

from fitboth.errors import InputError
from fitboth.mixed._fit import MixedFit
from fitboth.mixed.printed._exported import FORMAT, read_exported
from fitboth.mixed.printed._lme4_text import RANDOM_HEADER, read_lme4
from fitboth.mixed.printed._lme_text import read_lme
from fitboth.mixed.printed._named_values import read_named_values
from fitboth.mixed.printed._pasted import MOST_CHARACTERS, TITLE, find, plain, summary_lines
from fitboth.mixed.printed._statement import Statement
from fitboth.results import load
from fitboth.tables._decoding import decode
from fitboth.tables._options import Reading

_WORKBOOKS = (b"PK\3\4", b"\xd0\xcf\x11\xe0")
_UNREADABLE = {b"%PDF-": "a PDF", b"{\\rtf": "rich text"}


def read_reference(source: Any) -> Statement | MixedFit:
    """``source`` is a path, or the text of a summary."""
    if isinstance(source, MixedFit):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The reference must be a file or a summary's text, not a {type(source).__name__}.")
    if isinstance(source, str) and ("\n" in source or "\r" in source or not source.strip()):
        return read_summary(source)
    try:
        content = Path(source).expanduser().read_bytes()
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"Cannot read {os.fspath(source)[:200]}: {getattr(error, 'strerror', error)}. Give the path of a "
            "printed summary, a table of values or a saved fit."
        ) from None
    try:
        found = _read_file(source, content)
    except InputError as error:
        raise InputError(f"{os.fspath(source)}: {error}") from None
    found = found or load(source)
    if not isinstance(found, Statement | MixedFit):
        raise InputError(f"{os.fspath(source)} holds a {type(found).__name__}. Give a saved mixed model.")
    return found


def _read_file(path: Any, content: bytes) -> Statement | None:
    """None for JSON that is not R's, which is left to ``load``."""
    for start, kind in _UNREADABLE.items():
        if content.startswith(start):
            raise InputError(f"This is {kind}. Copy the summary into a plain text file.")
    if content.startswith(_WORKBOOKS):
        return read_named_values(path)
    if content.startswith(b'{"format": "fitboth",'):
        return None
    text, notes = _text(content)
    if text.lstrip().startswith("{") and text.lstrip()[1:].lstrip().startswith('"'):
        try:
            parsed = json.loads(text)
        except (ValueError, RecursionError):
            return None
        return read_exported(parsed) if parsed.get("format") == FORMAT else None
    if TITLE.search(plain(text)) or "Random effects:" in text or "Fixed effects:" in text:
        statement = read_summary(text)
        statement.notes += notes
        return statement
    return read_named_values(path)


def _text(content: bytes) -> tuple[str, list[str]]:
    """R's legend of stars has curly quotes, so a summary in any code page is rarely plain ASCII."""
    if b"\0" not in content:
        lines = content.splitlines(keepends=True)
        content = b"".join(b"---\n" if b"Signif. codes" in line[:40] else line for line in lines)
    reading = Reading(None, None, None, None, None, None, (), (), False)
    try:
        text = decode(content, reading)
    except InputError:
        # The reader's own advice names an option that belongs to the data.
        raise InputError(
            "This is not UTF-8 text, and does not say which encoding it uses. Save it as UTF-8 text. For an "
            "R object, write the fit with export_fit()."
        ) from None
    return text, ["The summary is not UTF-8, and was read as Windows-1252."] * bool(reading.warnings)


def read_summary(text: str) -> Statement:
    if len(text) > MOST_CHARACTERS:
        raise InputError("The text is far too long for a summary. Keep the summary alone.")
    lines = summary_lines(text)
    if lines[0].lower().startswith("nonlinear"):
        raise InputError(
            "This is a nonlinear model, which fitboth cannot fit. Give an lmer, glmer or lme fit."
        )
    if "mixed-effects" in lines[0] and find(lines, RANDOM_HEADER) is None:
        return read_lme(lines)
    return read_lme4(lines)
