"""Tokens. No test binds to an address outside loopback, even if the rule under test is broken."""

import socket

import pytest

TOKEN = "a-token-for-these-tests"


@pytest.fixture
def binds(monkeypatch):
    """Stands in for the operating system: it notes each attempt to listen, and allows none."""
    attempts = []

    def refuse(address, **options):
        attempts.append(address[0])
        raise OSError(0, "not in a test")

    monkeypatch.setattr(socket, "create_server", refuse)
    monkeypatch.setattr(socket.socket, "bind", lambda *_: pytest.fail("It bound a socket in another way."))
    monkeypatch.delenv("FITBOTH_TOKEN", raising=False)
    return attempts


@pytest.mark.parametrize(
    "host", ["0.0.0.0", "::", "", "0", "192.0.2.1", "localhost.invalid", "127.0.0.1.invalid"]
)
def test_any_other_address_needs_a_token(cli, binds, host, monkeypatch, tmp_path):
    arguments = ("serve", "--host", host, "--folder", tmp_path / "store")
    run = cli(*arguments)
    assert run.status == 2 and "needs a token" in run.err
    monkeypatch.setenv("FITBOTH_TOKEN", "")
    assert "needs a token" in cli(*arguments).err
    assert binds == [] and not (tmp_path / "store").exists()
    monkeypatch.setenv("FITBOTH_TOKEN", TOKEN)
    assert "not in a test" in cli(*arguments).err and binds == [host]


def test_loopback_is_the_default_and_needs_none(cli, binds):
    for arguments in [(), ("--host", "localhost"), ("--host", "::1")]:
        cli("serve", *arguments)
    assert binds == ["127.0.0.1", "127.0.0.1", "::1"]


def test_a_token_file_must_hold_a_real_token(cli, binds, tmp_path):
    file = tmp_path / "token"
    assert "Cannot read" in cli("serve", "--token-file", file).err
    for text in ("", "\n", "short", "two words and more words"):
        file.write_text(text)
        assert "16 or more" in cli("serve", "--token-file", file).err
    assert binds == []
    file.write_text(f"{TOKEN}\r\n")
    cli("serve", "--token-file", file)
    assert binds == ["127.0.0.1"]


def test_every_route_needs_the_token(start):
    service = start(token=TOKEN)
    table = service.upload(b"x\n1\n")
    with service.client() as stranger:
        del stranger.headers["Authorization"]
        assert stranger.get("/docs").status_code == 200
        described = stranger.get("/openapi.json").json()
        assert described["components"]["securitySchemes"]["HTTPBearer"]["scheme"] == "bearer"
        for path, methods in described["paths"].items():
            for method in methods:
                for offer in (
                    None,
                    f"Bearer {TOKEN}x",
                    f"Bearer {TOKEN[:-1]}",
                    f"Basic {TOKEN}",
                    b"Bearer \xe9",
                ):
                    headers = {} if offer is None else {"Authorization": offer}
                    reply = stranger.request(method, path.replace("{id}", table), headers=headers)
                    assert (reply.status_code, reply.headers["www-authenticate"]) == (401, "Bearer")
    assert len(service.http.get("/v1/tables", headers={"Host": "proxy.invalid"}).json()) == 1
    assert TOKEN not in service.log.read_text()
