"""Files saved by released versions still open, whole. Never rewrite one: add a migration."""

import importlib
import json
import pkgutil
from pathlib import Path

import pytest

import fitboth as fb
from fitboth.results import Result
from fitboth.results._storage import to_json

FILES = sorted(Path(__file__).with_name("saved").glob("*/*.json"))


def holds(ours, saved):
    """Later versions may add fields, and must keep every one that was saved."""
    if isinstance(saved, dict):
        return all(name in ours and holds(ours[name], value) for name, value in saved.items())
    if isinstance(saved, list):
        return len(ours) == len(saved) and all(map(holds, ours, saved))
    return ours == saved


@pytest.mark.parametrize("file", FILES, ids=lambda file: f"{file.parent.name}/{file.stem}")
def test_a_saved_result_opens_whole(file):
    result, saved = fb.load(file), json.loads(file.read_text(encoding="utf-8"))
    assert holds(json.loads(to_json(result))["content"], saved["content"])
    assert result.provenance.data_hash == saved["provenance"]["data_hash"]
    assert f"Engine: {saved['provenance']['engine']}" in result.summary()


def test_every_kind_of_result_has_a_saved_file():
    for module in pkgutil.walk_packages(fb.__path__, "fitboth."):
        if not module.name.startswith(("fitboth.bridges", "fitboth.__main__", "fitboth._shipped")):
            importlib.import_module(module.name)
    classes = Result.__subclasses__()
    for cls in classes:
        classes += cls.__subclasses__()
    kinds = {cls._kind for cls in classes if "_kind" in vars(cls) and cls.__module__.startswith("fitboth.")}
    assert kinds == {json.loads(file.read_text(encoding="utf-8"))["kind"] for file in FILES}
