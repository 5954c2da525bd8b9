"""A real Dask scheduler and two worker processes, all on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import fitboth as fb
from fitboth import _cluster
from fitboth._parallel import run_tasks
from fitboth.ecology import demography, risk
from support import loopback_dask

pytestmark = pytest.mark.filterwarnings("ignore::fitboth.FitbothWarning")


@contextmanager
def started_cluster(folder):
    with loopback_dask.only_loopback(), ExitStack() as stack:
        from distributed import Client

        def start(*arguments):
            process = subprocess.Popen(
                [sys.executable, "-P", loopback_dask.__file__, *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                env={**os.environ, "DASK_TEMPORARY_DIRECTORY": str(folder)},
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        scheduler = start()
        address = scheduler.stdout.readline().strip()
        assert address.startswith("tcp://127.0.0.1:")
        client = stack.enter_context(Client(address, set_as_default=False, timeout=30))
        workers = []

        def fill():
            workers[:] = [worker for worker in workers if worker.poll() is None]
            while len(workers) < 2:
                workers.append(start(address))
            client.wait_for_workers(2, timeout=120)
            return SimpleNamespace(client=client, address=address, workers=workers, scheduler=scheduler)

        yield fill


@pytest.fixture(scope="module")
def filled_cluster(tmp_path_factory):
    with started_cluster(tmp_path_factory.mktemp("dask")) as fill:
        yield fill


@pytest.fixture
def cluster(filled_cluster):
    return filled_cluster()


def islands():
    data = fb.datasets.island_experiment(years=6)
    return fb.lmer("Condition ~ Island + Closure:Island + (1 | Year/Island)", data, engine="native")


def counts(series, years=25):
    steps = np.random.default_rng(1).normal(0, 0.15, (2, series, years))
    names, when = np.divmod(np.arange(series * years), years)
    nests = (500 * np.exp(steps[0].cumsum(axis=1) + steps[1])).round().ravel()
    return pd.DataFrame({"Binomial": names // 2, "ID": names, "year": 1980 + when, "popvalue": nests})


def null_model(**where):
    index = fb.lpi.index(counts(12), engine="native", reference_year=1980, last_year=2004, seed=1, **where)
    return fb.lpi.null_model(index, fluctuation=0.1, simulations=12, seed=2, **where).table


ANALYSES = {
    "bootstrap": lambda **where: islands().bootstrap(120, seed=1, **where).draws,
    "power": lambda **where: (
        islands()
        .power("IslandSouth:ClosureO", -0.08, along="Year", sizes=[6, 12], nsim=20, seed=1, **where)
        .table
    ),
    "null model": null_model,
    "abc": lambda **where: demography.abc(counts(1), value="popvalue", runs=20_000, seed=1, **where).table,
    "grid": lambda **where: demography.study(sds=[0.01, 0.05, 0.1], seed=1, **where).table,
    "trends": lambda **where: fb.statespace.fit(counts(400), by="ID", count="popvalue", **where).table,
}


def kill_one_on_its_next_task(cluster, marker):
    """The first worker to begin one of fitboth's tasks is killed outright."""
    from distributed import WorkerPlugin

    class Killer(WorkerPlugin):
        def transition(self, key, start, finish, **_):
            if finish == "executing" and key.startswith("fitboth") and not marker.exists():
                try:
                    marker.touch(exist_ok=False)
                except FileExistsError:
                    return
                os.kill(os.getpid(), signal.SIGKILL)

    cluster.client.register_plugin(Killer(), name="killer")


def tasks_run(cluster):
    return sum(cluster.client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.parametrize("name", ANALYSES)
def test_a_cluster_gives_the_local_result(cluster, name):
    local, before = ANALYSES[name](threads=1), tasks_run(cluster)
    pd.testing.assert_frame_equal(ANALYSES[name](executor=cluster.client), local, check_exact=True)
    assert tasks_run(cluster) > before


# Each kill costs the start of a new worker.
@pytest.mark.parametrize(
    "name", [name if name == "bootstrap" else pytest.param(name, marks=pytest.mark.long) for name in ANALYSES]
)
def test_killing_a_worker_changes_nothing(cluster, name, tmp_path):
    local = ANALYSES[name](threads=1)
    kill_one_on_its_next_task(cluster, tmp_path / "killed")
    pd.testing.assert_frame_equal(ANALYSES[name](executor=cluster.client), local, check_exact=True)
    assert {worker.poll() for worker in cluster.workers} == {None, -signal.SIGKILL}


def test_both_workers_are_used_and_tasks_arrive_untouched(cluster, tmp_path):
    def meet(task):
        Path(tmp_path, str(os.getpid())).touch()
        deadline = time.monotonic() + 60
        while len(os.listdir(tmp_path)) < 2 and time.monotonic() < deadline:
            time.sleep(0.01)
        return task

    # Dask's own graphs read a tuple that starts with a function as a call.
    tasks = [(len, "abc"), ["x", (abs, -1)], "text", "text", *range(8)]
    assert run_tasks(meet, tasks, label="", executor=cluster.client) == tasks
    assert set(os.listdir(tmp_path)) == {str(worker.pid) for worker in cluster.workers}
    assert run_tasks(meet, [], label="", executor=cluster.client) == []


def test_an_error_on_a_worker_arrives_as_itself(cluster):
    def refuse(task):
        raise fb.InputError(f"task {task} is bad")

    with pytest.raises(fb.InputError, match="task 7 is bad"):
        run_tasks(refuse, [7], label="", executor=cluster.client)


def test_workers_of_another_version_are_refused(cluster, monkeypatch):
    monkeypatch.setattr(_cluster, "__version__", "99.0")
    with pytest.raises(fb.EngineUnavailableError, match=f"A worker has fitboth {fb.__version__}"):
        run_tasks(abs, [1], label="", executor=cluster.client)


@pytest.mark.parametrize(
    "line",
    [
        "sums --study identical --draws 200 --repeats 2",
        "tails FILE --value popvalue --by ID --year year --shape --resamples 50",
        "risk FILE --value popvalue --by ID --project 5 --runs 20",
        "demography --runs 4",
        "trend FILE --value popvalue --by ID",
        "lpi FILE --engine native --reference-year 1980 --last-year 2004",
    ],
    ids=lambda line: line.split()[0],
)
def test_commands_take_a_scheduler(cluster, cli, tmp_path, line):
    counts(6).to_csv(tmp_path / "counts.csv", index=False)
    words = [tmp_path / "counts.csv" if word == "FILE" else word for word in line.split()]
    run, before = partial(cli, *words, "--seed", 1, "--json"), tasks_run(cluster)
    local, remote = run(), run("--scheduler", cluster.address)
    assert (local.status, remote.status) == (0, 0), remote.err
    assert {**json.loads(remote.out), "provenance": 0} == {**json.loads(local.out), "provenance": 0}
    assert tasks_run(cluster) > before


def test_a_scheduler_that_would_not_be_used_is_refused(cluster, cli, tmp_path):
    risk.simulate(series=1, seed=1).to_csv(tmp_path / "one.csv", index=False)
    for command in ("tails", "risk", "trend"):
        run = cli(command, tmp_path / "one.csv", "--value", "value", "--scheduler", cluster.address)
        assert run.status == 2
        assert "--scheduler" in run.err


@pytest.mark.long
def test_a_lost_scheduler_is_an_engine_error(tmp_path):
    with started_cluster(tmp_path) as fill:
        cluster = fill()
        pid = cluster.scheduler.pid
        with pytest.raises(fb.EngineError, match="scheduler was lost"):
            run_tasks(lambda _: os.kill(pid, signal.SIGKILL), [0], label="", executor=cluster.client)


def test_a_closed_port_is_an_engine_error(cli):
    with loopback_dask.only_loopback(), socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        run = cli("demography", "--scheduler", f"127.0.0.1:{unused.getsockname()[1]}")
    assert run.status == 3
    assert "No Dask scheduler answers at 127.0.0.1" in run.err


@pytest.mark.parametrize("address", ["", "127.0.0.1", "127.0.0.1:port", "http://127.0.0.1:8787"])
def test_a_malformed_address_is_bad_input(cli, address):
    run = cli("demography", "--scheduler", address)
    assert run.status == 2
    assert "tcp://HOST:PORT" in run.err


def test_a_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    run = cli("demography", "--scheduler", "127.0.0.1:1")
    assert run.status == 3
    assert ".[cluster]" in run.err


def test_an_address_is_no_executor():
    with pytest.raises(fb.InputError, match="must be a Dask Client"):
        demography.simulate(executor="tcp://127.0.0.1:1")
