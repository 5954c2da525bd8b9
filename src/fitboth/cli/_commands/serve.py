"""``fitboth serve``."""

import json
import os
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Option

from fitboth.cli._options import Json
from fitboth.errors import EngineUnavailableError
from fitboth.service._limits import Limits


def command(
    host: Annotated[str, Option(help="Any address but loopback needs a token.")] = "127.0.0.1",
    port: Annotated[int, Option(help="0 takes a free one.")] = 8000,
    folder: Annotated[Path, Option(help="Where tables and results are kept.")] = Path("fitboth-service"),
    token_file: Annotated[Path | None, Option(help="Holds the token. Default: $FITBOTH_TOKEN.")] = None,
    workers: Annotated[int, Option(help="Jobs that run at once, a process each.")] = Limits.workers,
    queue: Annotated[int, Option(help="Jobs that may wait.")] = Limits.queue,
    job_seconds: Annotated[float, Option(help="The longest that a job may run.")] = Limits.job_seconds,
    upload_mb: Annotated[float, Option(help="The largest upload.")] = Limits.upload_mb,
    unpacked_mb: Annotated[float, Option(help="The largest upload, once unpacked.")] = Limits.unpacked_mb,
    storage_mb: Annotated[float, Option(help="All tables and results together.")] = Limits.storage_mb,
    memory_mb: Annotated[float, Option(help="The memory of each worker process.")] = Limits.memory_mb,
    as_json: Json = False,
) -> None:
    """Run fit, check, closure, lpi and trend as an HTTP service."""
    if os.name != "posix":
        raise EngineUnavailableError("The service runs on Linux and macOS. Use the container.")
    if not all(map(find_spec, ("fastapi", "fastapi_offline", "uvicorn"))):
        raise EngineUnavailableError("The service needs its extra. In the checkout: pip install '.[service]'")
    from fitboth.service._server import serve

    limits = Limits(
        workers=workers,
        queue=queue,
        job_seconds=job_seconds,
        upload_mb=upload_mb,
        unpacked_mb=unpacked_mb,
        storage_mb=storage_mb,
        memory_mb=memory_mb,
    )

    def announce(url: str) -> None:
        text = f"Serving on {url}, with documentation at {url}/docs. Ctrl-C stops it."
        print(json.dumps({"url": url}) if as_json else text, flush=True)

    serve(host, port, folder, token_file, limits, announce)
