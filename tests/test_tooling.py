"""The set-up script runs here against stand-ins for apt-get, pip and the rest. It installs nothing."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
STAND_INS = {
    "bin/id": 'echo "${USER_ID:-0}"',
    "bin/dpkg-query": "echo installed jags",
    "bin/apt-get": 'echo "apt-get $*" >>calls; [ -z "$APT_FAILS" ] || exit 100; cp bin/id bin/R',
    ".venv/bin/pip": "",
    ".venv/bin/uv": 'echo "uv $*" >>calls; [ -z "$UV_FAILS" ]',
    ".venv/bin/python": """
        case "$*" in
        *config*) echo "$PIP_SETTINGS" ;;
        *install*) echo "pip $*" >>calls; [ -z "$PIP_FAILS" ] ;;
        esac""",
}


@pytest.fixture
def set_up(tmp_path):
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    (tmp_path / "pyproject.toml").write_text("one")
    for name, body in STAND_INS.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    for name in ("cat", "cksum", "cp", "dirname", "env", "grep", "ls"):
        (tmp_path / "bin" / name).symlink_to(shutil.which(name))

    def run(*extras, **settings):
        (tmp_path / "calls").write_text("")
        command = ["/bin/sh", tmp_path / "scripts/setup.sh", *extras]
        done = subprocess.run(
            command, env={"PATH": tmp_path / "bin", **settings}, capture_output=True, text=True
        )
        return done.returncode, done.stderr, (tmp_path / "calls").read_text()

    return run


def test_only_what_is_absent_is_installed(set_up, tmp_path):
    status, _, calls = set_up("r")
    assert status == 0 and " update\n" in calls and "r-cran-lme4" in calls and ".[r]" in calls
    assert " jags " not in calls
    assert "uv " not in set_up("r")[2]
    (tmp_path / "pyproject.toml").write_text("two")
    assert ".[r]" in set_up("r")[2]


@pytest.mark.parametrize("obstacle", [{"APT_FAILS": "1"}, {"USER_ID": "1000"}, {"FITBOTH_NO_APT": "1"}])
def test_without_r_it_says_how_to_get_it_and_goes_on(set_up, obstacle):
    status, said, calls = set_up("r", "jags", **obstacle)
    assert status == 0 and "apt-get install build-essential" in said and "native engine" in said
    assert ".[r]" not in calls and ".[jags]" in calls
    assert ("apt-get" in calls) == ("APT_FAILS" in obstacle)


def test_pip_takes_over_from_uv(set_up):
    assert set_up(UV_FAILS="1", PIP_FAILS="1")[0] != 0
    status, _, calls = set_up(UV_FAILS="1")
    assert status == 0 and "pip -m pip install" in calls
    assert "uv " not in set_up("dev", PIP_SETTINGS="global.index-url='file:///mirror'")[2]


SKIPS = """
import pytest

@pytest.mark.skip
def test_marked(): pass

def test_in_the_body(): pytest.skip()

def test_that_runs(): pass
"""


def test_no_kind_of_skip_gets_past_ci(tmp_path):
    shutil.copy(ROOT / "tests/conftest.py", tmp_path)
    (tmp_path / "test_some.py").write_text(SKIPS)
    (tmp_path / "test_whole.py").write_text("import pytest\npytest.importorskip('no_such_module')")
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "--continue-on-collection-errors", "--assert=plain"],
        cwd=tmp_path,
        env={
            **os.environ,
            "FITBOTH_NO_SKIPS": "1",
            "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
            "PYTEST_ADDOPTS": "",
        },
        capture_output=True,
        text=True,
    )
    assert run.returncode == 1 and "1 failed, 1 passed, 2 errors" in run.stdout


def test_the_benchmark_runner_goes_on_after_a_failure(tmp_path):
    shutil.copy(ROOT / "benchmarks/run.py", tmp_path)
    for name in ("broken", "harness", "_helper"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit(1)")
    (tmp_path / "sound.py").write_text("import sys; print('ran', *sys.argv[1:])")
    run = subprocess.run([sys.executable, tmp_path / "run.py", "--quick"], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (1, "These benchmarks failed: broken\n")
    assert "ran --quick" in run.stdout
