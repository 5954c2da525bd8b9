"""The saved-result file: versioned JSON that names its result class by its public path."""

import importlib
import json
import re
from pathlib import Path
from typing import Any

from fitboth._files import PathLike
from fitboth.errors import InputError
from fitboth.results._codec import decode, encode

FORMAT_VERSION = 1
_PUBLIC_PATH = re.compile(r"([a-z][a-z_]*\.)+[A-Z]\w*")


def to_json(result: Any) -> str:
    envelope = {
        "format": "fitboth",
        "version": FORMAT_VERSION,
        "kind": result._kind,
        "provenance": encode(result.provenance),
        "content": encode(result),
    }
    return json.dumps(envelope, ensure_ascii=False, allow_nan=False)


def load(path: PathLike) -> Any:
    """Open a result written by ``save``. No code in the file is run, and no engine is needed."""
    try:
        envelope = json.loads(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not whole, valid JSON ({error}). Give a file written by save."
        ) from error
    if not isinstance(envelope, dict) or envelope.get("format") != "fitboth" or "content" not in envelope:
        raise InputError(f"{path} is not a saved fitboth result. Give a file written by save or --save.")
    if envelope.get("version") != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {envelope.get('version')!r}, and this fitboth reads version "
            f"{FORMAT_VERSION}. Upgrade fitboth."
        )
    cls = _result_class(str(envelope.get("kind")))
    if cls is None:
        raise InputError(
            f"{path} holds an unknown kind of result, {envelope.get('kind')!r}. Upgrade fitboth."
        )
    try:
        return decode(envelope["content"], cls)
    except (
        KeyError,
        TypeError,
        ValueError,
        AttributeError,
        IndexError,
        OverflowError,
        RuntimeError,
    ) as error:
        raise InputError(
            f"{path} is damaged, or was saved by a newer fitboth ({type(error).__name__}: {error}). "
            "Save the result again, or upgrade fitboth."
        ) from error


def _result_class(kind: str) -> type | None:
    if not _PUBLIC_PATH.fullmatch(kind):
        return None
    module, _, name = kind.rpartition(".")
    try:
        cls = getattr(importlib.import_module(f"fitboth.{module}"), name)
    except (ImportError, AttributeError):
        return None
    return cls if getattr(cls, "_kind", None) == kind else None
