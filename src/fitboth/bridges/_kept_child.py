"""A child process that starts on first use and is kept. Any failure replaces it."""

import atexit
import math
import os
import threading
import time
from collections.abc import Callable
from typing import Any

from fitboth.bridges._child import Child


class KeptChild:
    """Threads take turns."""

    def __init__(self, start: Callable[[], Child]) -> None:
        self._start = start
        self._lock = threading.Lock()
        self._child: Child | None = None
        atexit.register(self.stop)
        if hasattr(os, "register_at_fork"):
            # The thread that held the lock does not exist in a forked copy.
            os.register_at_fork(after_in_child=lambda: setattr(self, "_lock", threading.Lock()))

    def ask(self, request: Any, timeout: float | None) -> Any:
        with self._lock:
            try:
                if self._child is None or not self._child.usable:
                    self.stop()
                    self._child = self._start()
                self._child.send(request)
                unlimited = timeout is None or timeout == math.inf
                return self._child.receive(None if unlimited else time.monotonic() + float(timeout or 0))
            except BaseException:
                # After Ctrl-C or a time-out it is still busy, and the next caller would get its answer.
                self.stop()
                raise

    def stop(self) -> None:
        if self._child is not None:
            self._child.close()
            self._child = None
