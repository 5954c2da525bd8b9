"""Checking every fit of an analysis against another engine, or against another analysis."""

import dataclasses
import math
import os
from typing import Any

import pandas as pd

from fitboth.ecology.closure._result import ClosureAnalysis
from fitboth.errors import InputError
from fitboth.mixed._engines import ENGINES
from fitboth.parity import Report, Tolerances
from fitboth.parity._report import Comparison, Verdict, comparison_table
from fitboth.results import load

_WORST_FIRST: tuple[Verdict, ...] = ("differ", "reference-short", "consistent", "match")


def check_analysis(
    result: ClosureAnalysis, against: Any, *, tolerances: Tolerances, **options: Any
) -> Report:
    by_engine = against is None or (isinstance(against, str) and against in ENGINES)
    extra = []
    if by_engine:
        made = {
            fit: fit._check(against, tolerances=tolerances, **options)
            for fit in dict.fromkeys(result.fits.values())
        }
        reports = {name: made[fit] for name, fit in result.fits.items()}
    else:
        other = load(against) if isinstance(against, str | os.PathLike) else against
        if not isinstance(other, ClosureAnalysis) or not result.fits.keys() & other.fits.keys():
            raise InputError(
                "A closure analysis is checked against an engine's name, or another analysis with the same "
                "approaches, or its file."
            )
        reports = {
            name: fit._check(other.fits[name], tolerances=tolerances, **options)
            for name, fit in result.fits.items()
            if name in other.fits
        }
        for name in sorted(result.fits.keys() ^ other.fits.keys()):
            extra.append(
                Comparison(f"{name}: fitted", float(name in result.fits), float(name in other.fits), 0.0)
            )
        if result.factor != other.factor:
            factors = (math.nan if side.factor is None else side.factor for side in (result, other))
            extra.append(Comparison("factor", next(factors), next(factors), 0.0))
    tables = [
        report.table.assign(quantity=f"{name}: " + report.table["quantity"])
        for name, report in reports.items()
    ]
    first = next(iter(reports.values()))
    verdict = (
        "differ" if extra else min((report.verdict for report in reports.values()), key=_WORST_FIRST.index)
    )
    if verdict in ("match", "consistent"):
        lines = [f"All {len(reports)} approaches agree."]
    else:
        lines = [
            f"{name}: {report.explanation}" for name, report in reports.items() if report.verdict == verdict
        ]
        lines += [f"The analyses differ in {row.quantity!r}." for row in extra]
    versions = {
        name: text for report in reports.values() for name, text in report.provenance.versions.items()
    }
    return Report(
        verdict,
        "\n".join(lines),
        pd.concat(tables + [comparison_table(extra)] * bool(extra), ignore_index=True),
        f"Closure experiment: {result.spec.response}",
        first.sides,
        dataclasses.replace(first.provenance, versions=versions, data_hash=result.provenance.data_hash),
        tuple(f"{name}: {note}" for name, report in reports.items() for note in report.notes),
    )
