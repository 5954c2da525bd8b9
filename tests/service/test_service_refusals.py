"""Limits and bad requests, none of which may reach a worker."""

import asyncio
import bz2
import gzip
import inspect
import io
import json
import lzma
import socket
import zipfile
from contextlib import closing

import httpx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fitboth as fb
from fitboth.service import _gate, _requests
from fitboth.service._jobs import Jobs
from fitboth.service._limits import Limits, Refusal
from fitboth.service._server import application
from fitboth.service._store import Store
from fitboth.service._unpacked import require_unpacked_size

OPTIONS = ("--upload-mb", 0.2, "--unpacked-mb", 1, "--storage-mb", 0.5)
LARGE = b"x\n" + b"1\n" * 500_000
FORMULA = {"formula": "y ~ (1 | g)"}


def zipped(members, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def refusal(reply):
    assert list(reply.json()) == ["error"]
    return reply.status_code, reply.json()["error"]


def test_a_large_upload_is_refused_before_it_is_sent(service):
    with socket.create_connection(("127.0.0.1", int(service.url.rpartition(":")[2])), timeout=120) as line:
        line.sendall(b"POST /v1/tables HTTP/1.1\r\nHost: localhost\r\nContent-Length: 200001\r\n\r\n")
        assert line.recv(12) == b"HTTP/1.1 413"


@pytest.mark.parametrize("route", ["/v1/tables", "/v1/jobs"])
def test_a_body_of_unstated_length_is_counted(service, route):
    before = service.http.get("/v1/status").json()["stored_mb"]
    assert refusal(service.http.post(route, content=iter([b"1\n" * 5000] * 21)))[0] == 413
    assert service.http.get("/v1/status").json()["stored_mb"] == before


def test_an_upload_that_falls_silent_gives_back_its_room(tmp_path, monkeypatch):
    async def stalled():
        yield b"x\n"
        await asyncio.Event().wait()

    async def upload():
        transport = httpx.ASGITransport(application(Jobs(store, Limits()), None))
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as http:
            return await asyncio.wait_for(http.post("/v1/tables", content=stalled()), 120)

    monkeypatch.setattr(_gate, "SILENT_SECONDS", 0.01)
    with closing(Store(tmp_path, storage_mb=100)) as store:
        assert refusal(asyncio.run(upload()))[0] == 408 and store.stored_mb == 0


def parquet():
    return pd.DataFrame({"x": np.zeros(200_000)}).to_parquet()


def workbook():
    return zipped({"xl/a.xml": LARGE[:600_000], "xl/b.xml": LARGE[:600_000]})


PACKED = {
    "gzip": lambda: gzip.compress(LARGE),
    "gzip in pieces": lambda: gzip.compress(LARGE[:600_000]) * 2,
    "bzip2": lambda: bz2.compress(LARGE, 1),
    "xz": lambda: lzma.compress(LARGE, preset=0),
    "zip": lambda: zipped({"a.csv": LARGE}),
    "workbook": workbook,
    "workbook in gzip": lambda: gzip.compress(workbook()),
    "workbook in zip": lambda: zipped({"a.xlsx": workbook()}),
    "parquet": parquet,
    "parquet in gzip": lambda: gzip.compress(parquet()),
}


@pytest.mark.parametrize("packing", PACKED)
def test_the_unpacked_size_is_limited(service, packing):
    content = PACKED[packing]()
    status, message = refusal(service.http.post("/v1/tables", content=content))
    assert status == 413 and message.startswith("Unpacked") and "1 MB" in message
    require_unpacked_size(content, 2)


@given(st.sampled_from(["gzip", "zip", "parquet"]), st.integers(0, 10**6), st.binary(max_size=4))
def test_a_damaged_file_is_taken_or_refused_and_nothing_else(packing, place, patch):
    small = {
        "gzip": gzip.compress(b"x\n1\n", mtime=0),
        "zip": zipped({"a": "x\n1\n"}),
        "parquet": b"PAR1\x15PAR1",
    }
    content = small[packing]
    place %= len(content)
    try:
        require_unpacked_size(content[:place] + patch + content[place + 4 :], 1)
    except Refusal as refused:
        assert refused.status == 422


def test_uploads_that_are_not_a_file(service, tmp_path):
    for content, word in [
        (b"", "empty"),
        (gzip.compress(LARGE[:999])[:-9], "damaged"),
        (zipped({"a.csv": LARGE}, zipfile.ZIP_BZIP2), "deflate"),
    ]:
        status, message = refusal(service.http.post("/v1/tables", content=content))
        assert status == 422 and word in message
    assert refusal(service.http.post("/v1/tables", files={"file": ("../a.csv", b"x\n1\n")}))[0] == 415


def test_a_file_name_is_never_used(service):
    named = {"Content-Disposition": 'attachment; filename="../named.csv"'}
    table = service.http.post("/v1/tables", content=zipped({"../named.csv": "x\n1\n"}), headers=named).json()
    assert (service.folder / "tables" / table["id"]).is_file()
    assert not list(service.folder.parent.rglob("named.csv"))


def test_a_full_store_refuses_until_something_is_deleted(service):
    tables = [service.upload(LARGE[:200_000]) for _ in range(2)]
    assert refusal(service.http.post("/v1/tables", content=LARGE[:200_000]))[0] == 507
    assert service.http.delete(f"/v1/tables/{tables.pop()}").status_code == 204
    for table in [*tables, service.upload(LARGE[:200_000])]:
        service.http.delete(f"/v1/tables/{table}")
        assert not (service.folder / "tables" / table).exists()


def test_a_result_that_does_not_fit_fails_its_job(tmp_path):
    store = Store(tmp_path, storage_mb=0.1)
    jobs = Jobs(store, Limits())
    job = jobs.submit({"analysis": "trend", "table": store.add_table("a" * 32, b"x\n1\n").id})
    jobs.finish(jobs.start_next(), {"files": {"result.json": bytes(100_000)}})
    store.close()
    assert (jobs.get(job.id).state, jobs.get(job.id).cause) == ("failed", "storage")


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"analysis": "check", "options": {**FORMULA, "against": "saved.json"}}, "options.against"),
        ({"analysis": "trend", "options": {"against": "saved.json"}}, "options.against"),
        ({"analysis": "lpi", "options": {"table": "infile.txt"}}, "options.table"),
        ({"analysis": "lpi", "options": {"executor": "x", "threads": 99}}, "options.threads"),
        ({"analysis": "lpi", "options": {"bootstraps": "9"}}, "options.bootstraps"),
        ({"analysis": "lpi", "options": {"weights": True}}, "options.weights: "),
        ({"analysis": "jags", "options": {"model": "model {}"}}, "'closure'"),
        ({"options": {**FORMULA, "timeout": 1e9}}, "options.timeout"),
        ({"options": {**FORMULA, "engine": "model.jags"}}, "options.engine"),
        ({"options": {**FORMULA, "chains": 1000}}, "options.chains"),
        ({"options": {**FORMULA, "family": "poisson", "reml": False}}, "takes no reml"),
        ({"options": {**FORMULA, "nagq": 5}}, "takes no nagq"),
        ({"options": {"formula": "\ud800"}}, "options.formula"),
        ({"options": {}}, "options.formula"),
        ({"analysis": "trend", "options": {"level": float("nan")}}, "options.level"),
        ({"analysis": "lpi", "options": {"subset": {"\ud800": ["\ud800"]}}}, "not valid Unicode"),
        ({"reading": {"path": "data.csv"}}, "reading.path"),
        ({"table": "../lock"}, "table"),
    ],
)
def test_only_known_and_harmless_options_are_taken(service, change, named):
    request = {"analysis": "fit", "table": service.upload(b"x\n1\n"), "options": FORMULA} | change
    reply = service.http.post(
        "/v1/jobs", content=json.dumps(request), headers={"Content-Type": "application/json"}
    )
    service.http.delete(f"/v1/tables/{request['table'].strip('./')}")
    status, message = refusal(reply)
    assert status == 422 and named in message
    assert service.http.get("/v1/jobs").json() == []


def test_what_is_not_there_and_what_is_not_json(service):
    missing = "0" * 32
    assert refusal(service.http.post("/v1/jobs", json={"analysis": "lpi", "table": missing}))[0] == 404
    for route in (f"/v1/jobs/{missing}", f"/v1/jobs/{missing}/report", "/v1/jobs/%2e%2e/result", "/v2/jobs"):
        assert refusal(service.http.get(route))[0] == 404
    assert refusal(service.http.delete("/v1/tables/%2e%2e"))[0] == 404
    for kind in ("application/json", "application/x-www-form-urlencoded"):
        status, message = refusal(service.http.post("/v1/jobs", content=b"{", headers={"Content-Type": kind}))
        assert status == 422 and "valid JSON" in message


@pytest.mark.parametrize("option", ["--workers", "--queue", "--job-seconds", "--upload-mb"])
def test_a_limit_must_be_above_zero(cli, option, tmp_path):
    run = cli("serve", "--port", 0, "--folder", tmp_path, option, 0)
    assert run.status == 2 and option in run.err


def test_options_and_their_documented_defaults_are_the_librarys():
    for options, functions in {
        _requests.Reading: [fb.read_table],
        _requests.FitOptions: [fb.lmer, fb.glmer],
        _requests.ClosureOptions: [fb.ecology.closure.analyse],
        _requests.Demography: [fb.ecology.closure.demography],
        _requests.LpiOptions: [fb.lpi.index],
        _requests.TrendOptions: [fb.statespace.fit],
    }.items():
        known = {
            name: about for each in functions for name, about in inspect.signature(each).parameters.items()
        }
        for name in options.model_fields.keys() - {"check", "formula", "family"}:
            default = options.model_fields[name].default
            assert (() if default == [] else default) == known[name].default, (options, name)


def test_without_a_token_other_sites_pages_are_refused(service):
    for headers, status in [
        ({"Origin": service.url}, 201),
        ({"Host": "localhost:1"}, 201),
        ({"Host": "[::1]:1"}, 201),
        ({"Origin": "http://site.invalid"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "site.invalid", "Origin": "http://site.invalid"}, 403),
    ]:
        assert service.http.post("/v1/tables", content=b"x\n1\n", headers=headers).status_code == status


def test_a_folder_or_a_port_serves_one_service(service, cli, tmp_path):
    second = cli("serve", "--port", 0, "--folder", service.folder, "--json")
    assert second.status == 2 and "Another service" in json.loads(second.out)["error"]
    taken = cli("serve", "--port", service.url.rpartition(":")[2], "--folder", tmp_path / "other")
    assert taken.status == 2 and "Change --host or --port" in taken.err
