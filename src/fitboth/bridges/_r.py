"""Calling the functions in ``r/``. R starts on first use and is kept; any failure replaces it."""

import importlib.metadata
import importlib.util
import os
import shutil
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from fitboth._files import PathLike, shipped
from fitboth.bridges._blas import avx2_environment
from fitboth.bridges._child import Child
from fitboth.bridges._kept_child import KeptChild
from fitboth.bridges._r_values import portable
from fitboth.errors import EngineError, EngineUnavailableError, InputError

DEFAULT_TIMEOUT = 3600.0
_START_TIMEOUT = 120.0
_UTF8 = "en_US.UTF-8" if sys.platform == "darwin" else "C.UTF-8"
# Labels must survive LC_ALL=C, and R's warnings are recognised by their English text.
_ENVIRONMENT = {"LC_ALL": _UTF8, "LANGUAGE": "en", "PYTHONUTF8": "1"}


@dataclass(frozen=True)
class RReply:
    value: Any
    warnings: tuple[str, ...]
    messages: tuple[str, ...]
    #: Of R, rpy2 and the packages asked for.
    versions: dict[str, str]


def _start() -> Child:
    _require_installation()
    child = Child("fitboth.bridges._r_worker", "R", {**_ENVIRONMENT, **avx2_environment()})
    try:
        failure = child.receive(time.monotonic() + _START_TIMEOUT)["failure"]
    except EngineError as error:
        failure = str(error)
    except BaseException:
        child.close()
        raise
    if failure:
        child.close()
        raise EngineUnavailableError(_start_failure_message(failure))
    return child


class _Session(KeptChild):
    def __init__(self) -> None:
        super().__init__(_start)
        self.usable_with: dict[tuple[str, ...], bool] = {}


_session = _Session()


def call_r(
    files: Sequence[PathLike],
    function: str,
    arguments: Mapping[str, Any],
    *,
    packages: Sequence[str] = (),
    timeout: float | None = DEFAULT_TIMEOUT,
) -> RReply:
    """Source ``files`` from ``r/`` and call one of their functions. Arguments travel as data, not code."""
    if timeout is not None and (not isinstance(timeout, Real) or not float(timeout) > 0):
        raise InputError(f"timeout must be a positive number of seconds or None, not {timeout!r}.")
    request = {
        "files": [str(shipped("r") / name) for name in files],
        "name": function,
        "arguments": portable(dict(arguments)),
        "packages": list(packages),
    }
    reply = _session.ask(request, timeout)
    if reply["missing"]:
        raise EngineUnavailableError(_missing_packages_message(reply["missing"]))
    if reply["error"]:
        raise EngineError(f"R failed: {reply['error'][0].strip()}")
    versions = {name: version[0] for name, version in reply["versions"].items()}
    versions["rpy2"] = importlib.metadata.version("rpy2")
    return RReply(reply["value"], tuple(reply["warnings"]), tuple(reply["messages"]), versions)


def r_available(*packages: str) -> bool:
    """Whether R starts and has these packages. The answer is remembered."""
    if packages not in _session.usable_with:
        try:
            call_r((), "invisible", {}, packages=packages)
            _session.usable_with[packages] = True
        except EngineUnavailableError:
            _session.usable_with[packages] = False
    return _session.usable_with[packages]


def _require_installation() -> None:
    if not shutil.which("R") and not os.path.isdir(os.environ.get("R_HOME", "")):
        raise EngineUnavailableError(
            "R is not installed, or not on the PATH. On Debian or Ubuntu run `apt-get install r-base-dev "
            "r-cran-lme4 r-cran-nlme r-cran-metafor r-cran-mgcv`, then install fitboth with its extra: "
            "`pip install '.[r]'`. The native engine needs no R."
        )
    if importlib.util.find_spec("rpy2") is None:
        raise EngineUnavailableError(
            "R is installed but rpy2 is not. Run `pip install 'rpy2>=3.5.17,<3.6'`, or use the native engine."
        )


def _start_failure_message(failure: str) -> str:
    cause = (
        "The installed rpy2 does not suit this R (rpy2 3.6 does not import with R 4.2)"
        if "symbol" in failure
        else "rpy2 could not start R; check that `R --version` works and R_HOME is right"
    )
    return (
        f"{cause}. Run `pip install --force-reinstall --no-cache-dir 'rpy2>=3.5.17,<3.6'`, "
        f"or use the native engine. The failure was: {failure}"
    )


def _missing_packages_message(missing: Sequence[str]) -> str:
    debian = " ".join(f"r-cran-{name.lower()}" for name in missing)
    quoted = ", ".join(f'"{name}"' for name in missing)
    return (
        f"R cannot load {', '.join(missing)}. Run `apt-get install {debian}`, or in R "
        f"`install.packages(c({quoted}))`. The native engine needs no R."
    )
