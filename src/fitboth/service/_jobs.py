"""The queue, and each job's passage from queued to one final state."""

import contextlib
import threading
from collections import deque
from typing import Any

from fitboth.service._limits import Limits, Refusal
from fitboth.service._replies import Job, now
from fitboth.service._store import Store, log, new_id

_INTERRUPTED = "The service stopped before this job finished. Submit it again."
_RETRY_SECONDS = 5


class Jobs:
    """A change is on disk before any client can see it. A ``Job`` is replaced, never altered."""

    def __init__(self, store: Store, limits: Limits) -> None:
        self.store, self.limits = store, limits
        self._changed = threading.Condition()
        self._waiting: deque[str] = deque()
        self._closed = False
        self._jobs = {job.id: job for job in store.stored_jobs()}
        self._interrupt_all()

    def get(self, job_id: str) -> Job:
        if (job := self._jobs.get(job_id)) is None:
            raise Refusal(404, "There is no job with that id. /v1/jobs lists them.")
        return job

    def all(self) -> list[Job]:
        """Oldest first."""
        with self._changed:
            return list(self._jobs.values())

    def is_running(self, job: Job) -> bool:
        return self._jobs.get(job.id) is job

    def submit(self, request: dict[str, Any]) -> Job:
        with self._changed:
            self.store.table_path(request["table"])
            if self._closed:
                raise Refusal(503, "The service is stopping. Submit the job when it is back.")
            if sum(job.unfinished for job in self._jobs.values()) >= self.limits.queue + self.limits.workers:
                raise Refusal(
                    429,
                    f"The queue is full, with {self.limits.queue} waiting. Try again later.",
                    {"Retry-After": str(_RETRY_SECONDS)},
                )
            job = Job(id=new_id(), **request)
            self.store.add_job(job)
            self._jobs[job.id] = job
            self._waiting.append(job.id)
            self._changed.notify()
            return job

    def cancel(self, job_id: str) -> Job:
        with self._changed:
            job = self.get(job_id)
            if job.state == "cancelled":
                return job
            if not job.unfinished:
                raise Refusal(409, f"The job has ended, as {job.state}, so there is nothing to cancel.")
            if job.state == "queued":
                self._waiting.remove(job.id)
            return self._change(job, state="cancelled", finished=now())

    def delete(self, job_id: str) -> None:
        with self._changed:
            job = self.get(job_id)
            if job.unfinished:
                raise Refusal(409, f"The job is {job.state}. Cancel it first.")
            self.store.delete_job(job)
            del self._jobs[job.id]

    def delete_table(self, table_id: str) -> None:
        with self._changed:
            if any(job.unfinished and job.table == table_id for job in self._jobs.values()):
                raise Refusal(409, "An unfinished job needs this table. Wait for it, or cancel it.")
            self.store.delete_table(table_id)

    def start_next(self) -> Job | None:
        """Wait for a job and mark it as running. None once the service is stopping."""
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closed)
            if self._closed:
                return None
            return self._change(self._jobs[self._waiting.popleft()], state="running", started=now())

    def finish(self, job: Job, outcome: dict[str, Any]) -> None:
        """Keep a worker's outcome, unless the job was cancelled meanwhile."""
        with self._changed:
            if not self.is_running(job):
                return
            files = outcome.pop("files", None)
            if files is not None:
                try:
                    self.store.add_results(job, files)
                except Refusal as refusal:
                    outcome = {"cause": "storage", "error": str(refusal)}
            self._change(job, state="failed" if "error" in outcome else "done", finished=now(), **outcome)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._interrupt_all()
            self._changed.notify_all()

    def _interrupt_all(self) -> None:
        self._waiting.clear()
        for job in list(self._jobs.values()):
            if job.unfinished:
                self._change(job, state="interrupted", error=_INTERRUPTED, finished=now())

    def _change(self, job: Job, **fields: Any) -> Job:
        job = job.model_copy(update=fields)
        # With a full disk the job must still end. The next start then finds it interrupted.
        with contextlib.suppress(Refusal):
            self.store.record(job)
        self._jobs[job.id] = job
        log.info("job %s %s%s", job.id, job.state, f" ({job.cause})" if job.cause else "")
        return job
