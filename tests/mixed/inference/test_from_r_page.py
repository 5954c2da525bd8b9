"""Every call that docs/from-r.md offers exists and runs."""

import re
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import pytest

import fitboth as fb

PAGE = (Path(__file__).resolve().parents[3] / "docs" / "from-r.md").read_text()
TABLES = re.findall(r"^\| R \| fitboth \|\n.*\n((?:\|.*\n)+)", PAGE, re.MULTILINE)
ROWS = [re.split(r"(?<!\\)\|", row)[2] for table in TABLES for row in table.splitlines()]

pytestmark = pytest.mark.filterwarnings("ignore::fitboth.FitbothWarning")


@pytest.fixture(scope="module")
def names():
    found = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], found)
    # The tables leave the engine open. The native one is the one that every reader has.
    fitters = {name: partial(getattr(fb, name), engine="native") for name in ("lmer", "glmer")}
    shared = {name: getattr(fb, name) for name in ("anova", "check", "load", "mixed")}
    return found | {"fb": SimpleNamespace(**shared, **fitters)}


def test_every_table_is_read():
    assert len(TABLES) == PAGE.count("| --- | --- |") - 1 == 6


@pytest.mark.parametrize(
    "cell", [pytest.param(cell, marks=[pytest.mark.r] * ("fb.check" in cell)) for cell in ROWS], ids=str.strip
)
def test_the_call_runs(cell, names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    calls = re.findall(r"`([^`]+)`", cell.replace(r"\|", "|"))
    assert calls
    for call in calls:
        assert not callable(eval(call, names)), "a method needs its brackets"
    plt.close("all")
