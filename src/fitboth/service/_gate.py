"""What every request passes before any route: access, and the size of its body. And the form of errors."""

import asyncio
import json
import re
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fitboth.service._access import require_access
from fitboth.service._limits import MEGABYTE, MOST_REQUEST_BYTES, SILENT_SECONDS, Limits, Refusal

DOCS_FILES = "/docs/files"
#: These hold no data, and a browser must load them before it can be given the token.
_OPEN_PATHS = ("/", "/docs", "/openapi.json")
_MOST_FAULTS_LISTED = 5
#: Where an option has several types, pydantic puts the one that it tried in the place of the fault.
_TYPE_NAME = re.compile(r"(constrained-)?(str|int|float|bool)|\w+\[.*\]")


def error_response(status: int, message: str, headers: Any = None) -> Response:
    return Response(json.dumps({"error": message}), status, headers, "application/json")


class Gate:
    """It refuses on the headers alone where it can, so that nobody waits to send what will not be kept."""

    def __init__(self, app: ASGIApp, *, token: str | None, limits: Limits) -> None:
        self._app, self._token, self._limits = app, token, limits

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers, path = Headers(scope=scope), scope["path"]
        if (scope["method"], path) == ("POST", "/v1/tables"):
            most = self._limits.upload_mb * MEGABYTE
            excess = (
                f"The upload is over the limit of {self._limits.upload_mb:g} MB. Compress it, or send less."
            )
        else:
            most = MOST_REQUEST_BYTES
            excess = f"The request is over {most:,} bytes. A table goes to /v1/tables."
        try:
            if path not in _OPEN_PATHS and not path.startswith(f"{DOCS_FILES}/"):
                require_access(headers, self._token)
            if int(headers.get("content-length", 0)) > most:
                raise Refusal(413, excess)
        except Refusal as refusal:
            return await error_response(refusal.status, str(refusal), refusal.headers)(scope, receive, send)
        received, complete = 0, False

        async def counted() -> Message:
            # FastAPI lets only an HTTPException out of its reading of a body.
            nonlocal received, complete
            try:
                async with asyncio.timeout(None if complete else SILENT_SECONDS):
                    message = await receive()
            except TimeoutError:
                raise HTTPException(
                    408, f"Nothing arrived for {SILENT_SECONDS} seconds. Send it again."
                ) from None
            received, complete = received + len(message.get("body", b"")), not message.get("more_body")
            if received > most:
                raise HTTPException(413, excess)
            return message

        return await self._app(scope, counted, send)


def answer_errors_alike(app: FastAPI) -> None:
    """Every error is ``{"error": text}``."""

    @app.exception_handler(Refusal)
    async def refused(request: Request, refusal: Refusal) -> Response:
        return error_response(refusal.status, str(refusal), refusal.headers)

    @app.exception_handler(HTTPException)
    async def unserved(request: Request, error: HTTPException) -> Response:
        hint = ". /docs lists the routes." if error.status_code in (404, 405) else ""
        return error_response(error.status_code, f"{error.detail}{hint}", error.headers)

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> Response:
        faults = [_described(fault) for fault in error.errors()[:_MOST_FAULTS_LISTED]]
        return error_response(422, f"{' '.join(faults)} /docs lists the options.")

    @app.exception_handler(Exception)
    async def crashed(request: Request, error: Exception) -> Response:
        return error_response(500, "This is a fault in fitboth. The service's log has the details.")


def _described(fault: dict[str, Any]) -> str:
    if fault["type"] == "json_invalid" or isinstance(fault.get("input"), bytes):
        return "The body must be valid JSON, sent with the header Content-Type: application/json."
    # A place in the body starts with "body" and the analysis.
    place = fault["loc"][2:] if fault["loc"][0] == "body" else fault["loc"][1:]
    if fault["type"] != "extra_forbidden":
        place = [step for step in place if not _TYPE_NAME.fullmatch(str(step))]
    reason = "There is no such option" if fault["type"] == "extra_forbidden" else fault["msg"]
    return f"{'.'.join(map(str, place)) or 'The request'}: {reason.removeprefix('Value error, ')}."
