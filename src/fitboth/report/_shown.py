"""Which results a command has printed, so that ``--report`` holds the same ones, however it prints them."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])
#: Each result in order, with its summary as printed, or None if it was printed as JSON.
Shown = dict[Any, Any]
_shown: ContextVar[Shown | None] = ContextVar("shown", default=None)


@contextmanager
def results_shown() -> Iterator[Shown]:
    """Yield a record that gains each result as it is turned into text or JSON."""
    results: Shown = {}
    token = _shown.set(results)
    try:
        yield results
    finally:
        _shown.reset(token)


def shows(method: Method) -> Method:
    """Mark a method that makes a result's printout."""

    @functools.wraps(method)
    def noted(result: Any, *arguments: Any, **options: Any) -> Any:
        # A result that quotes its parts is still one result.
        with results_shown():
            printout = method(result, *arguments, **options)
        if (results := _shown.get()) is not None and results.get(result) is None:
            results[result] = printout if isinstance(printout, str) else None
        return printout

    return cast(Method, noted)
