"""A Python child process that answers pickled requests, and can be killed at any moment.

It is started with ``python -m``, not multiprocessing, so the user's script is never imported again.
"""

import contextlib
import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

from fitboth.errors import EngineError, EngineTimeoutError

_ENDED = object()
_LOG_TAIL_BYTES = 2000


class Child:
    """One worker. Not thread-safe: its owner serialises the calls."""

    def __init__(self, module: str, name: str, environment: Mapping[str, str] | None = None) -> None:
        self.name = name
        self._owner = os.getpid()
        scratch = tempfile.mkdtemp(prefix="fitboth-")
        self._clean_up = weakref.finalize(self, _remove_scratch, scratch, self._owner)
        self._log = Path(scratch, "log")
        search_path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path if entry)
        with open(self._log, "wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", module],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env={
                    **os.environ,
                    "PYTHONPATH": search_path,
                    "TMPDIR": scratch,
                    **(environment or {}),
                },
                # Ctrl-C goes to the parent alone, which decides what to stop.
                start_new_session=True,
            )
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=_relay, args=(self._process.stdout, self._replies), daemon=True).start()

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def usable(self) -> bool:
        """False once it has ended, and in a forked copy of its owner."""
        return self._owner == os.getpid() and self._process.poll() is None

    def send(self, request: Any) -> None:
        assert self._process.stdin is not None
        # If the child has died, receive reports it, with the log.
        with contextlib.suppress(BrokenPipeError):
            pickle.dump(request, self._process.stdin, protocol=pickle.HIGHEST_PROTOCOL)
            self._process.stdin.flush()

    def receive(self, deadline: float | None) -> Any:
        """The next message. ``deadline`` is on the clock of ``time.monotonic``."""
        try:
            reply = self._replies.get(
                timeout=None if deadline is None else max(0, deadline - time.monotonic())
            )
        except queue.Empty:
            raise EngineTimeoutError(
                f"{self.name} ran past its time limit and was stopped. "
                "Raise the timeout, or simplify the model."
            ) from None
        if reply is _ENDED:
            self._process.kill()
            status = self._process.wait()
            tail = self._log.read_bytes()[-_LOG_TAIL_BYTES:].decode(errors="replace").strip()
            raise EngineError(
                f"{self.name} stopped unexpectedly (exit status {status}); it may have run out of memory. "
                "The next call starts it again." + (f" Its last output:\n{tail}" if tail else "")
            )
        return reply

    def close(self) -> None:
        if self._owner != os.getpid():
            return
        self._process.kill()
        self._process.wait()
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        self._clean_up()


def _remove_scratch(folder: str, owner: int) -> None:
    # A forked copy must leave the folder to the owner, whose child still works in it.
    if owner == os.getpid():
        shutil.rmtree(folder, ignore_errors=True)


def _relay(stream: IO[bytes], replies: "queue.SimpleQueue[Any]") -> None:
    with stream, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            replies.put(pickle.load(stream))
    replies.put(_ENDED)
