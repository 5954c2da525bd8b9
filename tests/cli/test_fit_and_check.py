import json

import pytest

import fitboth as fb
from support.mixed_data import grouped

FORMULA = "y ~ x + f + (1 | g)"


@pytest.fixture
def file(tmp_path):
    grouped().assign(w=2.0).to_csv(tmp_path / "data.csv", index=False, sep=";", decimal=",")
    return tmp_path / "data.csv"


@pytest.mark.r
def test_the_island_closure_check(cli, data_dir):
    formula = "Condition ~ Island + Closure:Island + (1|Year/Island)"
    chicks = data_dir / "island_closure" / "CC_disagg_data.rdata"
    run = cli("check", chicks, formula, "--ml", "--variance-by", "Island")
    assert run.status == 0
    assert run.out.startswith("Verdict: match") and "R (nlme)" in run.out and "-5761.33" in run.out


def test_options_reach_the_fit(cli, file, tmp_path):
    options = ["--ml", "--weights", "w", "--reference", "f=c", "--variance-by", "f", "--engine", "native"]
    run = cli("fit", file, FORMULA, *options, "--json", "--save", tmp_path / "fit.json")
    expected = fb.lmer(
        FORMULA,
        grouped(),
        reml=False,
        weights=[2] * 108,
        reference={"f": "c"},
        variance_by="f",
        engine="native",
    )
    printed = json.loads(run.out)
    assert run.status == 0
    assert printed["fixef"] == pytest.approx(expected.fixef.to_dict())
    assert printed["sigma"] == pytest.approx(expected.sigma)
    assert fb.load(tmp_path / "fit.json").loglik == printed["loglik"]


def test_results_that_differ_exit_with_one(cli, file, tmp_path):
    cli("fit", file, FORMULA, "--engine", "native", "--save", tmp_path / "fit.json")
    assert cli("check", file, FORMULA, "--against", tmp_path / "fit.json").status == 0
    run = cli("check", file, FORMULA, "--ml", "--against", tmp_path / "fit.json", "--json")
    assert run.status == 1 and json.loads(run.out)["verdict"] == "differ"


@pytest.mark.parametrize("command", ["fit", "check"])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["y ~ X + (1 | g)"], "Did you mean 'x'"),
        (["y ~ x + + | g)"], "^ at character"),
        ([FORMULA, "--contrast", "sum"], "NAME=VALUE"),
        ([FORMULA, "--nagq", "3"], "--family"),
        ([FORMULA, "--varience-by", "f"], "--variance-by"),
    ],
)
def test_bad_input_exits_with_two_and_no_traceback(cli, file, command, arguments, message):
    run = cli(command, file, *arguments)
    assert run.status == 2 and message in run.err and "Traceback" not in run.err


@pytest.mark.r
def test_an_engine_that_fails_exits_with_three(cli, file):
    run = cli("check", file, FORMULA, "--timeout", "0.0001")
    assert run.status == 3 and "time limit" in run.err
