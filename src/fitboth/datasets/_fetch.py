"""Finding a file on this machine, or downloading it. No file is used unless its hash is the pinned one."""

import hashlib
import os
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fitboth.datasets._registry import DataFile, find
from fitboth.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

#: Seconds to connect, and to wait for the next bytes. Without a network the user soon hears of it.
_TIMEOUT = (4, 20)


def path(name: str) -> Path:
    """The file: from the folder that ``FITBOTH_DATA`` names, else from the cache, else downloaded."""
    file = find(name)
    folder = os.environ.get("FITBOTH_DATA")
    own = Path(folder).expanduser().absolute() / file.name if folder else None
    if own is not None and own.exists():
        if not _is_pinned(own, file):
            raise InputError(
                f"{own} is not the published file: its SHA-256 is not {file.sha256}. "
                f"Replace it with {file.address}, or read your own version with read_table."
            )
        return own
    cached = _cache_folder() / file.name
    if not (cached.exists() and _is_pinned(cached, file)):
        _download(file, cached, by_hand=own or cached)
    return cached


def load(name: str, **options: Any) -> "pd.DataFrame":
    """The table in a file. ``options`` go to ``read_table``."""
    from fitboth.tables import read_table

    if find(name).name.endswith(".zip"):
        raise InputError(f"{name} is an archive of many files. Open datasets.path({name!r}) with zipfile.")
    return read_table(path(name), **options)


def _cache_folder() -> Path:
    import pooch

    return Path(pooch.os_cache("fitboth"))


def _is_pinned(copy: Path, file: DataFile) -> bool:
    try:
        with open(copy, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest() == file.sha256
    except OSError as error:
        raise InputError(f"Cannot read {copy}: {error.strerror}. Check its permissions.") from error


def _download(file: DataFile, target: Path, by_hand: Path) -> None:
    import pooch

    remedy = f"Get {file.address} another way, and save it as {by_hand}."
    print(f"fitboth: downloading {file.name}. Please cite: {file.citation}", file=sys.stderr)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
            draft = Path(scratch, target.name)
            pooch.HTTPDownloader(timeout=_TIMEOUT, chunk_size=1 << 16)(file.address, str(draft), None)
            if not _is_pinned(draft, file):
                raise InputError(
                    f"The download of {file.name} does not have the SHA-256 {file.sha256}, and was "
                    f"discarded. A proxy or a sign-in page may have answered. {remedy}"
                )
            os.replace(draft, target)
    except OSError as error:  # The errors of requests are among these.
        status = getattr(getattr(error, "response", None), "status_code", None)
        cause = f"the server answered {status}" if status else error.strerror or "no connection"
        raise InputError(f"Cannot download {file.name}: {cause}. {remedy}") from error
