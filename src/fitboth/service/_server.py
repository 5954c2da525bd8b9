"""The application, and its life from the socket's binding to the last worker's end."""

import contextlib
import logging
import signal
import socket
from collections.abc import Callable
from pathlib import Path

import uvicorn
from fastapi import Depends, FastAPI
from fastapi.responses import RedirectResponse
from fastapi.security import HTTPBearer
from fastapi_offline import FastAPIOffline

from fitboth._version import __version__
from fitboth.errors import InputError
from fitboth.service._access import token_for
from fitboth.service._gate import DOCS_FILES, Gate, answer_errors_alike
from fitboth.service._jobs import Jobs
from fitboth.service._limits import Limits
from fitboth.service._pool import workers_running
from fitboth.service._routes import version_one
from fitboth.service._store import Store, log

_GRACE_SECONDS = 5


def application(jobs: Jobs, token: str | None) -> FastAPI:
    app = FastAPIOffline(
        title="fitboth",
        version=__version__,
        description="Upload a table, submit a job, poll it, and fetch its result or its report.",
        redoc_url=None,
        static_url=DOCS_FILES,
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
        redirect_slashes=False,
    )
    # The gate checks the token. This only gives the documentation page a place to type it.
    described = [] if token is None else [Depends(HTTPBearer(auto_error=False))]
    app.include_router(version_one(jobs), dependencies=described)
    app.get("/", include_in_schema=False)(lambda: RedirectResponse("docs"))
    app.add_middleware(Gate, token=token, limits=jobs.limits)
    answer_errors_alike(app)
    return app


def serve(
    host: str,
    port: int,
    folder: Path,
    token_file: Path | None,
    limits: Limits,
    announce: Callable[[str], None],
) -> None:
    """Run until Ctrl-C or SIGTERM. ``announce`` gets the address once connections to it are taken."""
    token = token_for(host, token_file)
    with (
        _listener(host, port) as listener,
        contextlib.closing(Store(folder, limits.storage_mb)) as store,
    ):
        logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
        log.setLevel(logging.INFO)
        jobs = Jobs(store, limits)
        server = uvicorn.Server(
            uvicorn.Config(
                application(jobs, token),
                log_config=None,
                access_log=False,
                lifespan="off",
                ws="none",
                proxy_headers=False,
                server_header=False,
                timeout_graceful_shutdown=_GRACE_SECONDS,
            )
        )
        # uvicorn raises the signal again once it has stopped, which would cut short the workers' ending.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: setattr(server, "should_exit", True))
        with workers_running(jobs):
            address, port = listener.getsockname()[:2]
            announce(f"http://{f'[{address}]' if ':' in address else address}:{port}")
            server.run([listener])


def _listener(host: str, port: int) -> socket.socket:
    if not 0 <= port < 2**16:
        raise InputError(f"--port must lie between 0 and 65535, not {port}.")
    address = "127.0.0.1" if host.lower() == "localhost" else host
    try:
        return socket.create_server(
            (address, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, TypeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"Cannot listen on {host}, port {port}: {reason}. Change --host or --port."
        ) from error
