"""The entry point of every comparison."""

from collections.abc import Mapping
from typing import Any

from fitboth.errors import InputError
from fitboth.parity._report import Report
from fitboth.parity._tolerances import Tolerances, resolve_tolerances
from fitboth.results import Result


def check(
    result: Result,
    against: Any = None,
    *,
    tolerances: Tolerances | Mapping[str, float] | None = None,
    **options: Any,
) -> Report:
    """Compare a result with a reference, quantity by quantity.

    ``against`` is another result, an engine's name or the path of a saved result. Without it the model is
    fitted again on the other engine. ``options``, such as ``timeout``, go to that second fit.
    """
    if not isinstance(result, Result):
        raise InputError(f"check needs a fitboth result, not a {type(result).__name__}. Fit a model first.")
    return result._check(against, tolerances=resolve_tolerances(tolerances), **options)
