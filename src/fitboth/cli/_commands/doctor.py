"""``fitboth doctor``."""

import typer

from fitboth.cli._app import ENGINE_FAILED
from fitboth.cli._options import Json
from fitboth.cli._output import print_json


def command(as_json: Json = False) -> None:
    """Run a tiny fit on each engine, and give the remedy for whatever is missing."""
    from fitboth._doctor import examine
    from fitboth.report._document import Document, Table, bullet_list

    findings = examine()
    faults = [f"{finding.part}: {finding.message}" for finding in findings if finding.status != "ok"]
    if as_json:
        print_json({"ok": not faults, "findings": [finding._asdict() for finding in findings]})
    else:
        rows = [
            (part, status, message if status == "ok" else "", ", ".join(map(" ".join, versions.items())))
            for part, status, message, versions in findings
        ]
        table = Table(("Part", "Status", "Trial", "Versions"), rows, left=range(4))
        title = "Not every engine works." if faults else "Every engine works."
        print(Document(title, table, bullet_list("What to do:", faults)))
    if faults:
        raise typer.Exit(ENGINE_FAILED)
