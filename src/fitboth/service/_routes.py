"""Version 1 of the routes. Each one's docstring is its entry in the OpenAPI description."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Body, Query, Request, Response
from fastapi.responses import HTMLResponse
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from fitboth._version import __version__
from fitboth.service._jobs import Jobs
from fitboth.service._limits import MEGABYTE, Refusal
from fitboth.service._replies import Error, Job, Status, Table
from fitboth.service._requests import JobRequest
from fitboth.service._unpacked import require_unpacked_size

_FILE_BODY = {
    "requestBody": {
        "required": True,
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}
_EXAMPLE = {"analysis": "fit", "table": "0" * 32, "options": {"formula": "y ~ x + (1 | group)"}}
_AS_GIVEN = {"X-Content-Type-Options": "nosniff", "Cache-Control": "private, no-cache"}
#: Unpacking takes a core and memory, so only this many uploads are measured at once.
_MEASURED_AT_ONCE = 2


def _errors(**reasons: str) -> dict[int | str, dict[str, Any]]:
    return {int(code[1:]): {"model": Error, "description": text} for code, text in reasons.items()}


_NO_JOB = _errors(_404="No such job.")
_NO_RESULT = _NO_JOB | _errors(_409="The job is not done.")


def table_routes(jobs: Jobs) -> APIRouter:
    router, store = APIRouter(prefix="/tables", tags=["tables"]), jobs.store
    measuring = asyncio.Semaphore(_MEASURED_AT_ONCE)
    refusals = _errors(_413="Too large, as sent or unpacked.", _415="A form.", _507="The store is full.")

    @router.post("", status_code=201, responses=refusals, openapi_extra=_FILE_BODY)
    async def upload_table(request: Request) -> Table:
        """Send the file itself as the body: CSV or other text, a workbook, Parquet, rds or RData."""
        if request.headers.get("content-type", "").lower().startswith("multipart/"):
            raise Refusal(415, "Send the file itself as the body, not a form: curl --data-binary @FILE.")
        most = int(request.headers.get("content-length", jobs.limits.upload_mb * MEGABYTE))
        with store.room_for_table(most) as table_id:
            try:
                content = await request.body()
            except ClientDisconnect:
                raise Refusal(400, "The upload was cut short. Send it again.") from None
            if not content:
                raise Refusal(
                    422, "The upload is empty. Send the file as the body: curl --data-binary @FILE."
                )
            async with measuring:
                await run_in_threadpool(require_unpacked_size, content, jobs.limits.unpacked_mb)
            return await run_in_threadpool(store.add_table, table_id, content)

    @router.get("")
    def list_tables() -> list[Table]:
        """Oldest first."""
        return sorted(store.tables.copy().values(), key=lambda table: table.created)

    @router.delete("/{id}", status_code=204, responses=_errors(_404="No such table.", _409="A job needs it."))
    def delete_table(id: str) -> None:
        """The results of its jobs stay."""
        jobs.delete_table(id)

    return router


def job_routes(jobs: Jobs) -> APIRouter:
    router = APIRouter(prefix="/jobs", tags=["jobs"])
    refusals = _errors(_404="No such table.", _429="The queue is full.", _507="The store is full.")

    def content(job_id: str, name: str) -> bytes:
        job = jobs.get(job_id)
        if job.state != "done":
            raise Refusal(
                409, f"There is no result: the job's state is {job.state}. {job.error or ''}".strip()
            )
        try:
            return jobs.store.job_file(job, name).read_bytes()
        except FileNotFoundError:
            raise Refusal(404, "The job's files have been deleted. Submit it again.") from None

    @router.post("", status_code=202, responses=refusals)
    def submit_job(
        request: Annotated[JobRequest, Body(discriminator="analysis", examples=[_EXAMPLE])],
        response: Response,
    ) -> Job:
        """Queue an analysis of an uploaded table: `fit`, `check`, `closure`, `lpi` or `trend`."""
        job = jobs.submit(request.model_dump(exclude_unset=True))
        response.headers["Location"] = f"/v1/jobs/{job.id}"
        return job

    @router.get("")
    def list_jobs() -> list[Job]:
        """Oldest first."""
        return jobs.all()

    @router.get("/{id}", responses=_NO_JOB)
    def get_job(id: str) -> Job:
        """Poll this until `state` is neither `queued` nor `running`."""
        return jobs.get(id)

    @router.post("/{id}/cancel", responses=_NO_JOB | _errors(_409="The job has ended."))
    def cancel_job(id: str) -> Job:
        """Take it from the queue, or stop its worker."""
        return jobs.cancel(id)

    @router.delete("/{id}", status_code=204, responses=_NO_JOB | _errors(_409="The job has not ended."))
    def delete_job(id: str) -> None:
        """Remove a job that has ended, with its results."""
        jobs.delete(id)

    @router.get("/{id}/result", responses=_NO_RESULT)
    def get_result(
        id: str, saved: Annotated[bool, Query(description="The whole result, for `fitboth.load`.")] = False
    ) -> Response:
        """What the command of the same name prints with `--json`."""
        body = content(id, "saved.json" if saved else "result.json")
        return Response(body, headers=_AS_GIVEN, media_type="application/json")

    @router.get(
        "/{id}/report", response_class=Response, responses=_NO_RESULT | {200: {"content": {"text/html": {}}}}
    )
    def get_report(id: str) -> Response:
        """One self-contained page: the verdict, tables, plots, warnings and provenance."""
        return HTMLResponse(content(id, "report.html"), headers=_AS_GIVEN)

    return router


def version_one(jobs: Jobs) -> APIRouter:
    router = APIRouter(prefix="/v1", responses=_errors(_401="No valid token.", _422="Bad input."))
    router.include_router(table_routes(jobs))
    router.include_router(job_routes(jobs))

    @router.get("/status", tags=["service"])
    def get_status() -> Status:
        """The version, the load and the limits."""
        states = [job.state for job in jobs.all()]
        return Status(
            version=__version__,
            queued=states.count("queued"),
            running=states.count("running"),
            stored_mb=jobs.store.stored_mb,
            limits=jobs.limits,
        )

    return router
