import json
import sys

import pytest

import fitboth as fb
from fitboth import _doctor
from fitboth.bridges import _r


def findings(run):
    return {finding["part"]: finding for finding in json.loads(run.out)["findings"]}


@pytest.fixture
def without_jags(monkeypatch):
    def absent():
        raise fb.EngineUnavailableError("pyjags is not installed.")

    monkeypatch.setattr("fitboth.bridges._jags.jags_versions", absent)


@pytest.mark.r
@pytest.mark.jags
def test_every_engine_passes(cli):
    run = cli("doctor", "--json")
    found = findings(run)
    assert run.status == 0, found
    assert list(found) == ["native", "R", "R: lme4", "R: nlme", "R: metafor", "R: mgcv", "JAGS"]
    assert set(found["R"]["versions"]) == {"R", "rpy2"} and "JAGS" in found["JAGS"]["versions"]


def test_missing_engines_get_their_remedies(cli, monkeypatch, tmp_path, without_jags):
    monkeypatch.setattr(_r, "_session", _r._Session())
    monkeypatch.setenv("R_HOME", str(tmp_path))
    monkeypatch.setitem(sys.modules, "rpy2", None)
    run = cli("doctor")
    assert run.status == 3
    rows = [line.split()[:2] for line in run.out.splitlines()]
    assert ["native", "ok"] in rows and ["R", "missing"] in rows and ["JAGS", "missing"] in rows
    assert "pip install 'rpy2" in run.out


@pytest.mark.r
def test_a_wrong_fit_and_a_missing_package_are_told_apart(cli, monkeypatch, without_jags):
    lmer = fb.lmer
    monkeypatch.setattr(fb, "lmer", lambda *model, engine: lmer(*model, engine=engine, reml=engine == "r"))
    monkeypatch.setattr(_doctor, "_R_PACKAGES", {"noSuchPkg": "nothing"})
    run = cli("doctor", "--json")
    found = findings(run)
    assert run.status == 3
    assert [finding["status"] for finding in found.values()] == ["failed", "ok", "ok", "missing", "missing"]
    assert "standard error" in found["native"]["message"]
    assert "install.packages" in found["R: noSuchPkg"]["message"]
