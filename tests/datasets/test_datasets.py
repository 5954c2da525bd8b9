"""Downloads go only to a server that these tests start on loopback."""

import csv
import hashlib
import http.server
import socket
import threading
from types import SimpleNamespace

import pytest

import fitboth as fb
from fitboth.datasets import _fetch, _registry

CONTENT = b"year,count\n2008,5\n2009,7\n"
NAME = "birds/counts.csv"


def register(monkeypatch, port):
    address = f"http://127.0.0.1:{port}/counts.csv"
    file = _registry.DataFile(NAME, address, hashlib.sha256(CONTENT).hexdigest(), "A test")
    monkeypatch.setattr(_registry, "registry", lambda: {NAME: file})
    return address


@pytest.fixture
def site(monkeypatch, tmp_path):
    """A registry of one file, its server, an empty cache and no FITBOTH_DATA."""
    site = SimpleNamespace(status=200, body=CONTENT, requests=0, cache=tmp_path / "cache")

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            site.requests += 1
            self.send_response(site.status)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write(site.body)

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        site.address = register(monkeypatch, server.server_port)
        monkeypatch.setattr(_fetch, "_cache_folder", lambda: site.cache)
        monkeypatch.delenv("FITBOTH_DATA", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield site
        server.shutdown()


def test_a_file_is_downloaded_once_and_says_whom_to_cite(site, capsys):
    assert fb.datasets.path(NAME).read_bytes() == CONTENT
    assert fb.datasets.load("counts")["count"].tolist() == [5, 7]
    assert site.requests == 1
    assert capsys.readouterr().err.count("Please cite: A test") == 1


def test_a_damaged_cached_copy_is_replaced(site):
    fb.datasets.path(NAME).write_bytes(b"damaged")
    assert fb.datasets.path(NAME).read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("status", "body", "cause"),
    [(404, CONTENT, "answered 404"), (200, CONTENT.upper(), "SHA-256"), (200, CONTENT[:9], "download")],
)
def test_a_bad_download_leaves_nothing_behind(site, status, body, cause):
    site.status, site.body = status, body
    with pytest.raises(fb.InputError, match=cause):
        fb.datasets.path(NAME)
    assert not any((site.cache / "birds").iterdir())


def test_offline_the_message_gives_the_address_and_a_place_that_works(site, monkeypatch):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        address = register(monkeypatch, not_listening.getsockname()[1])
        with pytest.raises(fb.InputError, match="no connection") as failure:
            fb.datasets.path(NAME)
        assert address in str(failure.value) and str(site.cache / NAME) in str(failure.value)
        (site.cache / NAME).write_bytes(CONTENT)
        assert fb.datasets.path(NAME) == site.cache / NAME


def test_the_users_folder_comes_first_and_is_verified(site, monkeypatch, tmp_path):
    own = tmp_path / "own" / NAME
    own.parent.mkdir(parents=True)
    monkeypatch.setenv("FITBOTH_DATA", str(tmp_path / "own"))
    own.write_bytes(CONTENT)
    assert fb.datasets.path(NAME) == own
    own.write_bytes(CONTENT + b"2010,9\n")
    with pytest.raises(fb.InputError, match="not the published file"):
        fb.datasets.path(NAME)
    assert site.requests == 0
    own.unlink()
    assert fb.datasets.path(NAME) == site.cache / NAME


def test_names_and_citations():
    assert "Humphries" in fb.datasets.citation("mapppd/sites.rda")
    with pytest.raises(fb.InputError, match=r"Did you mean 'marss/wilddogs\.rda'"):
        fb.datasets.citation("marss/wildogs.rda")
    short = [name.rpartition("/")[2].rpartition(".")[0] for name in fb.datasets.names()]
    assert [_registry.find(name).name for name in short] == fb.datasets.names()


def test_the_registry_matches_the_manifest(data_dir):
    with open(data_dir / "manifest.csv", newline="") as stream:
        manifest = {row["file"]: (row["url"], row["sha256"]) for row in csv.DictReader(stream)}
    assert {name: (file.address, file.sha256) for name, file in _registry.registry().items()} == manifest


@pytest.mark.filterwarnings("error::fitboth.errors.FitbothWarning")
def test_every_table_loads_without_a_warning(data_dir, monkeypatch):
    monkeypatch.setattr(_fetch, "_download", lambda file, *_, **__: pytest.fail(f"{file.name} is absent"))
    rows = {name: len(fb.datasets.load(name)) for name in fb.datasets.names() if not name.endswith(".zip")}
    assert rows["island_closure/CC_disagg_data.rdata"] == 11_008
    assert rows["bird_abundance/global_bird_abundance_reconstructed_data.csv"] == 9_700
    with pytest.raises(fb.InputError, match="archive"):
        fb.datasets.load("living_planet/example_data.zip")
