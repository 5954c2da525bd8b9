"""A real ``fitboth serve`` on a free loopback port, and a client for it."""

import contextlib
import json
import os
import re
import select
import subprocess
import sys
import time
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pytest

from support.mixed_data import grouped

#: Only a bound on waiting. It leaves room for numba to compile on a busy machine.
PATIENCE = 600


def eventually(look):
    deadline = time.monotonic() + PATIENCE
    for attempt in range(5000):
        if found := look():
            return found
        if time.monotonic() > deadline:
            break
        time.sleep(min(0.02 * (attempt + 1), 0.4))
    raise AssertionError("It never happened.")


class Service:
    def __init__(self, place, *options, token=None):
        self.folder, self.log = place / "store", place / "log"
        command = [sys.executable, "-m", "fitboth", "serve", "--port", "0", "--json", "--folder", self.folder]
        with open(self.log, "ab") as log:
            self.process = subprocess.Popen(
                [*command, *map(str, options)],
                stdout=subprocess.PIPE,
                stderr=log,
                env={**os.environ, "FITBOTH_TOKEN": token or "", "TMPDIR": str(place)},
            )
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.held = contextlib.ExitStack()

    def connect(self):
        assert select.select([self.process.stdout], [], [], PATIENCE)[0], self.log.read_text()
        announced = json.loads(self.process.stdout.readline())
        self.url = announced.get("url")
        assert self.url and self.url.startswith("http://127.0.0.1:"), announced
        self.http = self.held.enter_context(self.client())
        return self

    def client(self):
        # There is no TLS here, and loading the certificates is most of a client's cost.
        options = {"timeout": PATIENCE, "trust_env": False, "verify": False}
        return httpx.Client(base_url=self.url, headers=self.headers, **options)

    def upload(self, table, http=None):
        content = table.to_csv(index=False).encode() if isinstance(table, pd.DataFrame) else table
        reply = (http or self.http).post("/v1/tables", content=content)
        assert reply.status_code == 201, reply.text
        return reply.json()["id"]

    def submit(self, analysis, table, http=None, reading=None, **options):
        request = {"analysis": analysis, "table": table, "options": options, "reading": reading or {}}
        reply = (http or self.http).post("/v1/jobs", json=request)
        assert reply.status_code == 202, reply.text
        return reply.headers["location"]

    def ended(self, job, http=None):
        def look():
            about = (http or self.http).get(job).json()
            return about["state"] not in ("queued", "running") and about

        return eventually(look)

    def result(self, job, http=None):
        about = self.ended(job, http)
        assert about["state"] == "done", (about, self.log.read_text()[-2000:])
        return (http or self.http).get(f"{job}/result").json()

    def stuck_job(self):
        """A job that never ends: its table is swapped for a pipe, and the worker waits to read it."""
        pipe = self.folder / "tables" / self.upload(b"x\n1\n")
        pipe.unlink()
        os.mkfifo(pipe)
        job = self.submit("trend", pipe.name)

        def reader_is_there():
            with contextlib.suppress(OSError):
                return os.open(pipe, os.O_WRONLY | os.O_NONBLOCK)

        self.held.callback(os.close, eventually(reader_is_there))
        return job

    def worker_of(self, job):
        line = rf"{job.rpartition('/')[2]} is in process (\d+)"
        return int(eventually(lambda: re.search(line, self.log.read_text()))[1])

    def busy_children_of(self, pid):
        """Waits until one has used far more CPU time than starting takes."""

        def look():
            children = [path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children")]
            children = " ".join(children).split()
            ticks = [
                int(Path(f"/proc/{child}/stat").read_text().rpartition(") ")[2].split()[11])
                for child in children
            ]
            return max(ticks, default=0) > 4 * os.sysconf("SC_CLK_TCK") and children

        return eventually(look)

    def wait_until_gone(self, pid):
        def gone():
            try:
                return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] == "Z"
            except OSError:
                return True

        eventually(gone)

    def stop(self):
        self.process.terminate()
        try:
            return self.process.wait(60)
        finally:
            self.process.kill()
            self.process.stdout.close()
            self.held.close()


@pytest.fixture
def start(tmp_path):
    """Starts services that share one folder."""
    with contextlib.ExitStack() as stack:

        def started(*options, **settings):
            service = Service(tmp_path, *options, **settings)
            stack.callback(service.stop)
            return service.connect()

        yield started


@pytest.fixture(scope="module")
def service(request, tmp_path_factory):
    """One service for a module, with the module's OPTIONS."""
    running = Service(tmp_path_factory.mktemp("service"), *request.module.OPTIONS)
    try:
        yield running.connect()
    finally:
        running.stop()


@pytest.fixture
def model():
    return {"formula": "y ~ x + (1 | g)", "engine": "native"}


@pytest.fixture
def groups():
    return grouped()


@pytest.fixture
def populations():
    rng = np.random.default_rng(3)
    years = np.arange(1970, 1982)
    series = [
        {
            "Binomial": f"sp{n % 5}",
            "ID": n,
            "year": years,
            "popvalue": 99 * np.exp(rng.normal(0, 0.1, 12).cumsum()),
        }
        for n in range(8)
    ]
    return pd.concat(map(pd.DataFrame, series), ignore_index=True)
