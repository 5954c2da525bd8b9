"""Writes container/*.lock from what is installed here, so that the image gets the tested versions."""

import re
import subprocess
import tomllib
from importlib.metadata import distribution
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[1]
EXTRAS = ("r", "jags", "service", "cluster")
DEBIAN = "python3 r-base-core libopenblas0-pthread jags r-cran-lme4 r-cran-nlme r-cran-metafor r-cran-mgcv"


def python_pins() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    roots = project["dependencies"] + [
        line for name in EXTRAS for line in project["optional-dependencies"][name]
    ]
    pending, seen = [(line, "") for line in roots], set()
    while pending:
        line, extra_of_parent = pending.pop()
        wanted = Requirement(line)
        if wanted.marker and not wanted.marker.evaluate({"extra": extra_of_parent}):
            continue
        name = canonicalize_name(wanted.name)
        for extra in {"", *wanted.extras}:
            if (name, extra) not in seen:
                seen.add((name, extra))
                pending += [(line, extra) for line in distribution(name).requires or []]
    return [f"{name}=={distribution(name).version}" for name in sorted({name for name, _ in seen})]


def debian_pins() -> list[str]:
    """Debian withdraws a revision when it patches it, so only the upstream version can be held."""
    query = ["dpkg-query", "--show", "--showformat", "${Package}=${Version}\n", *DEBIAN.split()]
    return [re.sub(r"-[^-]*$", "-*", line) for line in subprocess.check_output(query, text=True).split()]


if __name__ == "__main__":
    for name, pins in (("python", python_pins()), ("debian", debian_pins())):
        (ROOT / "container" / f"{name}.lock").write_text("\n".join(pins) + "\n")
