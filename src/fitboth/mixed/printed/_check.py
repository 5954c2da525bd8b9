"""The public entry: data and a published result in, a verdict out."""

from collections.abc import Mapping
from typing import Any

from fitboth._files import PathLike
from fitboth.mixed._fit import MixedFit
from fitboth.mixed._inputs import require_flag
from fitboth.mixed.checking._dispatch import compare_fits
from fitboth.mixed.generalised._families import resolve_family
from fitboth.mixed.printed._refit import refit
from fitboth.mixed.printed._source import read_reference
from fitboth.mixed.printed._statement import Statement
from fitboth.mixed.printed._verdict import check_statement
from fitboth.parity import Report, Tolerances
from fitboth.parity._tolerances import resolve_tolerances
from fitboth.tables._frames import as_frame


def check_published(
    data: Any,
    against: PathLike,
    *,
    formula: str | None = None,
    reml: bool | None = None,
    family: str | None = None,
    link: str | None = None,
    nagq: int | None = None,
    weights: Any = None,
    offset: Any = None,
    variance_by: Any = None,
    known_variance: Any = None,
    contrasts: Mapping[str, str] | None = None,
    reference: Mapping[str, Any] | None = None,
    tolerances: Tolerances | Mapping[str, float] | None = None,
) -> Report:
    """Refit a published model to ``data`` natively, and compare each number to its printed precision.

    ``against`` is the text that R printed for an lmer, glmer or lme fit, or a file: such text, a table of
    named values, JSON from ``export_fit()`` in R, or a saved fit. The model is taken from there. The other
    options are those of ``lmer`` and ``glmer``. They override the reference, and a conflict is reported.
    """
    limits, source, frame = resolve_tolerances(tolerances), read_reference(against), as_frame(data)
    if family not in (None, "gaussian"):
        family, usual = resolve_family(family, link)
        stated = source.model if isinstance(source, Statement) else vars(source.spec)
        link = link or (None if stated.get("family") == family else usual)
    options = {
        "formula": formula,
        "reml": None if reml is None else require_flag("reml", reml),
        "family": family,
        "link": link,
        "nagq": nagq,
        "weights": weights,
        "offset": offset,
        "variance_by": variance_by,
        "known_variance": known_variance,
        "contrasts": contrasts or None,
        "reference": reference or None,
    }
    given = {name: value for name, value in options.items() if value is not None}
    if isinstance(source, MixedFit):
        fit = refit(Statement(None, "exported", vars(source.spec)), frame, given)[0]
        return compare_fits(fit, source, limits)
    fit, notes = refit(source, frame, given)
    return check_statement(fit, source, limits, frame, notes)
