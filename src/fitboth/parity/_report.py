"""The outcome of a check."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

import pandas as pd

from fitboth.report._document import Document, Table, bullet_list, format_number
from fitboth.results import Provenance, Result

Verdict = Literal["match", "reference-short", "consistent", "differ"]
_MOST_ROWS_PRINTED = 60


class Comparison(NamedTuple):
    """One named quantity on both sides, with the absolute gap allowed. NaN marks a side that lacks it."""

    quantity: str
    value: float
    reference: float
    tolerance: float

    @property
    def ok(self) -> bool:
        return bool(self.value == self.reference or abs(self.value - self.reference) <= self.tolerance)


def compare_by_name(
    values: Mapping[str, float], reference: Mapping[str, float], tolerance: Mapping[str, float]
) -> list[Comparison]:
    """Pair up quantities. One that only a single side has fails."""
    return [
        Comparison(name, *(float(side.get(name, math.nan)) for side in (values, reference, tolerance)))
        for name in {**values, **reference}
    ]


def comparison_table(comparisons: Iterable[Comparison]) -> pd.DataFrame:
    rows = [(*row[:3], row.value - row.reference, row.tolerance, row.ok) for row in comparisons]
    return pd.DataFrame(rows, columns=["quantity", "value", "reference", "difference", "tolerance", "ok"])


def joint_provenance(checked: Provenance, reference: Provenance) -> Provenance:
    return Provenance(
        f"{checked.engine} against {reference.engine}",
        {**reference.versions, **checked.versions},
        checked.seed if checked.seed is not None else reference.seed,
        checked.data_hash,
    )


@dataclass(frozen=True, eq=False, repr=False)
class Report(Result):
    """A verdict, its explanation, and a ``table`` with a row for each quantity compared."""

    _kind: ClassVar[str] = "parity.Report"

    verdict: Verdict
    explanation: str
    table: pd.DataFrame
    #: What was compared, such as the formula and method.
    subject: str
    #: Headings for the table's ``value`` and ``reference`` columns.
    sides: tuple[str, str]
    provenance: Provenance
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return self.verdict != "differ"

    def __bool__(self) -> bool:
        """``assert fb.check(fit)`` must be able to fail."""
        return self.ok

    def _document(self) -> Document:
        shown = self.table.sort_values("ok", kind="stable").head(_MOST_ROWS_PRINTED).sort_index()
        hidden = len(self.table) - len(shown)
        rows = [
            (
                row.quantity,
                format_number(row.value, 8),
                format_number(row.reference, 8),
                format_number(row.difference, 2),
                format_number(row.tolerance, 2),
                "yes" if row.ok else "NO",
            )
            for row in shown.itertuples()
        ]
        return Document(
            f"Verdict: {self.verdict}",
            self.explanation,
            self.subject,
            Table(("Quantity", *self.sides, "Difference", "Allowed", "Agrees"), rows),
            f"{hidden} more rows are in the report's table and its JSON." if hidden else None,
            bullet_list("Notes:", self.notes),
        )

    def _record(self) -> dict[str, Any]:
        names = ("verdict", "ok", "explanation", "subject", "sides", "table", "notes")
        return {name: getattr(self, name) for name in names}
