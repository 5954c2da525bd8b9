"""Finding shipped files, and writing users' files without risking the old contents."""

import os
import uuid
from pathlib import Path

from fitboth.errors import InputError

PathLike = str | os.PathLike[str]


def shipped(folder: str) -> Path:
    """The ``r`` or ``jags`` folder: at the top of a checkout, or inside the installed wheel."""
    package = Path(__file__).resolve().parent
    in_wheel = package / "_shipped" / folder
    return in_wheel if in_wheel.is_dir() else package.parents[1] / folder


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Replace ``path`` in one step, so that a failure leaves any earlier file whole."""
    target = Path(path).expanduser().resolve()
    payload = content.encode() if isinstance(content, str) else content
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        if target.exists() and not target.is_file():
            # A device or a pipe must be written to, never replaced.
            target.write_bytes(payload)
            return
        try:
            with open(draft, "wb") as stream:
                stream.write(payload)
                stream.flush()
                os.fsync(stream.fileno())
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {os.fspath(path)}: {error.strerror}. "
            "Give a file name in a folder that exists and is writable."
        ) from error
