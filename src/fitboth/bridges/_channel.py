"""The child's end of the pipes that ``Child`` opens."""

import os
import pickle
import queue
import threading
from typing import Any


class Channel:
    """Takes over stdin and stdout, so that nothing R or JAGS prints can corrupt a message."""

    def __init__(self) -> None:
        self._incoming = os.fdopen(os.dup(0), "rb")
        self._outgoing = os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self._requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        try:
            while True:
                self._requests.put(pickle.load(self._incoming))
        finally:
            # The parent has gone, so stop even in the middle of a fit.
            os._exit(0)

    def receive(self) -> Any:
        return self._requests.get()

    def send(self, message: Any) -> None:
        pickle.dump(message, self._outgoing, protocol=pickle.HIGHEST_PROTOCOL)
        self._outgoing.flush()
