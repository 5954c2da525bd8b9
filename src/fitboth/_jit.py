"""The one decorator for numba kernels, and the notice shown while they compile."""

import contextlib
import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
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


@cache
def _fingerprint(module_name: str) -> str:
    """Of a module's source, and of every module from which it takes a kernel or a kernel's named tuple."""
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    used = (
        value for value in vars(module).values() if hasattr(value, "py_func") or hasattr(value, "_fields")
    )
    for name in sorted({value.__module__ for value in used} - {module_name}):
        if name.partition(".")[0] == module_name.partition(".")[0]:
            digest.update(_fingerprint(name).encode())
    return digest.hexdigest()


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile lazily, cache on disk, release the GIL, and divide by zero as numpy does."""

    def decorate(target: Any) -> Any:
        settings = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
        try:
            compiled = numba.njit(**{"cache": True, **settings})(target)
        except RuntimeError:  # No cache folder is writable, as in a locked-down container.
            return numba.njit(**settings)(target)
        # numba watches only the kernel's own file, and would keep old code of the kernels that it calls.
        with contextlib.suppress(AttributeError, KeyError, OSError):
            compiled._cache._cache_file._source_stamp = _fingerprint(target.__module__)
        return compiled

    return decorate if function is None else decorate(function)
