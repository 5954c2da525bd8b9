import contextlib
import json
import os

import pytest

import fitboth as fb
from fitboth.parity._report import Comparison, comparison_table
from fitboth.results._provenance import record

REPORT = fb.Report(
    "match", "Côte", comparison_table([Comparison("x", 1, 1.5, 1)]), "y ~ x", ("a", "b"), record("native")
)


@pytest.fixture
def saved(tmp_path):
    REPORT.save(tmp_path / "report.json")
    return tmp_path / "report.json"


def test_a_result_comes_back(saved):
    assert str(fb.load(saved)) == str(REPORT)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "format version 2.*Upgrade"),
        ({"format": "other"}, "not a saved fitboth result"),
        ({"kind": "future.Thing"}, "unknown kind"),
        ({"kind": "parity.Tolerances"}, "unknown kind"),
        ({"kind": "os.system"}, "unknown kind"),
        ({"content": {"verdict": "match"}}, "damaged"),
        ({"content": {"new_field": 1}}, "newer fitboth"),
    ],
)
def test_a_foreign_or_newer_file_is_refused(saved, change, message):
    saved.write_text(json.dumps({**json.loads(saved.read_bytes()), **change}))
    with pytest.raises(fb.InputError, match=message):
        fb.load(saved)


def test_a_file_cut_short_or_absent_is_refused(saved):
    whole = saved.read_bytes()
    for content in (b"", whole[: len(whole) // 2], b"\xff\x00", b"[" * 100_000):
        saved.write_bytes(content)
        with pytest.raises(fb.InputError, match="not whole, valid JSON"):
            fb.load(saved)
    with pytest.raises(fb.InputError, match="Cannot read"):
        fb.load(saved.with_name("absent.json"))


def damaged(node):
    """Copies of a JSON value, each with one part replaced by something of another kind."""
    yield from (wrong for wrong in (None, "x", [], 10**400) if type(wrong) is not type(node))
    if isinstance(node, dict):
        yield from ({**node, key: part} for key in node for part in damaged(node[key]))
    elif isinstance(node, list) and node:
        yield from ([part, *node[1:]] for part in damaged(node[0]))


def test_damage_anywhere_is_refused_or_harmless(saved):
    envelope = json.loads(saved.read_bytes())
    for content in damaged(envelope["content"]):
        saved.write_text(json.dumps({**envelope, "content": content}))
        with contextlib.suppress(fb.InputError):
            assert fb.load(saved).verdict == "match"


def test_a_failed_save_leaves_the_old_file_whole(saved, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    saved.write_text("old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(fb.InputError, match="No space left"):
        REPORT.save(saved)
    assert [path.read_text() for path in saved.parent.iterdir()] == ["old"]
