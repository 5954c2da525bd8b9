import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import fitboth as fb
from fitboth.bridges import _r
from support.live_r import r_eval

BUSY = "file.create(flag); repeat {}"


def r_pid():
    return int(r_eval("Sys.getpid()")[0])


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def once_busy(flag, action):
    threading.Thread(target=lambda: (wait_until(flag.exists), action()), daemon=True).start()


def is_running(pid):
    try:
        os.kill(int(pid), 0)
        # In a container, nothing may collect an orphan that has ended.
        return sys.platform != "linux" or "zombie" not in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return False


@pytest.mark.r
def test_each_thread_gets_its_own_answer():
    with ThreadPoolExecutor(4) as pool:
        squares = list(pool.map(lambda x: r_eval("x^2", x=x)[0], range(40)))
    assert squares == [x**2 for x in range(40)]


@pytest.mark.r
def test_output_in_r_does_not_disturb_the_answer():
    assert r_eval("print(1:3000); system('echo noise'); 7") == 7


@pytest.mark.r
def test_r_killed_in_mid_call(tmp_path):
    pid = r_pid()
    once_busy(tmp_path / "flag", lambda: os.kill(pid, signal.SIGKILL))
    with pytest.raises(fb.EngineError, match="stopped unexpectedly"):
        r_eval(BUSY, flag=str(tmp_path / "flag"))
    assert r_pid() != pid


@pytest.mark.r
def test_a_time_out_stops_r():
    pid = r_pid()
    with pytest.raises(fb.EngineTimeoutError, match="time limit"):
        _r.call_r([], "Sys.sleep", {"time": 60}, timeout=0.1)
    assert r_pid() != pid and not is_running(pid)


@pytest.mark.r
def test_ctrl_c_stops_r(tmp_path):
    pid = r_pid()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        once_busy(tmp_path / "flag", lambda: os.kill(os.getpid(), signal.SIGINT))
        with pytest.raises(KeyboardInterrupt):
            r_eval(BUSY, flag=str(tmp_path / "flag"))
    finally:
        signal.signal(signal.SIGINT, previous)
    assert r_pid() != pid and not is_running(pid)


SCRIPT = r"""
import os, pandas as pd
from support.live_r import r_eval

print("started", flush=True)
sites = ["\u00c5land", "C\u00f4te", "\u5317\u4eac"]
seen = r_eval("list(colnames(model.matrix(~ 0 + f)), nchar(levels(f)))", f=pd.Categorical(sites, sites))
assert seen[0] == ["f" + site for site in sites] and seen[1].tolist() == [5, 4, 2], seen
pid = r_eval("Sys.getpid()")[0]
if not os.fork():
    os._exit(int(r_eval("Sys.getpid()")[0] == pid))
assert os.wait()[1] == 0 and r_eval("Sys.getpid()")[0] == pid and r_eval("dir.exists(tempdir())")
print(pid, flush=True)
r_eval("tools::pskill(parent, tools::SIGKILL); repeat {}", parent=os.getpid())
"""


@pytest.mark.r
def test_an_unguarded_script_in_the_c_locale_that_forks_and_is_killed(tmp_path):
    """One script serves for all four, since each start of Python and R costs seconds."""
    (tmp_path / "script.py").write_text(SCRIPT)
    settings = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONPATH": str(Path(__file__).parents[1])}
    run = subprocess.run(
        [sys.executable, tmp_path / "script.py"],
        env={**os.environ, **settings, "TMPDIR": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert run.returncode == -signal.SIGKILL, run.stderr
    started, pid = run.stdout.split()
    assert started == "started"
    wait_until(lambda: not is_running(pid))


@pytest.mark.r
def test_a_missing_package_gets_its_remedy():
    with pytest.raises(fb.EngineUnavailableError, match=r'r-cran-nosuchpkg.*c\("noSuchPkg"\)'):
        _r.call_r([], "invisible", {}, packages=["stats", "noSuchPkg"])
    assert _r.r_available("stats") and not _r.r_available("noSuchPkg")


@pytest.mark.parametrize("timeout", [0, -1, float("nan"), "9"])
def test_a_bad_time_out_is_refused(timeout):
    with pytest.raises(fb.InputError, match="timeout must be"):
        _r.call_r([], "invisible", {}, timeout=timeout)


@pytest.fixture
def new_session(monkeypatch, tmp_path):
    """No R is running, and R_HOME makes it look installed."""
    monkeypatch.setattr(_r, "_session", _r._Session())
    monkeypatch.setenv("R_HOME", str(tmp_path))


def test_without_r(new_session, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("R_HOME")
    with pytest.raises(fb.EngineUnavailableError, match=r"R is not installed.*apt-get install"):
        r_eval("1")
    assert not _r.r_available()


def test_without_rpy2(new_session, monkeypatch):
    monkeypatch.setitem(sys.modules, "rpy2", None)
    with pytest.raises(fb.EngineUnavailableError, match=r"rpy2 is not.*pip install"):
        r_eval("1")


@pytest.mark.parametrize(
    ("on_import", "cause"),
    [
        ("raise ImportError('undefined symbol: R_getVar')", "does not suit this R"),
        ("import os; os._exit(9)", "could not start R"),
    ],
)
def test_an_rpy2_that_does_not_work(new_session, monkeypatch, tmp_path, on_import, cause):
    (tmp_path / "rpy2.py").write_text(on_import)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(fb.EngineUnavailableError, match=rf"{cause}.*pip install"):
        r_eval("1")
