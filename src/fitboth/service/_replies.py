"""What the service answers. Field names are promised to clients, and a job is stored as it is sent."""

from datetime import UTC, datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from fitboth.service._limits import Limits

State = Literal["queued", "running", "done", "failed", "cancelled", "interrupted"]
Cause = Literal["input", "engine", "time", "memory", "crash", "storage", "fault"]


def now() -> datetime:
    return datetime.now(UTC)


class Error(BaseModel):
    error: str = Field(description="The cause and the remedy.")


class Table(BaseModel):
    id: str
    bytes: int
    created: datetime


class Job(BaseModel):
    id: str
    state: State = "queued"
    analysis: str
    table: str
    options: dict[str, Any] = {}
    reading: dict[str, Any] = {}
    created: datetime = Field(default_factory=now)
    started: datetime | None = None
    finished: datetime | None = None
    verdict: str | None = Field(None, description="Of a finished comparison, such as `match` or `differ`.")
    ok: bool | None = Field(None, description="Whether the two sides agree; null without a comparison.")
    warnings: list[str] = Field([], description="From reading the table, and from the analysis.")
    cause: Cause | None = Field(None, description="Why it failed.")
    error: str | None = None

    @property
    def unfinished(self) -> bool:
        return self.state in ("queued", "running")


class Status(BaseModel):
    version: str
    queued: int
    running: int
    stored_mb: float
    limits: Limits
