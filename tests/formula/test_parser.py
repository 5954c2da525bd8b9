import pickle

import numpy as np
import pytest

from fitboth.errors import FormulaError, InputError
from fitboth.formula import parse_formula, r_label


def test_what_a_formula_tells():
    formula = parse_formula("log( y )~Island+Closure:Island+offset(t)+(0+`body mass`|Year/Island)")
    assert formula.text == "log(y) ~ Island + Closure:Island + offset(t) + (0 + `body mass` | Year/Island)"
    assert formula.columns == ("y", "Island", "Closure", "t", "body mass", "Year")
    assert formula.response_text == "log(y)"
    assert formula.fixed_labels == ("Island", "Island:Closure")
    assert formula.has_random and formula.has_intercept
    assert not parse_formula("y ~ x - 1").has_intercept and not parse_formula("y ~ x").has_random


def test_formulas_are_values():
    formula = parse_formula("y~x**2+I(2L*z)")
    assert formula is parse_formula("y~x**2+I(2L*z)")
    assert {formula, parse_formula("y ~ x^2 +\n I(2 * z)"), pickle.loads(pickle.dumps(formula))} == {formula}
    assert formula != parse_formula("y ~ x")


def test_dropping_a_term_keeps_the_rows_and_the_other_names(data, design):
    formula = parse_formula("y ~ b*x + gappy + x:z + (1 | a)")
    full = design(formula.text, data)
    for number, label in enumerate(formula.fixed_labels, 1):
        smaller = formula.without_fixed_term(label)
        assert smaller.fixed_labels == tuple(other for other in formula.fixed_labels if other != label)
        assert smaller.has_random
        if label in ("gappy", "b:x", "x:z"):
            reduced = design(smaller.text, data)
            assert np.array_equal(reduced.X, full.X[:, np.array(full.assign) != number])
    with pytest.raises(FormulaError, match="Did you mean 'gappy'"):
        formula.without_fixed_term("gapy")


def test_a_column_named_like_code_is_only_a_name(design):
    name = 'system("id"); `x` <- 1'
    formula = parse_formula(f"y ~ {r_label(name)} + (1 | `if`)")
    safe = {"y": "v0_", name: "v1_", "if": "v2_"}
    assert formula.columns == tuple(safe)
    assert formula.r_text(safe) == "v0_ ~ v1_ + (1 | v2_)"
    assert formula.r_fixed_text(safe) == "v0_ ~ v1_"
    fitted = design(formula.text, {"y": [1, 2], name: [3, 4], "if": [1, 2]})
    assert fitted.names[1] == '`system("id"); \\`x\\` <- 1`'


def test_r_label():
    plain, odd = ["x", "x.1", ".x", "a_b", "Côte", "北京"], ["2nd", "a b", "_a", ".2x", "TRUE", "in", "a-b"]
    assert [r_label(name) for name in plain + odd] == plain + [f"`{name}`" for name in odd]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("y ~ sin(2 * pi * t)", ("y", "t")),
        ("log(pi) ~ t", ("pi", "t")),
        ("y ~ pi + I(pi * t)", ("y", "pi", "t")),
        ("y ~ I(`pi` * t)", ("y", "pi", "t")),
        ("y ~ T + scale(F, scale = F)", ("y", "T", "F")),
    ],
)
def test_columns_with_the_names_of_constants(text, columns):
    assert parse_formula(text).columns == parse_formula(parse_formula(text).text).columns == columns


def test_pi_is_refused_where_it_could_mean_either():
    parse_formula("y ~ I(pi * t)").require_unambiguous(["y", "t"])
    parse_formula("y ~ pi").require_unambiguous(["y", "pi"])
    with pytest.raises(FormulaError, match="backticks"):
        parse_formula("y ~ I(pi * t)").require_unambiguous(["y", "t", "pi"])


# The § marks where the caret must point.
@pytest.mark.parametrize(
    ("marked", "cause"),
    [
        ("§", "response is missing"),
        ("§~ x", "response is missing"),
        ("y + x§", "'~' is missing"),
        ("y §= x", "'~' is missing"),
        ("y ~ x §~ z", "only one '~'"),
        ("y ~ x +§", "term is missing"),
        ("y ~ x + §* z", "term is missing"),
        ("y ~ x + §(1 | g", "never closed"),
        ("y ~ x§)", "never opened"),
        ("y ~ (1 | §)", "term is missing"),
        ("y ~ body §mass", "backticks"),
        ("y ~ 2§nd", "backticks"),
        ("y ~ §`body mass", "never closed"),
        ("y ~ x§, z", "Join terms"),
        ("y ~ §.", "Name the columns"),
        ("y ~ d§$x", "name alone"),
        ("y ~ x§; q()", "no meaning"),
        ("y ~ x §− 1", "typographic"),
        ("y ~ I(x§<-1)", "assignment"),
        ("y ~ base§::log(x)", "without its package"),
        ('y ~ §system("id") + (1 | g)', r"system\(\) is not supported"),
        ("y ~ I(§__import__('os'))", "no meaning"),
        ("y ~ §lgo(x)", "Did you mean 'log'"),
        ('y ~ §"x"', "backticks"),
        ('y ~ log(§"x")', "Quoted text"),
        ("y ~ §2 * x", r"use I\(\)"),
        ("y ~ §1/x", r"use I\(\)"),
        ("y ~ x^§0.5", r"I\(x\^0.5\)"),
        ("y ~ x §> 1", r"I\(x > 1\)"),
        ("y ~ §I(2)", "no column"),
        ("y ~ I(0 < x §< 1)", "chained"),
        ("y ~ I(a §| b)", "cannot be used in a function"),
        ("y ~ I(x * §1e999)", "too large"),
        ("y ~ x + 1 §| g", "own parentheses"),
        ("y ~ x * (1 §| g)", "own parentheses"),
        ("y ~ x - (1 §| g)", "own parentheses"),
        ("y ~ x + ((1 | g) §- 1)", "misreads"),
        ("y ~ (0 §| g)", "no effects"),
        ("y ~ (1 | a §+ b)", "crossed groups"),
        ("y ~ (1 | §log(g))", "A grouping is"),
        ("y ~ (1 | a:b§/c)", "term of its own"),
        ("y ~ x:§offset(t)", "term of its own"),
        ("y ~ (§offset(t) | g)", "among the fixed effects"),
        ("y ~ §cbind(a, b)", "whole response"),
        ("§cbind(a, b, c) ~ x", "two columns"),
        ("y ~ x + §y", "also a predictor"),
        ("y ~ poly(x, §z)", "whole number"),
        ("y ~ poly(x, 2, §TRUE)", "raw = TRUE"),
        ("y ~ poly(x, 2, raw = §1)", "TRUE or FALSE"),
        ("y ~ scale(x, centre = §TRUE)", r"scale\(x, center, scale\)"),
        ("y ~ log(x, §z)", "must be a number"),
        ("y ~ §log()", "needs a column"),
        ("y ~ factor(x, levels = §z)", "Categorical"),
        ("y ~ §NA", "reserved"),
    ],
)
def test_a_mistake_is_named_and_pointed_at(marked, cause):
    with pytest.raises(FormulaError, match=cause) as caught:
        parse_formula(marked.replace("§", ""))
    _, shown, caret = str(caught.value).split("\n")
    assert shown == "    " + marked.replace("§", "")
    assert caret.index("^") == 4 + marked.index("§")


def names(count, separator, stem="x"):
    return separator.join(f"{stem}{index}" for index in range(count))


@pytest.mark.parametrize(
    "terms",
    [
        "(" * 5000 + "x" + ")" * 5000,
        "log(" * 3000 + "x" + ")" * 3000,
        "-" * 10000 + "x",
        "I(x" + "^x" * 5000 + ")",
        names(2000, ":"),
        names(40, "*"),
        f"({names(40, '+')})^40",
        f"({names(1500, '+')})^2",
        "(a + b)^1e9",
        "+".join([f"({names(10, '+')})^50"] * 100),
        f"({names(900, '+')} || {names(40, '/', 'g')})",
        "x + " * 100_000,
    ],
    ids=range(12),
)
def test_oversized_formulas_get_a_short_error(terms):
    with pytest.raises(FormulaError) as caught:
        parse_formula(f"y ~ {terms}")
    assert len(str(caught.value)) < 500


def test_a_long_plain_formula_is_fine():
    assert len(parse_formula(f"y ~ {names(2000, ' + ')} + (1 | g)").fixed_labels) == 2000


def test_a_formula_must_be_text():
    with pytest.raises(FormulaError, match="not a list"):
        parse_formula(["y", "x"])


PIECES = ["x", "z", "a", "b", "wet", "`body mass`", "pi", "T", "0", "1", "2", ".5", "1e3", "TRUE", "'plum'"]
OPERATORS = ["+", "+", "+", "-", "*", "/", ":", "^", " %in% ", "|", "||", "==", "<", "&", ",", ", raw = "]
CALLS = ["", "", "", "-", "!", "I", "I", "log", "scale", "poly", "factor", "as.ordered", "as.numeric"]
CALLS += ["offset", "cbind", "exp"]
NOISE = list("()`'\"\\~=.,%$#[{ \n\0é\ud800²")


def random_text(rng, depth):
    def pick(options):
        return options[rng.integers(len(options))]

    roll = rng.random()
    if depth == 0 or roll < 0.25:
        return pick(NOISE if roll < 0.015 else PIECES[:6] if rng.random() < 0.7 else PIECES)
    if roll < 0.6:
        return f"{pick(CALLS)}({random_text(rng, depth - 1)})"
    return random_text(rng, depth - 1) + pick(OPERATORS) + random_text(rng, depth - 1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [4000, pytest.param(100_000, marks=pytest.mark.long)])
def test_any_text_gives_a_result_or_an_input_error(data, design, recode, count):
    rng, parsed, built = np.random.default_rng(count), 0, 0
    for _ in range(count):
        text = f"{'y' if rng.random() < 0.8 else random_text(rng, 2)} ~ {random_text(rng, 4)}"
        try:
            formula = parse_formula(text)
        except FormulaError:
            continue
        parsed += 1
        again = parse_formula(formula.text)
        assert (again, again.columns, again.fixed_labels) == (formula, formula.columns, formula.fixed_labels)
        safe = {name: f"v{index}_" for index, name in enumerate(formula.columns)}
        for sent in (formula.r_text(safe), formula.r_fixed_text(safe)):
            assert sent.isascii() and not set(sent) & set("`';$#\n"), text
        try:
            fitted = design(text, data)
        except InputError:
            continue
        built += 1
        assert fitted.X.shape == (fitted.n, len(fitted.names)) and np.isfinite(fitted.X).all(), text
        new = recode(fitted, data.iloc[fitted.rows], response=True)
        np.testing.assert_allclose(new.X, fitted.X, atol=1e-13, err_msg=text)
        np.testing.assert_allclose(new.response, fitted.response, atol=1e-13, err_msg=text)
    assert parsed > count / 5 and built > count / 10
