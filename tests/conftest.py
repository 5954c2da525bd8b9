import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
_BESIDE_CHECKOUT = Path(__file__).resolve().parents[2] / "shared" / "data"
if _BESIDE_CHECKOUT.is_dir():
    os.environ.setdefault("FITBOTH_DATA", str(_BESIDE_CHECKOUT))

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def _failed_if_skipped(report):
    """With FITBOTH_NO_SKIPS, as in CI, a test that did not run must not pass for one that did."""
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("FITBOTH_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"FITBOTH_NO_SKIPS forbids this skip. {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _failed_if_skipped((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _failed_if_skipped((yield))


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    if item.get_closest_marker("r"):
        from fitboth.bridges._r import r_available

        if not r_available():
            pytest.skip("R or rpy2 is missing; `fitboth doctor` gives the remedy")
    if item.get_closest_marker("jags"):
        from importlib.util import find_spec

        if find_spec("pyjags") is None:
            pytest.skip("pyjags is missing; `fitboth doctor` gives the remedy")


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("FITBOTH_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("FITBOTH_DATA does not name the folder of public data sets")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def reference_dir(data_dir):
    folder = data_dir.parent / "reference"
    if not folder.is_dir():
        pytest.skip("there is no folder of reference values beside FITBOTH_DATA")
    return folder


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, and returns its status, stdout and stderr."""
    from fitboth.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code or 0, out=captured.out, err=captured.err)

    return run
