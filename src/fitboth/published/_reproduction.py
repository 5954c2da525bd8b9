"""Published numbers beside ours. An entry in ``_entries/`` looks like this:

    TITLE = "Island closure experiment: Table 6a"

    def run(*, seed: int, threads: int | None, progress: bool | None) -> Reproduction:
        claims = [
            Claim("Closure, Robben", "0.071", {"R": 0.0712, "native": 0.0712}, section="Table 6a"),
            Claim("Sigma", "0.36", {"native": 0.362, "JAGS": 0.37}, tolerance={"JAGS": 0.02}),
            Claim("D3", "-0.010", {"native": -0.0092}, known_difference="The paper ...", expected="-0.0092"),
        ]
        return reproduction("island-closure", TITLE, "Author, year, journal", claims, record("native"))

A side whose engine is missing is left out of the claims and named in ``unavailable={"R": str(error)}``.
"""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from typing import Any, ClassVar

import pandas as pd

from fitboth.report._document import Document, Table, bullet_list
from fitboth.results import Provenance, Result


@dataclass(frozen=True)
class Claim:
    """One published number, and what each side makes of it."""

    quantity: str
    #: As printed, so that its precision is known: "0.070", "-1.2e-3", "9,700", "12%" (12) or "<0.001".
    published: str
    #: By side, in the order of the columns. ``None`` marks a side that does not apply; NaN never agrees.
    values: Mapping[str, float | None]
    _: KW_ONLY
    #: The absolute gap allowed, for all sides or by side, in place of half a unit of the last printed digit.
    tolerance: float | Mapping[str, float] | None = None
    #: Why the published number cannot be rebuilt, for all sides or by side. Such a gap is shown, not failed.
    known_difference: str | Mapping[str, str] | None = None
    #: With a known difference, the number to get instead, as text. It keeps the claim able to fail.
    expected: str | None = None
    #: Claims are printed in one table a section, such as "Table 6a".
    section: str = ""


def reproduction(
    name: str,
    title: str,
    source: str,
    claims: Iterable[Claim],
    provenance: Provenance,
    notes: Iterable[str] = (),
    *,
    unavailable: Mapping[str, str] | None = None,
) -> "Reproduction":
    """Judge the claims. ``source`` cites the paper; ``unavailable`` says why a side could not run."""
    rows = [row for number, claim in enumerate(claims, 1) for row in _judge(number, claim)]
    if not rows:
        raise ValueError("A reproduction needs at least one claim.")
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return Reproduction(name, title, source, table, dict(unavailable or {}), provenance, tuple(notes))


AGREES, KNOWN, DIFFERS, NOT_RUN = "agrees", "known difference", "differs", "not run"
_COLUMNS = ["claim", "section", "quantity", "published", "side", "value", "tolerance", "status", "reason"]
_PRINTED = re.compile(r"([<>]?)([+-]?(?:\d{1,3}(?:,\d{3})+|\d*)\.?\d*(?:[eE][+-]?\d+)?)%?")
#: A value that lies exactly half-way may be printed either way, and binary arithmetic must not decide.
_ROUNDING_SLACK = 1 + 1e-9


def _read_printed(text: str) -> tuple[str, float, int]:
    """Any inequality sign, the number, and the power of ten of its last digit."""
    found = _PRINTED.fullmatch(text.replace("−", "-").replace(" ", "")) if isinstance(text, str) else None
    if not found or not re.search(r"\d", found[2]):
        raise ValueError(f"A published value is its printed text, such as '0.070', not {text!r}.")
    number = Decimal(found[2].replace(",", ""))
    return found[1], float(number), int(number.as_tuple().exponent)


def _compare(value: float, printed: str, tolerance: float | None) -> tuple[bool, float]:
    sign, number, last_digit = _read_printed(printed)
    if tolerance is None:
        tolerance = 0.0 if sign else 0.5 * 10.0**last_digit
    gap = {"": abs(value - number), "<": value - number, ">": number - value}[sign]
    return math.isfinite(value + tolerance) and gap <= tolerance * _ROUNDING_SLACK, float(tolerance)


def _for_side(setting: Any, side: str) -> Any:
    return setting.get(side) if isinstance(setting, Mapping) else setting


def _judge(number: int, claim: Claim) -> list[tuple[Any, ...]]:
    _read_printed(claim.published)
    label = (number, claim.section, claim.quantity, claim.published)
    rows = []
    for side, given in claim.values.items():
        if given is None:
            continue
        value, tolerance = float(given), _for_side(claim.tolerance, side)
        agrees, allowed = _compare(value, claim.published, tolerance)
        reason = _for_side(claim.known_difference, side)
        as_expected = claim.expected is None or _compare(value, claim.expected, tolerance)[0]
        known = not agrees and bool(reason) and math.isfinite(value) and as_expected
        status = AGREES if agrees else KNOWN if known else DIFFERS
        rows.append((*label, side, value, allowed, status, reason if known else ""))
    return rows or [(*label, "", math.nan, math.nan, NOT_RUN, "")]


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Result):
    """A published result rebuilt. ``table`` has a row for each published number and side."""

    _kind: ClassVar[str] = "published.Reproduction"

    name: str
    title: str
    source: str
    #: ``status`` is "agrees", "known difference" (with a ``reason``), "differs" or "not run".
    table: pd.DataFrame
    #: Why a side could not run, by side.
    unavailable: dict[str, str]
    provenance: Provenance
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether every number was rebuilt and agrees on each side that ran, known differences apart."""
        return bool(self.table["status"].isin([AGREES, KNOWN]).all())

    def __bool__(self) -> bool:
        return self.ok

    def _verdict(self) -> str:
        worst = [_worst(statuses) for _, statuses in self.table.groupby("claim")["status"]]
        labels = {AGREES: "agreeing", KNOWN: "known differences", DIFFERS: "differing", NOT_RUN: "not run"}
        counts = ", ".join(f"{text} {worst.count(key)}" for key, text in labels.items() if key in worst)
        verdict = "reproduced" if self.ok else "NOT reproduced" if DIFFERS in worst else "incomplete"
        without = f", without {' and '.join(self.unavailable)}" if self.unavailable else ""
        return f"Verdict: {verdict}{without}. Published numbers: {len(worst)} ({counts})."

    def _document(self) -> Document:
        reasons = [reason for reason in self.table["reason"].unique() if reason]
        sections = self.table.groupby("section", sort=False)
        return Document(
            self.title,
            f"Source: {self.source}",
            *(_section_table(str(title), rows, reasons) for title, rows in sections),
            bullet_list("Known differences:", [f"[{i}] {text}" for i, text in enumerate(reasons, 1)]),
            bullet_list("Could not run:", [f"{side}: {why}" for side, why in self.unavailable.items()]),
            bullet_list("Notes:", self.notes),
            self._verdict(),
        )

    def _record(self) -> dict[str, Any]:
        names = ("name", "title", "source", "ok", "table", "unavailable", "notes")
        return {name: getattr(self, name) for name in names}


def _worst(statuses: Iterable[str]) -> str:
    return min(statuses, key=[DIFFERS, NOT_RUN, KNOWN, AGREES].index)


def _one_digit_more(value: float, printed: str) -> str:
    """Enough digits to see which way the value rounds."""
    if "e" in printed.lower():
        return f"{value:.{len(re.sub(r'[^0-9]', '', printed.lower().partition('e')[0]))}e}"
    return f"{value:.{max(0, 1 - _read_printed(printed)[2])}f}"


def _section_table(title: str, rows: pd.DataFrame, reasons: list[str]) -> Table:
    sides = [side for side in rows["side"].unique() if side]
    lines = []
    for _, group in rows.groupby("claim"):
        claim = list(group.itertuples())
        printed, status = claim[0].published, _worst(group["status"])
        cells = {row.side: _one_digit_more(row.value, printed) for row in claim}
        if status == DIFFERS:
            status = f"DIFFERS: {', '.join(row.side for row in claim if row.status == DIFFERS)}"
        elif status == KNOWN:
            marks = sorted({reasons.index(row.reason) + 1 for row in claim if row.reason})
            status += " " + "".join(f"[{mark}]" for mark in marks)
        else:
            # A reader must see when agreement is by a rule other than the printed digits.
            wide = [row for row in claim if row.side and not _compare(row.value, printed, None)[0]]
            status += "".join(f", {row.side} within {row.tolerance:.2g}" for row in wide)
        lines.append((claim[0].quantity, printed, *(cells.get(side, "") for side in sides), status))
    return Table(("Quantity", "Published", *sides, "Status"), lines, title, left=(0, len(sides) + 2))
