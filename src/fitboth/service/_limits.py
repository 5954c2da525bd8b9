"""What the service will take on, and how it says no."""

import dataclasses
import math
from dataclasses import dataclass

from fitboth.errors import InputError

MEGABYTE = 10**6
#: For the JSON that describes a job.
MOST_REQUEST_BYTES = 100_000
#: A client that sends nothing for this long loses its request, and the room held for it.
SILENT_SECONDS = 60


@dataclass(frozen=True)
class Limits:
    """Sizes are in megabytes of a million bytes."""

    upload_mb: float = 50
    unpacked_mb: float = 200
    storage_mb: float = 5000
    #: For each worker, and again for each R or JAGS process that it starts.
    memory_mb: float = 8000
    #: Jobs that wait, beside those that run.
    queue: int = 50
    job_seconds: float = 900
    workers: int = 2

    def __post_init__(self) -> None:
        for name, value in dataclasses.asdict(self).items():
            if not 0 < value < math.inf:
                raise InputError(f"--{name.replace('_', '-')} must be a number above zero, not {value:g}.")


class Refusal(Exception):
    """A request that will not be served. The message names the cause and the remedy."""

    def __init__(self, status: int, message: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.headers = headers
