"""Who may use the service: anyone on this machine, or else whoever has the token."""

import ipaddress
import os
import re
import secrets
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import urlsplit

from fitboth.errors import InputError
from fitboth.service._limits import Refusal

TOKEN_VARIABLE = "FITBOTH_TOKEN"
_TOKEN = re.compile(r"[!-~]{16,}")
_HOW_TO_MAKE_ONE = "Make one with: python -c 'import secrets; print(secrets.token_urlsafe())'"


def is_loopback(host: str) -> bool:
    """No name is looked up, since it could lead elsewhere by the time that it is used."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def token_for(host: str, token_file: Path | None) -> str | None:
    """The token that clients must send. It is never an argument, which any user of the machine can see."""
    token = os.environ.get(TOKEN_VARIABLE) or None
    if token_file is not None:
        try:
            token = token_file.expanduser().read_text("utf-8-sig", errors="replace")
        except OSError as error:
            raise InputError(f"Cannot read {token_file}: {error.strerror}. Check --token-file.") from error
    if token is None:
        if not is_loopback(host):
            raise InputError(
                f"Other machines can reach the address {host!r}, so it needs a token. Set {TOKEN_VARIABLE}, "
                f"or give --token-file. {_HOW_TO_MAKE_ONE}"
            )
        return None
    if not _TOKEN.fullmatch(token.strip()):
        raise InputError(f"A token is 16 or more ASCII characters, with no spaces. {_HOW_TO_MAKE_ONE}")
    return token.strip()


def require_access(headers: Mapping[str, str], token: str | None) -> None:
    if token is not None:
        scheme, _, offered = headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not secrets.compare_digest(offered.strip().encode(), token.encode()):
            raise Refusal(
                401,
                "The token is missing or wrong. Send the header Authorization: Bearer TOKEN.",
                {"WWW-Authenticate": "Bearer"},
            )
        return
    # Any web page can make the user's browser call loopback, directly or through a name that it controls.
    host = headers.get("host", "")
    if not is_loopback(_name_in(host)):
        raise Refusal(403, "Without a token the service answers only as localhost. For a proxy, set a token.")
    if headers.get("origin", f"http://{host}") != f"http://{host}":
        raise Refusal(403, "Without a token the service takes no requests from other sites' pages.")


def _name_in(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""
