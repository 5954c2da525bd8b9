"""Eras against those of R's segmented: is it the same model, and which side found the better optimum?"""

import math
import os
from typing import Any

import numpy as np

from fitboth._arguments import suggestion
from fitboth.ecology.penguindex._aggregate import KEYS, index_name
from fitboth.ecology.penguindex._eras import Eras, find_eras, rounding_floor, sum_of_squares
from fitboth.ecology.penguindex._result import Penguindex
from fitboth.errors import InputError
from fitboth.parity._report import Comparison, Report, Verdict, comparison_table, joint_provenance
from fitboth.parity._tolerances import Tolerances
from fitboth.results import load


def check_eras(eras: Eras, against: Any, *, tolerances: Tolerances, **options: Any) -> Report:
    if against is None:
        against = "native" if eras.provenance.engine == "r" else "r"
    if isinstance(against, str) and against in ("native", "r"):
        against = find_eras(eras.series, eras.max_breaks, eras.shortest_era, against, _timeout(options))
    elif isinstance(against, str | os.PathLike):
        against = load(against)
    if not isinstance(against, Eras):
        raise InputError(
            f"Eras cannot be checked against a {type(against).__name__}. Give 'r', or other Eras."
        )
    return _report({"": (eras, against)}, tolerances, "Eras by segmented regression")


def check_index(result: Penguindex, against: Any, *, tolerances: Tolerances, **options: Any) -> Report:
    if not (against is None or (isinstance(against, str) and against == "r")):
        raise InputError(
            "The check of a Penguindex compares its eras with R's. To compare the engines' posteriors, check "
            "each species' fitboth.statespace.colonies.fit."
        )
    pairs, settings, timeout = {}, (result.max_breaks, result.shortest_era), _timeout(options)
    for key, rows in result.table.groupby(KEYS, sort=False):
        series = rows.set_index("season")["mean"]
        pairs[f"{index_name(*key[1:])}: "] = (
            find_eras(series, *settings),
            find_eras(series, *settings, "r", timeout),
        )
    return _report(pairs, tolerances, f"Eras of {len(pairs)} indices")


def _timeout(options: dict[str, Any]) -> float | None:
    for name in options.keys() - {"timeout"}:
        raise InputError(f"The check of eras has no option {name!r}. {suggestion(name, ['timeout'])}")
    return options.get("timeout", 3600.0)


def _compare(
    label: str, eras: Eras, reference: Eras, tolerances: Tolerances
) -> tuple[list[Comparison], list[float]]:
    """The comparisons, and by how much the reference's log-likelihood falls short at each optimum."""
    x, y = eras.series.index.to_numpy(), eras.series.to_numpy()
    floor, rows, shortfalls = rounding_floor(x, y), [], []
    for (breaks, theirs), points in zip(
        reference.candidates["rss"].items(), reference.candidate_breakpoints, strict=True
    ):
        if breaks not in eras.candidates.index:
            continue
        at_theirs = sum_of_squares(x, y, np.array(points))
        name = f"{label}{breaks} breaks"
        rows.append(
            Comparison(
                f"{name}, RSS at the reference's", at_theirs, theirs, tolerances.criterion * theirs + floor
            )
        )
        ours, other = (
            -len(x) / 2 * (1 + math.log(2 * math.pi * max(rss, floor) / len(x)))
            for rss in (eras.candidates["rss"][breaks], theirs)
        )
        short = ours - other > tolerances.loglik
        if short:
            shortfalls.append(ours - other)
        rows.append(
            Comparison(f"{name}, log-likelihood", ours, other, math.inf if short else tolerances.loglik)
        )
    return rows, shortfalls


def _report(pairs: dict[str, tuple[Eras, Eras]], tolerances: Tolerances, subject: str) -> Report:
    comparisons, shortfalls, notes = [], [], []
    for label, (eras, reference) in pairs.items():
        rows, short = _compare(label, eras, reference, tolerances)
        comparisons += rows
        shortfalls += short
        if unmatched := sorted(set(eras.candidates.index) ^ set(reference.candidates.index)):
            notes.append(f"{label}Only one side has a fit with {', '.join(map(str, unmatched))} breaks.")
        chosen = len(eras.breakpoints), len(reference.breakpoints)
        if chosen[0] != chosen[1]:
            notes.append(f"{label}BIC chose {chosen[0]} breaks, and the reference {chosen[1]}.")
    failed = [row.quantity for row in comparisons if not row.ok]
    verdict: Verdict = "match"
    explanation = f"All {len(comparisons) // 2} fits that both sides have are the same."
    if failed:
        same_series = not any("RSS" in name for name in failed)
        cause = "the reference's optimum is better" if same_series else "the series differ"
        verdict, explanation = "differ", f"The sides disagree on {failed[0]}: {cause}."
    elif shortfalls:
        verdict = "reference-short"
        explanation = (
            f"The model is the same. In {len(shortfalls)} of {len(comparisons) // 2} fits the reference "
            f"stopped at a worse optimum, by up to {max(shortfalls):.3g} in log-likelihood."
        )
    sides = eras.provenance, reference.provenance
    engines = sides[0].engine, sides[1].engine
    return Report(
        verdict,
        explanation,
        comparison_table(comparisons),
        subject,
        engines,
        joint_provenance(*sides),
        tuple(notes),
    )
