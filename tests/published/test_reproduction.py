import json
import math
import pickle
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import fitboth as fb
from fitboth.published import _entries
from fitboth.published._reproduction import Claim, reproduction
from fitboth.results._provenance import record


def judged(*claims, **options):
    return reproduction("toy", "A toy", "Nowhere", claims, record("native"), **options)


@pytest.mark.parametrize(
    ("published", "inside", "outside"),
    [
        ("0.070", 0.0705, 0.07051),
        ("0.07", 0.0749, 0.0751),
        ("−0.010", -0.0096, 0.010),
        ("0.000", -0.0004, 0.0007),
        ("9,700", 9700.4, 9701),
        ("1.2e-3", 0.00124, 0.00126),
        ("4.28E+11", 4.284e11, 4.286e11),
        ("12%", 12.4, 0.12),
        ("< 0.001", 1e-9, 0.0012),
        (">5", 80, 4.9),
    ],
)
def test_agreement_is_to_the_last_printed_digit(published, inside, outside):
    assert judged(Claim("x", published, {"R": inside}))
    assert not judged(Claim("x", published, {"R": inside, "native": outside}))


@given(st.floats(-1e6, 1e6), st.integers(0, 6))
def test_a_number_agrees_with_its_own_rounding_and_not_with_the_next(value, decimals):
    printed = f"{value:.{decimals}f}"
    result = judged(Claim("x", printed, {"same": value, "next": float(printed) + 0.6 * 10.0**-decimals}))
    assert result.table["status"].tolist() == ["agrees", "differs"]


def test_a_tolerance_for_one_side_does_not_loosen_another_and_is_shown():
    result = judged(Claim("x", "0.36", {"native": 0.362, "JAGS": 0.37}, tolerance={"JAGS": 0.02}))
    assert result.ok and "agrees, JAGS within 0.02" in str(result)
    result = judged(Claim("x", "0.36", {"native": 0.37, "JAGS": 0.37}, tolerance={"JAGS": 0.02}))
    assert not result.ok and "DIFFERS: native\n" in str(result)


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize("excuse", [{}, {"tolerance": math.inf}, {"known_difference": "A misprint."}])
def test_what_is_not_a_number_never_passes(value, excuse):
    assert not judged(Claim("x", "<1", {"R": value}, **excuse)).ok


def test_a_known_difference_is_shown_and_can_still_fail():
    def claim(value):
        return Claim("x", "-0.010", {"R": value}, known_difference="A misprint.", expected="-0.0092")

    result = judged(claim(-0.00921))
    assert result.ok and "known difference [1]" in str(result) and "[1] A misprint." in str(result)
    assert not judged(claim(0.5)).ok
    assert judged(claim(-0.01)).table["status"].tolist() == ["agrees"]


def test_a_side_that_could_not_run_is_named():
    checked = Claim("x", "1", {"R": None, "native": 1})
    result = judged(checked, unavailable={"R": "R is not installed."})
    assert result.ok and "reproduced, without R." in str(result) and "R: R is not installed." in str(result)
    result = judged(checked, Claim("y", "1", {}), unavailable={"JAGS": "No pyjags."})
    assert not result.ok and "incomplete" in str(result)


@pytest.mark.parametrize("published", [0.07, "", "about 3", "1,5"])
def test_a_published_value_must_be_printed_text(published):
    with pytest.raises(ValueError, match="printed text"):
        judged(Claim("x", published, {"R": 1}))


def test_sections_set_the_sides_side_by_side():
    result = judged(
        Claim("Robben", "0.071", {"R": 0.07123, "native": 0.07119}, section="Table 1"),
        Claim("Total", "1.2e3", {"JAGS": 1234.0}, section="Table 2"),
    )
    lines = [line.split() for line in str(result).splitlines()]
    assert lines[lines.index(["Table", "1"]) + 2] == ["Robben", "0.071", "0.0712", "0.0712", "agrees"]
    assert lines[lines.index(["Table", "2"]) + 1] == ["Quantity", "Published", "JAGS", "Status"]


def test_it_saves_and_pickles(tmp_path):
    result = judged(Claim("x", "1.0", {"R": math.nan}), Claim("y", "2", {}), unavailable={"JAGS": "Absent."})
    result.save(tmp_path / "saved.json")
    for copy in (fb.load(tmp_path / "saved.json"), pickle.loads(pickle.dumps(result))):
        assert_frame_equal(copy.table, result.table)
        assert str(copy) == str(result)


TOY_ENTRY = """
from fitboth.published._reproduction import Claim, reproduction
from fitboth.results._provenance import record

TITLE = "The seed is one"

def run(*, seed, threads, progress):
    claims = [Claim("seed", "1", {"native": seed} if seed else {})]
    absent = {} if seed else {"R": "Absent."}
    return reproduction("toy-entry", TITLE, "Nowhere", claims, record("native"), unavailable=absent)
"""


@pytest.fixture
def toy_entry(tmp_path, monkeypatch):
    (tmp_path / "toy_entry.py").write_text(TOY_ENTRY)
    (tmp_path / "_helper.py").write_text("")
    monkeypatch.setattr(_entries, "__path__", [str(tmp_path)])
    yield
    sys.modules.pop(f"{_entries.__name__}.toy_entry", None)


def test_the_command_lists_entries(toy_entry, cli):
    assert fb.published.entries() == {"toy-entry": "The seed is one"}
    assert "toy-entry  The seed is one" in cli("reproduce").out
    assert json.loads(cli("reproduce", "--json").out)["entries"][0]["name"] == "toy-entry"


@pytest.mark.parametrize(("options", "status"), [([], 0), (["--seed", 2], 1), (["--seed", 0], 3)])
def test_the_exit_status_follows_the_verdict(toy_entry, cli, options, status):
    run = cli("reproduce", "toy-entry", "--json", *options)
    assert (run.status, json.loads(run.out)["ok"]) == (status, status == 0)


def test_an_unknown_entry_gets_a_suggestion(toy_entry, cli):
    run = cli("reproduce", "toy-entri")
    assert run.status == 2 and "Did you mean 'toy-entry'" in run.err


def test_every_real_entry_has_a_title():
    titles = fb.published.entries()
    assert titles and all(isinstance(title, str) and title for title in titles.values())
