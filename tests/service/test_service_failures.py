"""Killed workers, time-outs, cancellations and restarts, with real processes."""

import os
import signal

import pytest

from support import trends
from support.mixed_data import grouped

OPTIONS = ("--workers", 1, "--queue", 2, "--memory-mb", 1500)
COUNTS = trends.counts(1).rename("count").reset_index()
NOT_A_TABLE = b"%PDF-1.4"


def test_a_killed_worker_fails_its_job_alone(start):
    service = start("--workers", 2)
    doomed, bystander = service.stuck_job(), service.stuck_job()
    waiting = service.submit("trend", service.upload(COUNTS), engine="native")
    assert service.http.get(waiting).json()["state"] == "queued"

    os.kill(service.worker_of(doomed), signal.SIGKILL)
    about = service.ended(doomed)
    assert (about["state"], about["cause"]) == ("failed", "crash")
    assert service.result(waiting)["loglik"] == pytest.approx(trends.fit(trends.counts(1)).loglik)
    assert service.http.get(bystander).json()["state"] == "running"


def test_a_full_queue_refuses_and_cancelling_makes_room(service):
    running, table = service.stuck_job(), service.upload(NOT_A_TABLE)
    first, second = (service.submit("trend", table) for _ in range(2))
    refused = service.http.post("/v1/jobs", json={"analysis": "trend", "table": table})
    assert refused.status_code == 429 and refused.headers["retry-after"]
    status = service.http.get("/v1/status").json()
    assert (status["running"], status["queued"], status["limits"]["queue"]) == (1, 2, 2)
    for in_use in (running, first, f"/v1/tables/{table}"):
        assert service.http.delete(in_use).status_code == 409
    assert service.http.get(f"{running}/result").status_code == 409

    assert service.http.post(f"{first}/cancel").json()["state"] == "cancelled"
    third = service.submit("trend", table)
    for _ in range(2):
        assert service.http.post(f"{running}/cancel").json()["state"] == "cancelled"
    service.wait_until_gone(service.worker_of(running))
    assert [service.ended(job)["cause"] for job in (second, third)] == ["input", "input"]
    assert service.ended(first)["started"] is None and service.ended(running)["state"] == "cancelled"
    assert service.http.post(f"{second}/cancel").status_code == 409


def test_a_job_past_its_time_is_stopped_and_the_next_one_starts(start):
    service = start("--workers", 1, "--job-seconds", 0.001)
    table = service.upload(COUNTS)
    jobs = [service.submit("trend", table) for _ in range(2)]
    for job in jobs:
        about = service.ended(job)
        assert (about["state"], about["cause"]) == ("failed", "time") and "0.001 seconds" in about["error"]
        service.wait_until_gone(service.worker_of(job))
    assert service.worker_of(jobs[0]) != service.worker_of(jobs[1])


@pytest.mark.parametrize(
    "endings", [[signal.SIGKILL], pytest.param([signal.SIGTERM, signal.SIGINT], marks=pytest.mark.long)]
)
def test_results_survive_restarts_and_unfinished_jobs_are_interrupted(start, endings):
    service = start("--workers", 1)
    table = service.upload(COUNTS)
    done = service.submit("trend", table, engine="native")
    result, report = service.result(done), service.http.get(f"{done}/report").content
    jobs = [done]
    for ending in endings:
        jobs += [service.stuck_job(), service.submit("trend", table)]
        worker = service.worker_of(jobs[-2])
        service.process.send_signal(ending)
        assert service.process.wait(120) == (-ending if ending == signal.SIGKILL else 0)
        service.wait_until_gone(worker)
        (service.folder / "jobs" / ("f" * 32)).mkdir(exist_ok=True)
        (service.folder / "jobs" / ("f" * 32) / "job.json").write_text("{damaged")

        service = start("--workers", 1)
        listed = service.http.get("/v1/jobs").json()
        assert [f"/v1/jobs/{job['id']}" for job in listed] == jobs
        assert [job["state"] for job in listed] == ["done"] + ["interrupted"] * (len(jobs) - 1)
        assert service.result(done) == result and service.http.get(f"{done}/report").content == report
    assert table in [about["id"] for about in service.http.get("/v1/tables").json()]

    assert service.http.delete(done).status_code == 204
    assert service.http.get(done).status_code == 404
    assert not (service.folder / done.removeprefix("/v1/")).exists()


def test_a_job_cannot_take_more_than_its_memory(service):
    table = service.upload(NOT_A_TABLE)
    # The file is sparse: it takes no disk, but must be read into memory whole.
    os.truncate(service.folder / "tables" / table, 1600 * 10**6)
    assert service.ended(service.submit("trend", table))["cause"] == "memory"
    assert service.ended(service.submit("trend", service.upload(NOT_A_TABLE)))["cause"] == "input"


@pytest.mark.long
@pytest.mark.jags
def test_a_worker_killed_while_sampling_leaves_no_jags_behind(start):
    service = start("--workers", 1)
    job = service.submit(
        "fit", service.upload(grouped()), formula="y ~ x + (1 | g)", engine="jags", burn_in=10**9
    )
    worker = service.worker_of(job)
    samplers = service.busy_children_of(worker)
    os.kill(worker, signal.SIGKILL)
    assert service.ended(job)["cause"] == "crash"
    for sampler in samplers:
        service.wait_until_gone(sampler)
