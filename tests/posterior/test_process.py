"""Time-outs, interruptions, crashes and threads. After each, the next run must give the usual draws."""

import importlib.util
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from fitboth import EngineError, EngineTimeoutError, EngineUnavailableError
from fitboth.bridges import _jags
from fitboth.posterior._sampling import sample_jags

pytestmark = pytest.mark.jags

MODEL = "model { y ~ dnorm(mu, 1)\n mu ~ dt(0, 1, 3) }"
ENDLESS = 10**11


def run(**options):
    return sample_jags(MODEL, {"y": 1}, monitor="mu", draws=20, seed=3, threads=1, **options)["mu"]


@pytest.fixture
def worker():
    """The process that the next run will use. Afterwards it must be gone, and JAGS must work."""
    usual = run()
    child = _jags._pool.idle[-1].child
    yield child
    assert not child.usable
    np.testing.assert_array_equal(run(), usual)


def test_a_time_out_stops_the_worker(worker):
    with pytest.raises(EngineTimeoutError, match="Raise the timeout"):
        run(burn_in=ENDLESS, timeout=0.2)


def test_ctrl_c_stops_the_worker(worker):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
            run(burn_in=ENDLESS, timeout=60)
    finally:
        signal.signal(signal.SIGINT, previous)


def test_a_killed_worker_is_an_engine_error(worker):
    threading.Timer(0.3, os.kill, (worker.pid, signal.SIGKILL)).start()
    with pytest.raises(EngineError, match="JAGS stopped unexpectedly"):
        run(burn_in=ENDLESS, timeout=60)


def test_a_worker_is_kept_for_the_next_run():
    run()
    kept = [each.child.pid for each in _jags._pool.idle]
    run()
    assert kept
    assert [each.child.pid for each in _jags._pool.idle] == kept


def test_runs_from_several_threads_agree():
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: run(), range(6)))
    np.testing.assert_array_equal(results, [run()] * 6)


def test_the_progress_bar_reaches_its_end(capsys):
    run(progress=True)
    assert "100%" in capsys.readouterr().err


def test_without_pyjags_the_error_gives_the_remedy(monkeypatch):
    monkeypatch.setattr(_jags, "_pool", _jags._Pool())
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(EngineUnavailableError, match="pip install pyjags-jw"):
        run()
    assert not _jags.jags_available.__wrapped__()


def test_a_script_without_a_main_guard_runs_once_and_loads_no_arviz(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys\n"
        "from fitboth.posterior._sampling import sample_jags\n"
        f"draws = sample_jags({MODEL!r}, {{'y': 1}}, monitor='mu', draws=20, seed=3)\n"
        "print(float(draws['mu'].sum()), 'arviz' in sys.modules, 'pyjags' in sys.modules)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert done.stdout == f"{float(run().sum())} False False\n"
