"""Comparing an index with the other engine's, a saved one, or rlpi's table."""

import os
from dataclasses import fields, replace
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from fitboth._arguments import require_choice
from fitboth.errors import InputError
from fitboth.lpi._compute import BORDERLINE_TEXT, compute
from fitboth.lpi._records import listed
from fitboth.lpi._result import IndexResult
from fitboth.lpi._table import numbers_of
from fitboth.parity import Report, Tolerances
from fitboth.parity._report import Comparison, compare_by_name, comparison_table, joint_provenance
from fitboth.results import Provenance, load
from fitboth.tables import read_table
from fitboth.tables._frames import find_column

_LIMITS = ["CI_low", "CI_high"]
#: A table does not say how many bootstraps it had, so it is taken to have rlpi's default.
_RLPI_BOOTSTRAPS = 100


def _reference(result: IndexResult, against: Any, options: dict[str, Any]) -> IndexResult | pd.DataFrame:
    if against is None or (isinstance(against, str) and against in ("r", "native")):
        for name in options:
            require_choice("An option of check", name, ("timeout", "threads", "executor", "progress"))
        engine = against or ("native" if result.engine == "r" else "r")
        settings = replace(result.settings, leverage=False, switch_points=False)
        return compute(result._dataset(), settings, engine=engine, seed=result.provenance.seed, **options)
    if options:
        raise InputError(f"{listed(options)} can go only to a second fit. Leave that out, or name an engine.")
    if isinstance(against, str | os.PathLike):
        against = load(against) if _is_json(Path(against).expanduser()) else read_table(against)
    if isinstance(against, pd.DataFrame):
        return _rlpi_table(against)
    if not isinstance(against, IndexResult):
        raise InputError(
            f"An index cannot be checked against a {type(against).__name__}. Give 'r', 'native', another "
            "index, or rlpi's table of results."
        )
    return against


def _is_json(path: Path) -> bool:
    return os.path.isfile(path) and os.access(path, os.R_OK) and path.read_bytes().lstrip().startswith(b"{")


def _rlpi_table(frame: pd.DataFrame) -> pd.DataFrame:
    """Its years are its index, a column ``year``, or the unnamed first column that R writes."""
    source, wanted = "The reference", [name for name in ["LPI_final", *_LIMITS] if name in frame.columns]
    if "LPI_final" not in wanted:
        raise InputError(
            f"{source} has no column 'LPI_final'. Give the table that LPIMain returns or writes."
        )
    if frame.columns[0] in wanted and find_column(frame, "year") is None:
        frame = frame.rename_axis("year").reset_index()
    years = numbers_of(frame, find_column(frame, "year") or frame.columns[0], source)
    if (years % 1 != 0).any() or len(set(years)) < len(years):
        raise InputError(f"{source} must have one row for each whole year.")
    return pd.DataFrame({name: numbers_of(frame, name, source) for name in wanted}, years.astype(int))


def _by_name(column: pd.Series) -> dict[str, float]:
    return {f"{column.name} {year}": value for year, value in column.items()}


def _limit_comparisons(
    result: IndexResult, other: IndexResult | None, theirs: pd.DataFrame, tolerances: Tolerances
) -> list[Comparison]:
    """Two runs' limits differ by Monte Carlo error, unless they share their draws."""
    ours, settings = result.table, result.settings
    if any(table.reindex(columns=_LIMITS).isna().all(axis=None) for table in (ours, theirs)):
        return []
    theirs = theirs.reindex(ours.index)
    draws = _RLPI_BOOTSTRAPS if other is None else other.settings.bootstraps
    shared = other is not None and (other.provenance.seed, draws) == (
        result.provenance.seed,
        settings.bootstraps,
    )
    # A population treated otherwise can change which species have data, and so every later draw.
    shared = shared and other is not None and other.counts["species"].equals(result.counts["species"])
    tail, normal = (1 - settings.level) / 2, NormalDist()
    reach = -normal.inv_cdf(tail)
    log_sd = np.fmax(*(np.log(table["CI_high"] / table["CI_low"]) for table in (ours, theirs))) / (2 * reach)
    error = log_sd * np.sqrt(tail * (1 - tail) * (1 / settings.bootstraps + 1 / draws)) / normal.pdf(reach)
    share = tolerances.lpi_index + (0 if shared else np.expm1(tolerances.monte_carlo * error))
    return [
        row
        for name in _LIMITS
        for row in compare_by_name(
            _by_name(ours[name]), _by_name(theirs[name]), _by_name((theirs[name] * share).rename(name))
        )
    ]


def _methods(result: IndexResult) -> pd.Series:
    """By species and ID, since one set of populations has other strata in a table than in an infile."""
    populations = result.populations
    copy = populations.groupby(["species", "ID"]).cumcount().rename("copy")
    return populations.set_index(["species", "ID", copy])["method"]


def _borderline_notes(*sides: IndexResult | None) -> list[str]:
    """Only a native result has one, so the user of the R engine learns of it here."""
    said = (text for side in sides if side is not None for text in (*side.warnings, *side.notes))
    return list(dict.fromkeys(text for text in said if text.startswith(BORDERLINE_TEXT)))


def _cause(result: IndexResult, other: IndexResult | None, otherwise: pd.Index) -> str:
    if other is None:
        return "Check that rlpi had the same data and arguments."
    names = [
        field.name for field in fields(result.settings) if field.name not in ("leverage", "switch_points")
    ]
    changed = [name for name in names if getattr(result.settings, name) != getattr(other.settings, name)]
    if changed:
        return f"The settings differ: {listed(changed)}."
    if result.provenance.data_hash != other.provenance.data_hash:
        return "The data differ, or their order does."
    if not result.strata.equals(other.strata):
        return "The groups or weights differ."
    if ((result.populations["points"] == 3) & (result.populations["method"] == "gam")).any():
        return "The likely cause is the GAMs of three counts, whose smoothness is arbitrary."
    if len(otherwise):
        return "The likely cause is the populations that were treated otherwise; see the notes."
    return "Every population has the same method on both sides; compare their population_lambdas."


def check_index(result: IndexResult, against: Any, *, tolerances: Tolerances, **options: Any) -> Report:
    reference = _reference(result, against, options)
    other = reference if isinstance(reference, IndexResult) else None
    theirs = reference.table if isinstance(reference, IndexResult) else reference
    allowed = _by_name(theirs["LPI_final"] * tolerances.lpi_index)
    rows = compare_by_name(_by_name(result.table["LPI_final"]), _by_name(theirs["LPI_final"]), allowed)
    gap = (result.table["LPI_final"] / theirs["LPI_final"] - 1).abs().max()
    explanation = (
        f"The largest relative difference in the index is {gap:.2g}." if gap >= 0 else "No year is shared."
    )
    notes, otherwise = [], pd.Index([])
    if other is not None:
        ours, others = _methods(result).align(_methods(other))
        otherwise = ours.index[ours != others].get_level_values("ID")
        rows.insert(
            0,
            Comparison(
                "populations with another method", len(otherwise), 0, tolerances.lpi_decisions * len(ours)
            ),
        )
        explanation += f" {len(ours) - len(otherwise):,} of {len(ours):,} populations have the same method."
        if len(otherwise):
            notes.append(f"Populations with another method, or on one side only: {listed(otherwise)}.")
    limits = _limit_comparisons(result, other, theirs, tolerances)
    if result.settings.bootstraps and not limits:
        notes.append("The limits were not compared, as one side has none.")
    failed = [row.quantity for row in rows + limits if not row.ok]
    if failed:
        explanation += f" Beyond tolerance: {listed(failed)}. {_cause(result, other, otherwise)}"
    provenance = Provenance("rlpi", {}) if other is None else other.provenance
    return Report(
        verdict="differ" if failed else "match",
        explanation=explanation,
        table=comparison_table(rows + limits),
        subject=f"Living Planet Index of {len(result.populations):,} populations",
        sides=(result.engine, provenance.engine if provenance.engine != result.engine else "reference"),
        provenance=joint_provenance(result.provenance, provenance),
        notes=(*notes, *_borderline_notes(result, other)),
    )
