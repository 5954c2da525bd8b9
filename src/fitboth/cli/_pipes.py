"""Output that outlives its reader, so that ``| head`` costs no file and changes no exit status."""

import contextlib
import io
import os
import stat
import sys
from typing import Any


class _Pipe(io.FileIO):
    def write(self, content: Any) -> int:
        try:
            return super().write(content)
        except BrokenPipeError:
            return len(content)


def tolerate_closed_pipes() -> None:
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        # A stream may be absent, or have no file behind it.
        with contextlib.suppress(AttributeError, OSError):
            if stat.S_ISFIFO(os.fstat(stream.fileno()).st_mode):
                pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
                setattr(sys, name, io.TextIOWrapper(pipe, stream.encoding, line_buffering=True))
