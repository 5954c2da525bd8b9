"""The service's folder: ``tables/ID``, and ``jobs/ID/`` with the job's record and results.

Every name in it is made here. A client's text only ever selects among names that are known to exist.
"""

import fcntl
import logging
import re
import secrets
import shutil
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from fitboth._files import write_atomically
from fitboth.errors import InputError
from fitboth.service._limits import MEGABYTE, Refusal
from fitboth.service._replies import Job, Table, now

log = logging.getLogger("fitboth.service")
_ID = re.compile("[0-9a-f]{32}")
_DRAFT = ".[0-9a-f]*.part"
#: The least that a file takes on disk, so that countless tiny ones cannot pass for nothing.
_BLOCK = 4096


def new_id() -> str:
    return secrets.token_hex(16)


class Store:
    def __init__(self, folder: Path, storage_mb: float) -> None:
        self._folder = folder.expanduser().resolve()
        self._storage_mb = storage_mb
        self._guard = threading.Lock()
        #: Bytes by the id of a table or job, and of uploads still arriving.
        self._sizes: dict[str, int] = {}
        self.tables: dict[str, Table] = {}
        try:
            for place in (self._folder, self._folder / "tables", self._folder / "jobs"):
                place.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._claim = open(self._folder / "lock", "w")  # noqa: SIM115 - held until close
        except OSError as error:
            raise InputError(f"Cannot use {folder}: {error.strerror}. Name another with --folder.") from error
        try:
            fcntl.flock(self._claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            self.close()
            raise InputError(
                f"Another service is using {folder}. Stop it, or name another --folder."
            ) from None
        for path in self._entries("tables"):
            about = path.stat()
            created = datetime.fromtimestamp(about.st_mtime, UTC)
            self.tables[path.name] = Table(id=path.name, bytes=about.st_size, created=created)
            self._sizes[path.name] = max(about.st_size, _BLOCK)

    def close(self) -> None:
        self._claim.close()

    def _entries(self, kind: str) -> list[Path]:
        place = self._folder / kind
        for draft in [*place.glob(_DRAFT), *place.glob(f"*/{_DRAFT}")]:
            draft.unlink()
        return [path for path in place.iterdir() if _ID.fullmatch(path.name)]

    @property
    def stored_mb(self) -> float:
        with self._guard:
            return sum(self._sizes.values()) / MEGABYTE

    def _take_room(self, owner: str, size: int) -> None:
        size = max(size, _BLOCK)
        with self._guard:
            if sum(self._sizes.values()) - self._sizes.get(owner, 0) + size > self._storage_mb * MEGABYTE:
                raise Refusal(
                    507, f"The store's {self._storage_mb:g} MB are used up. Delete old tables and jobs."
                )
            self._sizes[owner] = size

    def _free_room(self, owner: str) -> None:
        with self._guard:
            self._sizes.pop(owner, None)

    @contextmanager
    def room_for_table(self, size: int) -> Iterator[str]:
        """Hold room under a new id, for as long as an upload takes."""
        table_id = new_id()
        self._take_room(table_id, size)
        try:
            yield table_id
        finally:
            if table_id not in self.tables:
                self._free_room(table_id)

    def add_table(self, table_id: str, content: bytes) -> Table:
        self._take_room(table_id, len(content))
        _write(self._folder / "tables" / table_id, content)
        self.tables[table_id] = table = Table(id=table_id, bytes=len(content), created=now())
        return table

    def table_path(self, table_id: str) -> Path:
        if table_id not in self.tables:
            raise Refusal(404, "There is no table with that id. Upload it to /v1/tables.")
        return self._folder / "tables" / table_id

    def delete_table(self, table_id: str) -> None:
        self.table_path(table_id).unlink(missing_ok=True)
        del self.tables[table_id]
        self._free_room(table_id)

    def job_file(self, job: Job, name: str) -> Path:
        return self._folder / "jobs" / job.id / name

    def stored_jobs(self) -> list[Job]:
        jobs = []
        for place in self._entries("jobs"):
            try:
                job = Job.model_validate_json((place / "job.json").read_bytes())
            except (OSError, ValueError):
                log.warning("%s has no readable job.json, and is passed over", place)
                continue
            jobs.append(job.model_copy(update={"id": place.name}))
            self._sizes[place.name] = sum(max(path.stat().st_size, _BLOCK) for path in place.iterdir())
        return sorted(jobs, key=lambda job: job.created)

    def add_job(self, job: Job) -> None:
        self._take_room(job.id, len(job.model_dump_json()))
        try:
            self.record(job)
        except Refusal:
            self.delete_job(job)
            raise

    def record(self, job: Job) -> None:
        _write(self.job_file(job, "job.json"), job.model_dump_json().encode())

    def add_results(self, job: Job, files: Mapping[str, bytes]) -> None:
        sizes = [len(job.model_dump_json()), *map(len, files.values())]
        self._take_room(job.id, sum(max(size, _BLOCK) for size in sizes))
        for name, content in files.items():
            _write(self.job_file(job, name), content)

    def delete_job(self, job: Job) -> None:
        shutil.rmtree(self.job_file(job, "job.json").parent, ignore_errors=True)
        self._free_room(job.id)


def _write(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(exist_ok=True)
        write_atomically(path, content)
    except (OSError, InputError) as error:
        log.error("%s", error)
        raise Refusal(507, "The service cannot write to its disk. Its log has the reason.") from error
