import os
import subprocess
import sys

import fitboth as fb


def test_a_reader_that_stops_early_costs_no_file(tmp_path):
    (tmp_path / "sums.csv").write_text("m,s\n3,0.5\n4,0.2\n")
    command = "sums sums.csv --meanlog m --sdlog s --draws 200 --save saved.json --csv table.csv"
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as closed:
        run = subprocess.run(
            [sys.executable, "-m", "fitboth", *command.split()], cwd=tmp_path, stdout=closed, stderr=closed
        )
    assert run.returncode == 0
    assert len(fb.load(tmp_path / "saved.json").table) == len(fb.read_table(tmp_path / "table.csv")) == 6
