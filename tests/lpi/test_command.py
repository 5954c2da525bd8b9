"""``fitboth lpi``."""

import json

import numpy as np
import pytest

import fitboth as fb

NATIVE = ("--engine", "native", "--seed", "1")


@pytest.fixture
def counts(survey, tmp_path):
    table = survey(1, 24)
    table.assign(w=table["Class"].map({"A": 3, "B": 1})).to_csv(tmp_path / "counts.csv", index=False)
    return tmp_path / "counts.csv"


def index_of(run):
    assert run.status == 0, run.err
    return [row["LPI_final"] for row in json.loads(run.out)["table"]]


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--strata Class --groups Realm --weights w", {"strata": "Class", "groups": "Realm", "weights": "w"}),
        ("--subset ID=1 --subset ID=2 --subset Realm=N", {"subset": {"ID": [1, 2]}}),
        (
            "--zeros one --drop-lambdas --lambda-max 0.2",
            {"zeros": "one", "cap_lambdas": False, "lambda_max": 0.2},
        ),
        ("--smoother state-space --last-year 2000", {"smoother": "state-space", "last_year": 2000}),
        ("--column species=Class", {"columns": {"species": "Class"}}),
    ],
)
def test_options_reach_the_library(cli, counts, native, flags, options):
    run = cli("lpi", counts, *NATIVE, "--json", *flags.split())
    assert index_of(run) == list(native(counts, **options).table["LPI_final"])


def test_infile(cli, counts, native, tmp_path):
    infile = fb.lpi.create_infile(counts, name=tmp_path / "all")
    run = cli("lpi", infile, *NATIVE, "--json", "--use-weightings")
    np.testing.assert_allclose(index_of(run), native(counts).table["LPI_final"])


def test_everything_at_once(cli, counts, tmp_path):
    outputs = ("--save", tmp_path / "x.json", "--plot", tmp_path / "x.png", "--write-rlpi", tmp_path / "rlpi")
    more = "--leverage --switch-points --sensitivity --null 6 --fluctuation 0.1 --simulations 5".split()  # noqa: SIM905
    run = cli("lpi", counts, *NATIVE, *more, *outputs)
    assert run.status == 0
    assert run.out.startswith(fb.load(tmp_path / "x.json").summary())
    assert "Null model" in run.out and "Sensitivity" in run.out and "most leverage" in run.out
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "rlpi" / "counts_Results.txt").read_text().startswith('"LPI_final" "CI_low"')
    record = json.loads(cli("lpi", counts, *NATIVE, *more, "--json").out)
    assert (record["null_model"]["framework"], len(record["leverage"])) == (6, 12)


@pytest.mark.r
def test_check_sets_the_exit_status(cli, counts, long_table, tmp_path):
    run = cli("lpi", counts, *NATIVE, "--check", "--json")
    assert (run.status, json.loads(run.out)["check"]["verdict"]) == (0, "match")
    noise = np.random.default_rng(1).lognormal(3, 0.7, (8, 3))
    long_table(**dict(zip("abcdefgh", noise, strict=True))).to_csv(tmp_path / "threes.csv", index=False)
    run = cli("lpi", tmp_path / "threes.csv", *NATIVE, "--check", "--fallback", "gam")
    assert run.status == 1
    assert "likely cause is the GAMs of three counts" in run.out


@pytest.mark.parametrize(
    "flags", ["--null 9", "--null 6", "--fluctuation 0.1", "--subset Class", "--weights w"]
)
def test_bad_input_exits_with_two(cli, counts, flags):
    run = cli("lpi", counts, *NATIVE, *flags.split())
    assert (run.status, run.out) == (2, "")
    assert run.err.startswith("Error: ")
