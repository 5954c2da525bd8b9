"""Running chains in JAGS workers. Workers start on first use and are kept; an interrupted one is killed."""

import atexit
import importlib.util
import os
import queue
import threading
import time
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from fitboth._parallel import thread_count
from fitboth.bridges._child import Child
from fitboth.errors import EngineError, EngineTimeoutError, EngineUnavailableError

_START_TIMEOUT = 120.0
# One chain uses one core, and a threaded BLAS would make the draws depend on the machine's load.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "LC_NUMERIC": "C"}
_REMEDY = (
    "Run `pip install 'pyjags>=2.4'` on Python 3.12 or later, or `pip install pyjags-jw` on 3.11. "
    "Both include JAGS. The native engine needs neither."
)


class ChainFailure(Exception):
    """JAGS refused a request, or failed on it, at the named ``stage``."""

    def __init__(self, chain: int, reply: dict[str, Any]) -> None:
        super().__init__(reply["error"])
        self.chain, self.stage, self.from_jags = chain, reply["stage"], reply["from_jags"]


class _Worker:
    def __init__(self) -> None:
        self.child = Child("fitboth.bridges._jags_worker", "JAGS", _ENVIRONMENT)
        self.versions: dict[str, str] = {}
        #: Set once its last message has been read, so that nothing stale can reach the next caller.
        self.finished = False

    def await_start(self) -> None:
        if not self.versions:
            try:
                greeting = self.child.receive(time.monotonic() + _START_TIMEOUT)
            except EngineError as error:
                greeting = {"failure": str(error)}
            if greeting["failure"]:
                raise EngineUnavailableError(
                    f"pyjags could not start JAGS. {_REMEDY} The failure was: {greeting['failure']}"
                )
            self.versions = greeting["versions"]

    def serve(self, jobs: "queue.SimpleQueue[Any]", events: "queue.SimpleQueue[Any]") -> None:
        """Take jobs until there are none. Runs in a thread, and tells the caller everything as events."""
        try:
            self.await_start()
            while (job := jobs.get()) is not None:
                chain, request = job
                self.child.send(request)
                while "steps" in (reply := self.child.receive(None)):
                    events.put((chain, reply))
                if "error" in reply:
                    self.finished = True
                    raise ChainFailure(chain, reply)
                events.put((chain, {**reply, "versions": self.versions}))
            self.finished = True
        except BaseException as error:
            events.put((None, error))


class _Pool:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.idle: list[_Worker] = []

    def take(self) -> _Worker:
        with self.lock:
            while self.idle:
                worker = self.idle.pop()
                if worker.child.usable:
                    worker.finished = False
                    return worker
                worker.child.close()
        if importlib.util.find_spec("pyjags") is None:
            raise EngineUnavailableError(f"JAGS needs pyjags, which is not installed. {_REMEDY}")
        return _Worker()

    def give_back(self, worker: _Worker) -> None:
        with self.lock:
            if worker.finished and len(self.idle) < thread_count(None):
                self.idle.append(worker)
                return
        worker.child.close()

    def stop(self) -> None:
        while self.idle:
            self.idle.pop().child.close()


_pool = _Pool()
atexit.register(_pool.stop)
if hasattr(os, "register_at_fork"):
    # The thread that held the lock does not exist in a forked copy.
    os.register_at_fork(after_in_child=lambda: setattr(_pool, "lock", threading.Lock()))


def run_chains(
    requests: Sequence[dict[str, Any]],
    *,
    workers: int,
    deadline: float | None,
    advance: Callable[[int], None] = lambda steps: None,
) -> list[dict[str, Any]]:
    """The reply to each request, in order. ``deadline`` is on the clock of ``time.monotonic``."""
    jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
    events: queue.SimpleQueue[Any] = queue.SimpleQueue()
    workers = min(workers, len(requests))
    for job in [*enumerate(requests), *[None] * workers]:
        jobs.put(job)
    team: list[_Worker] = []
    replies: dict[int, dict[str, Any]] = {}
    try:
        team.extend(_pool.take() for _ in range(workers))
        threads = [threading.Thread(target=each.serve, args=(jobs, events), daemon=True) for each in team]
        for thread in threads:
            thread.start()
        while len(replies) < len(requests):
            chain, event = _next_event(events, deadline)
            if chain is None:
                raise event
            if "steps" in event:
                advance(event["steps"])
            else:
                replies[chain] = event
        for thread in threads:
            thread.join()
    finally:
        for worker in team:
            _pool.give_back(worker)
    return [replies[chain] for chain in range(len(requests))]


def _next_event(events: "queue.SimpleQueue[Any]", deadline: float | None) -> Any:
    while deadline is None or time.monotonic() < deadline:
        try:
            # Short waits let Ctrl-C through on every platform, and from a notebook.
            return events.get(timeout=0.1)
        except queue.Empty:
            continue
    raise EngineTimeoutError(
        "JAGS ran past its time limit and was stopped. Raise the timeout, or ask for fewer draws."
    )


def jags_versions() -> dict[str, str]:
    """The versions of JAGS and pyjags. Raises EngineUnavailableError if JAGS cannot start."""
    worker = _pool.take()
    try:
        worker.await_start()
        worker.finished = True
        return dict(worker.versions)
    finally:
        _pool.give_back(worker)


@cache
def jags_available() -> bool:
    """Whether JAGS starts. The answer is remembered."""
    try:
        jags_versions()
    except EngineUnavailableError:
        return False
    return True
