"""The one decorator for numba kernels, and the notice shown while they compile."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, overload

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


class _CompilationNotice(event.Listener):
    """Explains the pause, once a process. numba fires this event only when its cache has no entry."""

    shown = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("fitboth.") and not self.shown:
            self.shown = True
            print(
                "fitboth: compiling numerical code for this machine. This happens once and is cached.",
                file=sys.stderr,
                flush=True,
            )

    def on_end(self, compilation: Any) -> None:
        """Nothing to say: the result follows."""


event.register("numba:compile", _CompilationNotice())


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile lazily, cache on disk, release the GIL, and divide by zero as numpy does."""

    def decorate(target: Any) -> Any:
        settings = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
        try:
            return numba.njit(**{"cache": True, **settings})(target)
        except RuntimeError:  # No cache folder is writable, as in a locked-down container.
            return numba.njit(**settings)(target)

    return decorate if function is None else decorate(function)
