from pathlib import Path

import typer
from typer.testing import CliRunner

from fitboth.cli._options import Json
from fitboth.cli._reading import Reader, reads_tables


def run(*arguments):
    @reads_tables
    def command(file: Path, as_json: Json = False, *, read: Reader) -> None:
        """Shows a table."""
        print(as_json, read(file, decimal=".").to_dict("list"))

    app = typer.Typer(rich_markup_mode=None)
    app.command()(command)
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False).output


def test_each_option_reaches_read_table(tmp_path):
    path = tmp_path / "table.txt"
    path.write_bytes("a:b:c\nid:côte:n\n1:1,234:x\n2:5\n".encode("mac-roman"))
    options = "--encoding mac-roman --separator : --header-row 2 --text-column id --missing x --fill --json"
    assert run(path, *options.split()) == "True {'id': ['1', '2'], 'côte': [1234, 5], 'n': [nan, nan]}\n"
    assert "[1.234, 5.0]" in run(path, *options.split(), "--decimal", ",")


def test_help_lists_the_options_and_keeps_the_description():
    text = run("--help")
    assert all(part in text for part in ("Shows a table.", "--sheet", "--object", "--json"))
    assert "--read" not in text
