"""Worker processes, each watched by a thread that stops it at a time-out or a cancellation."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fitboth._parallel import thread_count
from fitboth.bridges._child import Child
from fitboth.errors import EngineError, EngineTimeoutError
from fitboth.service._access import TOKEN_VARIABLE
from fitboth.service._jobs import Jobs
from fitboth.service._limits import MEGABYTE
from fitboth.service._replies import Job
from fitboth.service._store import log

_GLANCE_SECONDS = 0.1
_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
_CRASHED = (
    "The job's worker process stopped unexpectedly; it may have run out of memory. Submit the job again, or "
    "use fewer rows or a smaller model."
)


@contextmanager
def workers_running(jobs: Jobs) -> Iterator[None]:
    """On leaving, unfinished jobs are marked as interrupted, and every worker has ended."""
    watchers = [threading.Thread(target=_Worker(jobs).serve, daemon=True) for _ in range(jobs.limits.workers)]
    for watcher in watchers:
        watcher.start()
    try:
        yield
    finally:
        jobs.close()
        for watcher in watchers:
            watcher.join()


class _Worker:
    """Its process starts with the first job, and is kept for its compiled code and its R."""

    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        self._threads = max(1, thread_count(None) // jobs.limits.workers)
        self._child: Child | None = None

    def serve(self) -> None:
        while job := self._jobs.start_next():
            try:
                outcome = self._run(job)
            except EngineError as error:
                outcome = {"cause": "crash", "error": _CRASHED, "log": str(error)}
            except Exception as error:  # Such as no room for a process. The queue must go on.
                message = "The service could not run the job. Its log has the reason."
                outcome = {"cause": "fault", "error": message, "log": repr(error)}
            if outcome is None or outcome.get("cause") not in (None, "input", "engine"):
                self._stop()
            if outcome is not None:
                if details := outcome.pop("log", None):
                    log.error("job %s: %s", job.id, details)
                self._jobs.finish(job, outcome)
        self._stop()

    def _run(self, job: Job) -> dict[str, Any] | None:
        """None if the job was cancelled or interrupted."""
        limits = self._jobs.limits
        deadline = time.monotonic() + limits.job_seconds
        child = self._started()
        log.info("job %s is in process %d", job.id, child.pid)
        child.send(
            {
                "job": job.model_dump(include={"id", "analysis", "options", "reading"}),
                "path": str(self._jobs.store.table_path(job.table)),
                "threads": self._threads,
                "memory": int(limits.memory_mb * MEGABYTE),
            }
        )
        while self._jobs.is_running(job):
            try:
                return child.receive(min(deadline, time.monotonic() + _GLANCE_SECONDS))
            except EngineTimeoutError:
                if time.monotonic() >= deadline:
                    message = (
                        f"The job ran past the limit of {limits.job_seconds:g} seconds and was stopped. "
                        "Simplify it, or use the engine 'native'."
                    )
                    return {"cause": "time", "error": message}
        return None

    def _started(self) -> Child:
        if self._child is None or not self._child.usable:
            self._stop()
            environment = dict.fromkeys(_THREAD_VARIABLES, str(self._threads))
            environment |= {"MPLBACKEND": "Agg", TOKEN_VARIABLE: ""}
            self._child = Child("fitboth.service._worker", "The worker", environment)
        return self._child

    def _stop(self) -> None:
        if self._child is not None:
            self._child.close()
            self._child = None
