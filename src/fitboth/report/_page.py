"""One self-contained HTML page: the verdict, then tables, plots, warnings and provenance."""

import dataclasses
from collections.abc import Iterator, Sequence
from html import escape

from fitboth.report._document import Table, _printable
from fitboth.report._page_parts import Part, Picture, picture_of
from fitboth.report._page_style import STYLE

#: A second defence, after escaping: the browser runs no script, and fetches nothing.
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'"
_PIXELS_AN_INCH = 100
#: How the last column of a check, and of a reproduction, says that a row disagrees.
_FAILURES = ("NO", "DIFFERS")


def page(
    parts: Sequence[Part], *, warnings: Sequence[str] = (), origin: Sequence[tuple[str, str]] = ()
) -> bytes:
    """``warnings`` are those of the whole run, such as from reading a file. ``origin`` adds provenance."""
    cautions = list(dict.fromkeys([*(text for part in parts for text in part.warnings), *warnings]))
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        _element("title", f"{parts[0].title} - fitboth"),
        f"<style>{STYLE}</style>\n</head>\n<body>",
        *_verdict(parts, len(cautions)),
        "<main>",
        *_section("tables", [line for part in parts for line in _tables(part)]),
        *_section("plots", list(_plots(parts))),
        *_section("warnings", ["<h2>Warnings</h2>", _list(cautions) if cautions else "<p>None.</p>"]),
        *_section("provenance", ["<h2>Provenance</h2>", *_provenance(parts, origin)]),
        "</main>\n</body>\n</html>\n",
    ]
    # A file name that is not valid Unicode must not stop the page from being written.
    return "\n".join(lines).encode(errors="backslashreplace")


def _element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(_printable(text))}</{tag}>"


def _list(items: Sequence[str]) -> str:
    return f"<ul>{''.join(_element('li', item) for item in items)}</ul>"


def _section(name: str, lines: list[str]) -> list[str]:
    return [f'<section id="{name}">', *lines, "</section>"] if lines else []


def _verdict(parts: Sequence[Part], cautions: int) -> Iterator[str]:
    checks = sorted((part for part in parts if part.verdict), key=lambda part: not part.failed)
    unconverged = any(getattr(part.result, "converged", None) is False for part in parts)
    if checks and checks[0].failed:
        tone = "differs"
    else:
        tone = "caution" if cautions or unconverged else "agrees" if checks else "unchecked"
    yield f'<header id="verdict" class="{tone}">'
    for position, check in enumerate(checks):
        yield _element("p" if position else "h1", str(check.verdict))
        if check.explanation:
            yield _element("p", check.explanation)
    if not checks:
        yield _element("h1", "Verdict: not converged" if unconverged else "Verdict: not checked")
        yield _element("p", parts[0].title)
        yield "<p>This page holds no comparison with a second engine.</p>"
    elif unconverged:
        yield "<p>The fit did not converge.</p>"
    if cautions:
        yield f'<p><a href="#warnings">{cautions} warning{"s" * (cautions > 1)}</a> to read first.</p>'
    yield "</header>"


def _table(table: Table, mark_failures: bool = False) -> str:
    # Every cell is escaped, so each of these tags starts a row, and the first is the header's.
    start, header, *rows = _printable(table.to_html()).split("<tr>")
    for position, cells in enumerate(table.rows):
        failed = mark_failures and cells[-1].startswith(_FAILURES)
        rows[position] = ('<tr class="failed">' if failed else "<tr>") + rows[position]
    return f'<div class="wide">{start}<tr>{header}{"".join(rows)}</div>'


def _tables(part: Part) -> Iterator[str]:
    yield _element("h2", part.title)
    for block in part.blocks:
        if isinstance(block, Table):
            yield _table(block, part.failed)
            continue
        heading, *items = block.split("\n- ")
        if items and heading.endswith(":"):
            yield _element("p", heading) + _list(items)
        else:
            yield _element("p", block)
    if whole := part.whole_table():
        untitled = dataclasses.replace(whole, title="")
        yield f"<details>{_element('summary', whole.title)}{_table(untitled)}</details>"


def _plots(parts: Sequence[Part]) -> Iterator[str]:
    drawn = [(part, picture) for part in parts if (picture := picture_of(part))]
    if drawn:
        yield "<h2>Plots</h2>"
    for part, picture in drawn:
        if not isinstance(picture, Picture):
            yield _element("p", picture)
            continue
        caption = _element("figcaption", part.title) if len(drawn) > 1 else ""
        yield (
            f'<figure>{caption}<img alt="Plot: {escape(_printable(part.title))}" '
            f'width="{picture.inches_wide * _PIXELS_AN_INCH:.0f}" src="{picture.address}"></figure>'
        )


def _provenance(parts: Sequence[Part], origin: Sequence[tuple[str, str]]) -> Iterator[str]:
    for part in parts:
        made = part.result.provenance
        yield _facts(
            *([("Result", part.title)] if len(parts) > 1 else []),
            ("Engine", made.engine),
            ("Versions", ", ".join(f"{name} {version}" for name, version in made.versions.items())),
            ("Seed", "none" if made.seed is None else str(made.seed)),
            ("Data SHA-256", made.data_hash or "none"),
        )
    if origin:
        yield _facts(*origin)


def _facts(*facts: tuple[str, str]) -> str:
    return f"<dl>{''.join(_element('dt', name) + _element('dd', value) for name, value in facts)}</dl>"
