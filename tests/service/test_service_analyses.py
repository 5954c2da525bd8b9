"""Through a real process, each analysis gives the library's own numbers."""

import gzip
import io
import json
import re
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest

import fitboth as fb
from fitboth.datasets._simulated import island_experiment
from support import trends

OPTIONS = ("--workers", 2)
pytestmark = pytest.mark.filterwarnings("ignore::fitboth.FitbothWarning")


def test_a_fit_is_what_the_command_prints_and_loads_whole(service, groups, model, cli, tmp_path):
    groups.to_csv(tmp_path / "data.csv", index=False)
    printed = cli("fit", tmp_path / "data.csv", model["formula"], "--engine", "native", "--ml", "--json").out
    job = service.submit("fit", service.upload(groups), reml=False, **model)
    served, printed = service.result(job), json.loads(printed)
    assert served.keys() == printed.keys() and served["loglik"] == pytest.approx(printed["loglik"], abs=1e-9)
    assert served["provenance"]["data_hash"] == printed["provenance"]["data_hash"]

    (tmp_path / "fit.json").write_bytes(service.http.get(f"{job}/result?saved=true").content)
    assert fb.load(tmp_path / "fit.json").loglik == served["loglik"]
    report = service.http.get(f"{job}/report")
    assert report.headers["content-type"] == "text/html; charset=utf-8"
    assert served["provenance"]["data_hash"] in report.text and "data:image/png" in report.text


def test_twenty_clients_at_once_each_get_their_own_answer(service):
    tables = [trends.counts(seed).rename("count").reset_index() for seed in range(20)]
    together = Barrier(20, timeout=120)

    def client(table):
        with service.client() as http:
            together.wait()
            job = service.submit("trend", service.upload(table, http), http, engine="native")
            return service.result(job, http)["loglik"], service.worker_of(job)

    expected = [trends.fit(trends.counts(seed)).loglik for seed in range(20)]
    with ThreadPoolExecutor(20) as pool:
        served, workers = zip(*pool.map(client, tables), strict=True)
    assert len(set(served)) == 20 and served == pytest.approx(expected, abs=1e-8)
    assert len(set(workers)) == 2 and service.process.pid not in workers


@pytest.mark.long
def test_a_family_gives_a_generalised_fit(service, groups, model):
    groups["y"] = np.random.default_rng(1).poisson(np.exp(groups["y"] / 4))
    expected = fb.glmer(data=groups, family="poisson", **model).loglik
    job = service.submit("fit", service.upload(groups), family="poisson", variance_by=None, **model)
    assert service.result(job)["loglik"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.r
def test_a_check_gives_its_verdict_and_can_fail(service, groups, model):
    table = service.upload(groups)
    job = service.submit("check", table, formula=model["formula"])
    assert service.result(job)["verdict"] == service.ended(job)["verdict"] == "match"
    assert "<h1>Verdict: match</h1>" in service.http.get(f"{job}/report").text
    strict = service.submit("check", table, formula=model["formula"], tolerances={"estimate": 0, "se": 0})
    about = service.ended(strict)
    assert (about["state"], about["verdict"], about["ok"]) == ("done", "differ", False)


def test_closure(service):
    data = island_experiment(years=8)
    options = {"approaches": ["A3"], "sensitivities": False, "month": None, "engine": "native"}
    rates = {"adult_survival": 0.85}
    expected = fb.ecology.closure.analyse(data, demography=fb.ecology.closure.demography(**rates), **options)
    served = service.result(service.submit("closure", service.upload(data), demography=rates, **options))
    assert [row["change"] for row in served["table"]] == pytest.approx(list(expected.table["change"]))


@pytest.mark.parametrize("check", [False, pytest.param(True, marks=[pytest.mark.r, pytest.mark.long])])
def test_lpi_with_a_seed(service, populations, check):
    options = {
        "last_year": 1981,
        "seed": 4,
        "engine": "native",
        "subset": {"Binomial": ["sp0", "sp1", "sp2"]},
    }
    expected = fb.lpi.index(populations, **options).table
    job = service.submit("lpi", service.upload(populations), check=check, **options)
    served = service.result(job)
    for column in ("LPI_final", "CI_low"):
        assert [row[column] for row in served["table"]] == pytest.approx(list(expected[column]))
    assert (
        served.get("check", {}).get("verdict")
        == service.ended(job)["verdict"]
        == ("match" if check else None)
    )


@pytest.mark.long
def test_many_series_keep_their_names(service, populations):
    populations["site"] = np.where(populations["ID"] == 0, "1.1", "1.10")
    table = service.upload(populations[populations["ID"] < 2])
    served = service.result(service.submit("trend", table, by="site", count="popvalue"))
    assert [row["series"] for row in served["table"]] == ["1.1", "1.10"]


@pytest.mark.long
def test_other_formats_and_reading_options(service):
    counts = trends.counts(1).round(3)
    table, workbook = counts.rename("count").reset_index(), io.BytesIO()
    table.to_excel(workbook, sheet_name="birds", index=False)
    text = table.to_csv(index=False, sep=";", decimal=",", na_rep="-").encode()
    for content, reading in [
        (workbook.getvalue(), {"sheet": "birds"}),
        (table.to_parquet(), {}),
        (gzip.compress(text), {"decimal": ",", "missing": ["-"]}),
    ]:
        job = service.submit("trend", service.upload(content), reading=reading, engine="native")
        assert service.result(job)["loglik"] == pytest.approx(trends.fit(counts).loglik, abs=1e-8)


def test_warnings_from_reading_reach_the_job_and_its_report(service):
    table = trends.counts(2).rename("count").reset_index().assign(site="Côte")
    upload = service.upload(table.to_csv(index=False).encode("cp1252"))
    job = service.submit("trend", upload, count="count", engine="native")
    assert "Windows-1252" in service.ended(job)["warnings"][0]
    page = service.http.get(f"{job}/report").text
    assert "Windows-1252" in page and str(service.folder) not in page + service.http.get(job).text


def test_bad_data_fail_the_job_with_the_librarys_message(service, groups):
    job = service.submit("fit", service.upload(groups), formula="y ~ xx + (1 | g)", engine="native")
    about = service.ended(job)
    assert (about["state"], about["cause"]) == ("failed", "input") and "'xx'" in about["error"]
    reply = service.http.get(f"{job}/report")
    assert reply.status_code == 409 and "'xx'" in reply.json()["error"]
    unread = service.ended(service.submit("trend", service.upload(b"%PDF-1.4")))
    assert unread["error"].startswith("This is a PDF")


def test_code_in_a_formula_or_a_prior_is_refused(service, groups, model, tmp_path):
    table, mark = service.upload(groups), tmp_path / "ran"
    for options in [
        {"formula": f"y ~ x + file.create('{mark}') + (1 | g)", "engine": "r"},
        {"formula": f"y ~ x + (1 | g); file.create('{mark}')", "engine": "r"},
        {"formula": model["formula"], "engine": "jags", "priors": {"x": "dnorm(0, 1) } model {"}},
    ]:
        assert service.ended(service.submit("fit", table, **options))["cause"] == "input"
    assert not mark.exists()


def test_an_infile_leads_to_no_file_on_the_server(service, populations, tmp_path):
    populations.to_csv(tmp_path / "private.txt", sep="\t", index=False)
    infile = tmp_path / "infile.txt"
    infile.write_text(f'FileName\tGroup\tWeighting\n"{tmp_path / "private.txt"}"\t1\t1\n')
    assert len(fb.lpi.index(infile, last_year=1981, engine="native").populations) == 8
    table = service.upload(infile.read_bytes())
    assert "infile" in service.ended(service.submit("lpi", table))["error"]
    assert service.ended(service.submit("lpi", table, columns={"species": "FileName"}))["cause"] == "input"


def test_the_documentation_page_needs_nothing_from_elsewhere(service):
    page = service.http.get("/", follow_redirects=True).text
    needed = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(needed) == 3 and "//" not in "".join(needed) and '"validatorUrl": null' in page
    assert all(service.http.get(address).status_code == 200 for address in needed)


def test_the_promised_routes(service):
    paths = service.http.get("/openapi.json").json()["paths"]
    assert {path: sorted(methods) for path, methods in paths.items()} == {
        "/v1/status": ["get"],
        "/v1/tables": ["get", "post"],
        "/v1/tables/{id}": ["delete"],
        "/v1/jobs": ["get", "post"],
        "/v1/jobs/{id}": ["delete", "get"],
        "/v1/jobs/{id}/cancel": ["post"],
        "/v1/jobs/{id}/result": ["get"],
        "/v1/jobs/{id}/report": ["get"],
    }


@pytest.mark.long
@pytest.mark.jags
def test_a_check_against_jags(service, groups, model):
    options = {"against": "jags", "seed": 5, "chains": 2, "priors": {"x": "normal(0, 100)"}}
    served = service.result(
        service.submit("check", service.upload(groups), formula=model["formula"], **options)
    )
    assert (served["verdict"], served["provenance"]["seed"]) == ("consistent", 5)
