"""What the results of the population models share."""

import dataclasses
import warnings
from collections.abc import Iterable
from typing import Any, ClassVar

from fitboth.errors import FitbothWarning
from fitboth.results import Result


class TidyResult(Result):
    """A result whose JSON printout is its own fields."""

    #: Fields too large to print. ``save`` still writes them.
    _bulky: ClassVar[tuple[str, ...]] = ()

    def _record(self) -> dict[str, Any]:
        names = [field.name for field in dataclasses.fields(self)]  # type: ignore[arg-type]
        return {name: getattr(self, name) for name in names if name not in ("provenance", *self._bulky)}


def raised(messages: Iterable[str | None], depth: int = 1) -> tuple[str, ...]:
    """Raise each message as a warning at the user's call, ``depth`` calls up, and return them to be kept."""
    kept = tuple(dict.fromkeys(message for message in messages if message))
    for message in kept:
        warnings.warn(message, FitbothWarning, stacklevel=depth + 2)
    return kept
