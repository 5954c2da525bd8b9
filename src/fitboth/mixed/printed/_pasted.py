"""From text as people paste it to the bare lines of one summary."""

import html
import re
from collections.abc import Sequence

from fitboth.errors import InputError

TITLE = re.compile(
    r"(Generali[sz]ed linear|Linear|Nonlinear)\s{1,9}mixed(-effects)?\s{1,9}model\s{1,9}fit", re.IGNORECASE
)
MOST_CHARACTERS = 5_000_000
_LONGEST_LINE = 25_000
_COLOURS = re.compile(r"\x1b\[[0-9;]{0,20}m")
_TAGS = re.compile(r"</?(?:pre|code|span|div|p|br)\b[^<>]{0,200}>")
#: What typesetting does to R's output.
_TYPESET = str.maketrans(
    {"−": "-", "∼": "~", "˜": "~", "∗": "*", "ˆ": "^", "∣": "|", "ﬁ": "fi", "ﬀ": "ff", "ﬂ": "fl", "ﬃ": "ffi"}
    | {"“": '"', "”": '"', "\ufeff": "", "\u200b": ""}
)
_DASH_AS_MINUS = re.compile(r"(?<![^\se])[–‐‑](?=[\d\s])")
_TOKEN = re.compile(r"(?:`[^`]{0,200}`|\((?:[^()]|\([^()]{0,200}\)){0,200}\)|\S)+")


def plain(text: str) -> str:
    return _DASH_AS_MINUS.sub("-", text.translate(_TYPESET))


def summary_lines(text: str) -> list[str]:
    """The lines from the title on, with no comment marks, no blank lines and single spaces."""
    text = _COLOURS.sub("", text)
    if "<pre" in text or "<code" in text or "&lt;" in text or "&gt;" in text:
        text = html.unescape(_TAGS.sub("", re.sub(r"&#\d{9,}", "", text)))
    text = plain(text)
    titles = list(TITLE.finditer(text))
    if not titles:
        raise InputError(
            "This is not the summary of an lmer, glmer or lme fit: no line says 'mixed model fit by'. "
            "Paste all that summary() prints, from its first line."
        )
    if len(titles) > 1:
        raise InputError(f"The text holds {len(titles)} summaries. Keep the one to check, and no other.")
    start = titles[0].start()
    quoted = re.fullmatch(r"[> \t]*>[#> \t]*", ("x\n" + text[:start][-80:] + "x").splitlines()[-1][:-1])
    marks = re.compile(r"[> ]*(?:#+[>']? ?)*" if quoted else r"(?:#+[>']? ?)*")
    lines: list[str] = []
    for raw in text[start:].splitlines():
        line = " ".join(raw.split())
        if len(line) > _LONGEST_LINE:
            raise InputError("A line of the summary is far too long. Paste it again, with its line breaks.")
        line = marks.sub("", line, count=1).strip()
        if line.startswith("> ") and len(lines) > 8:
            break
        if line and not line.startswith("```"):
            lines.append(re.sub(r"(?<!\S)< (?=[\d.]+(?:e-\d+)?(?: [*.]+)?$)", "<", line))
    return lines


def find(lines: Sequence[str], pattern: str, start: int = 0) -> int | None:
    """The position of the first line that begins with the pattern."""
    return next((i for i in range(start, len(lines)) if re.match(pattern, lines[i])), None)


def wrapped_field(lines: Sequence[str], heading: str, ends: str) -> str | None:
    """What follows a heading, over as many lines as it takes."""
    start = find(lines, heading)
    if start is None:
        return None
    joined = " ".join(lines[start : find(lines, ends, start + 1)])
    return re.sub(heading, "", joined, count=1).strip() or None


def tokens(line: str) -> list[str]:
    """Words, where spaces within brackets or backticks do not count."""
    return _TOKEN.findall(line)


def unreadable(what: str, line: str) -> InputError:
    return InputError(f"Cannot read {what} at {line[:100]!r}. Paste the summary again, as R printed it.")


def cut_short(what: str) -> InputError:
    return InputError(
        f"The summary has no {what}. Paste all that summary() prints. For a few numbers alone, give a CSV "
        "of named values."
    )
