"""Seeded random formulas against R's model.matrix, its prediction coding, and lme4's lFormula."""

import re

import numpy as np
import pandas as pd
import pytest

from fitboth.errors import FormulaError, InputError
from fitboth.formula import independent_columns, parse_formula, r_label, read_columns
from support.live_r import r_eval

pytestmark = pytest.mark.r

FACTORS = ["a", "b", "`2nd site`", "o", "wet", "factor(year)", "as.factor(dose)", "ordered(year)"]
FACTORS += ["I(x>0)", "I(a=='plum')", "I(z > 2&!wet)", "factor(wet)", "factor(b)", "I(b != 'lo')"]
NUMBERS = ["x", "z", "`body mass`", "gappy", "log(z)", "log(x)", "log(z,3)", "log(base=2,z)", "exp(-x)"]
NUMBERS += ["sqrt(abs(x))", "I(x**2)", "I(-x^2/3+z*1e5-.50)", "I(2^-z^.5)", "sin(2*pi*z/12)", "cos(x)"]
NUMBERS += ["log1p(z)", "log10(z)", "log2(z+1)", "as.numeric(b)", "as.numeric(wet)", "I((x>0)*z)"]
NUMBERS += ["scale(gappy)", "scale(z,scale=F)", "scale(x,center=FALSE)", "scale(z,2,0.5)", "poly(x,2)"]
NUMBERS += ["poly(z,1)", "poly(year,degree=2)", "poly(gappy,2,raw=TRUE)", "poly(log(z),3)"]
RESPONSES = ["y", "y", "exp(y)", "y/z", "scale(y)", "I(y>0)", "cbind(y,z-y)"]
GROUPS = ["a", "year", "dose", "o", "wet", "`2nd site`", "a:b", "year/a", "year/`2nd site`/b", "b/a:year"]
GROUPS += ["o:a:wet", "`2nd site`/o", "a:(b:o)"]

MODEL_MATRICES = """
  lapply(seq_along(texts), function(i) {
    formula <- as.formula(texts[i])
    frame <- suppressWarnings(model.frame(formula, data, drop.unused.levels = TRUE))
    terms <- attr(frame, "terms")
    X <- model.matrix(terms, frame, contrasts.arg = if (length(contrasts[[i]])) contrasts[[i]])
    list(text = deparse1(formula), X = X, names = colnames(X), assign = attr(X, "assign"),
         labels = attr(terms, "term.labels"), rows = as.integer(rownames(frame)),
         response = model.response(frame), offset = model.offset(frame))
  })
"""


def random_terms(rng, pool, depth):
    if depth == 0 or rng.random() < 0.2:
        return str(rng.choice(pool))
    left, right = (random_terms(rng, pool, depth - 1) for _ in range(2))
    operator = rng.choice(["+", "+", "+", "*", ":", ":", "/", " %in% ", "-", "^"])
    if operator == "^":
        return f"({left}+{right})^{rng.integers(2, 4)}"
    return f"({left}{operator}{right})" if rng.random() < 0.4 else f"{left}{operator}{right}"


def random_formula(rng):
    pool = [*rng.choice(FACTORS, rng.integers(1, 4)), *rng.choice(NUMBERS, 2)]
    start = rng.choice(["", "", "", "0+", "-1+", "1+"])
    end = rng.choice(["", "", "", "", "-1", "+0", "-0", "+offset(log(z))", "+offset(x)+offset(gappy)"])
    return f"{rng.choice(RESPONSES)}~{start}{random_terms(rng, pool, 3)}{end}"


def random_formulas(seed, count, make=random_formula):
    """The few texts that cross something with nothing, such as (a - a):b, are refused, and so left out."""
    rng, texts = np.random.default_rng(seed), []
    while len(texts) < count:
        text = make(rng)
        try:
            parse_formula(text)
        except FormulaError as error:
            assert re.search("needs a variable here|has no effects", str(error)), text
        else:
            texts.append(text)
    return texts


def for_r(data):
    """Text goes as a factor, so that R's locale plays no part."""
    return data.assign(a=data["a"].astype("category"))


def assert_same(actual, expected, text):
    expected = np.asarray(expected, dtype=float)
    scale = np.abs(expected[np.isfinite(expected)]).max(initial=1)
    assert actual.shape == expected.shape, text
    np.testing.assert_allclose(actual, expected, rtol=1e-11, atol=1e-13 * scale, err_msg=text)


def compare_model_matrices(texts, data, design):
    rng, chosen = np.random.default_rng(0), []
    for text in texts:
        factors = [variable for variable in design(text, data).fixed_variables if variable.is_factor]
        plain = [v.columns[0] for v in factors if v.label == r_label(v.columns[0])]
        # A column's contrast also reaches factor(column), which R would have to be told apart.
        plain = [name for name in plain if f"factor({name})" not in text and rng.random() < 0.6]
        codings = ["contr.treatment", "contr.sum", "contr.helmert", "contr.poly"]
        chosen.append({name: str(rng.choice(codings)) for name in plain})
    in_r = [contrasts or None for contrasts in chosen]
    references = r_eval(MODEL_MATRICES, texts=texts, data=for_r(data), contrasts=in_r)
    for text, contrasts, expected in zip(texts, chosen, references, strict=True):
        ours = design(text, data, contrasts=contrasts)
        assert [parse_formula(text).text] == expected["text"]
        assert list(ours.term_labels) == expected["labels"], text
        assert list(ours.names) == (expected["names"] or []), text
        assert list(ours.assign) == list(expected["assign"]), text
        assert list(ours.rows + 1) == list(expected["rows"]), text
        assert_same(ours.X, expected["X"], text)
        assert_same(ours.response, np.squeeze(expected["response"]), text)
        assert (ours.offset is None) == (expected["offset"] is None), text
        if ours.offset is not None:
            assert_same(ours.offset, expected["offset"], text)


def test_random_formulas_give_rs_model_matrix(data, design):
    compare_model_matrices(random_formulas(1, 300), data, design)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(2, 12))
def test_many_random_formulas_give_rs_model_matrix(data, design, seed):
    compare_model_matrices(random_formulas(seed, 500), data, design)


def test_every_variable_and_the_awkward_codings(data, design):
    awkward = ["a:b", "0+a:b", "0+x:a+x:b", "0+x+a:x+b", "a+a:b:o", "a:b+a:o+b:o", "x:z+x:a", "0+wet+a", "0"]
    awkward += ["1", "b:a+a", "a*b-a", "(1+a):b", "a-(b-1)", "0+x-(0)", "a/(b+x)", "(a+b)/x", "-a+b"]
    compare_model_matrices([f"y~{terms}" for terms in FACTORS + NUMBERS + awkward], data, design)


def test_polynomial_contrasts_are_rs_up_to_the_warning(design):
    for size in (22, 23):
        fitted = design("y ~ o", {"y": 0, "o": pd.Categorical(range(size), ordered=True)})
        np.testing.assert_allclose(fitted.X[:, 1:].T @ fitted.X[:, 1:], np.eye(size - 1), atol=1e-14)
        as_in_r = np.allclose(fitted.X[:, 1:], r_eval("contr.poly(size)", size=size), rtol=0, atol=1e-8)
        assert as_in_r == (size == 22) == (not fitted.warnings)
    with pytest.raises(InputError, match="at most 95"):
        design("y ~ ordered(x)", {"y": 0, "x": range(96)})


def random_mixed_formula(rng):
    pool = [*rng.choice(["a", "b", "o", "wet", "factor(year)"], 1), "x", "gappy", "scale(z)", "poly(z,2)"]
    terms = [random_terms(rng, pool, 1)]
    for _ in range(rng.integers(1, 4)):
        effects = rng.choice(["", "", "0+", "1+"]) + random_terms(rng, pool, int(rng.integers(2)))
        bar = f"{effects}{rng.choice(['|', '||'])}" if rng.random() < 0.7 else "1|"
        terms.insert(rng.integers(len(terms) + 1), f"({bar}{rng.choice(GROUPS)})")
    return "y~" + "+".join(terms) + rng.choice(["", "", "-1"])


RANDOM_TERMS = """
  control <- lme4::lmerControl(check.nobs.vs.nlev = "ignore", check.nobs.vs.nRE = "ignore",
                               check.rankX = "ignore", check.scaleX = "ignore")
  lapply(texts, function(text) {
    parsed <- lme4::lFormula(as.formula(text), data, control = control)
    terms <- parsed$reTrms
    described <- lapply(seq_along(terms$cnms), function(i)
      list(group = names(terms$cnms)[i], names = terms$cnms[[i]], Z = t(as.matrix(terms$Ztlist[[i]])),
           levels = levels(terms$flist[[attr(terms$flist, "assign")[i]]])))
    list(X = parsed$X, rows = as.integer(rownames(parsed$fr)), terms = described)
  })
"""


def compare_random_terms(texts, sent, data, design, names=None):
    """lme4 sorts terms by their number of levels, so both sides are put in one order first."""
    frame = for_r(data).rename(columns=names or {})
    back = {safe: r_label(name) for name, safe in (names or {}).items()}

    def restored(label):
        return re.sub(r"v\d+_", lambda found: back[found.group()], label)

    for text, expected in zip(texts, r_eval(RANDOM_TERMS, texts=sent, data=frame), strict=True):
        ours = design(text, data)
        assert list(ours.rows + 1) == list(expected["rows"]), text
        assert_same(ours.X, expected["X"], text)
        theirs = sorted(expected["terms"], key=lambda t: (*map(restored, t["group"] + t["names"]),))
        mine = sorted(ours.random, key=lambda term: (term.group, *term.names))
        for term, other in zip(mine, theirs, strict=True):
            assert [term.group, *term.names] == [*map(restored, other["group"] + other["names"])], text
            assert list(term.levels) == other["levels"], text
            wide = np.zeros((ours.n, term.n_levels, len(term.names)))
            wide[np.arange(ours.n), term.codes] = term.Z
            assert_same(wide.reshape(ours.n, -1), other["Z"], text)


def lme4_can_take(text):
    """lme4's || loses a grouping's backticks, and fails on an intercept alone."""
    formula = parse_formula(text)
    respelt = formula.r_text({name: name for name in formula.columns})
    return "||`2nd site`)" not in text and respelt.count("||") == text.count("||")


def test_random_terms_are_lme4s(data, design):
    texts = [text for text in random_formulas(1, 40, random_mixed_formula) if lme4_can_take(text)]
    compare_random_terms(texts, texts, data, design)


@pytest.mark.long
def test_many_random_terms_are_lme4s(data, design):
    texts = [text for text in random_formulas(2, 1000, random_mixed_formula) if lme4_can_take(text)]
    compare_random_terms(texts, texts, data, design)


def test_the_text_rebuilt_for_r_is_the_same_model(data, design):
    texts = [
        "y ~ x + (1 | factor(year))",
        "y ~ (1 | a) - 1 + x",
        "y ~ (1 || a)",
        "y ~ (1 | (factor(year)/a))",
    ]
    texts += ["log(z) ~ `body mass` * `2nd site` + (x || a:`2nd site`) + I(a == 'plum')", "y ~ (1|a) - x"]
    texts += ["y ~ x + ((1 | a) + z - 1)", "y ~ ((1 | a) + (1 | b)) - 1 + z", "y ~ +(1 | a) + offset(x)"]
    safe = {name: f"v{index}_" for index, name in enumerate(data)}
    compare_random_terms(texts, [parse_formula(text).r_text(safe) for text in texts], data, design, safe)
    fixed = [parse_formula(text).r_fixed_text(safe) for text in texts]
    frame = for_r(data).rename(columns=safe).dropna()
    code = "lapply(texts, function(text) model.matrix(as.formula(text), droplevels(data)))"
    for text, expected in zip(texts, r_eval(code, texts=fixed, data=frame), strict=True):
        assert_same(design(text, data.dropna()).X, expected, text)


def test_strings_reach_r_as_text(design):
    labels = ['"); stop("run', "back\\slash", "北京", "two\nlines", "`'"]
    data = pd.DataFrame({"y": range(5), "s": labels})
    for row, label in enumerate(labels):
        typed = label.replace("\\", "\\\\").replace('"', '\\"')
        formula = parse_formula(f'y ~ 0 + as.numeric(s == "{typed}")')
        sent = formula.r_text({"y": "y", "s": "s"})
        in_r = r_eval("model.matrix(as.formula(text), data)[, 1]", text=sent, data=data)
        assert list(in_r) == list(design(formula.text, data).X[:, 0]) == list(np.eye(5)[row])


def test_new_data_are_coded_as_predict_codes_them(data, design, recode):
    # R's predict fails on scale() with unnamed options, and renumbers the levels for as.numeric().
    texts = [text for text in random_formulas(20, 120) if not re.search(r"scale\(z,2|as.numeric\(b", text)]
    new = data.iloc[[5, 0, 17, 8, 30]].assign(x=lambda d: d.x + 0.3, z=lambda d: d.z * 1.5)
    references = r_eval(
        """
        lapply(texts, function(text) suppressWarnings({
          frame <- model.frame(as.formula(text), data, drop.unused.levels = TRUE)
          terms <- delete.response(attr(frame, "terms"))
          fresh <- model.frame(terms, new, na.action = na.pass, xlev = .getXlevels(terms, frame))
          coding <- attr(model.matrix(terms, frame), "contrasts")
          list(X = model.matrix(terms, fresh, contrasts.arg = coding), offset = model.offset(fresh))
        }))
        """,
        texts=texts,
        data=for_r(data),
        new=for_r(new),
    )
    for text, expected in zip(texts, references, strict=True):
        ours = recode(design(text, data), new, random=False)
        if not design(text, data).needed_columns():
            continue
        offset = np.zeros(len(new)) if expected["offset"] is None else expected["offset"]
        assert list(ours.complete) == list(~np.isnan(np.column_stack([expected["X"], offset])).any(axis=1)), (
            text
        )
        assert_same(ours.X[ours.complete], expected["X"][ours.complete], text)
        assert np.isnan(ours.X[~ours.complete]).all()
        if ours.offset is not None:
            assert_same(ours.offset[ours.complete], offset[ours.complete], text)


def test_numbers_get_rs_labels(design):
    rng = np.random.default_rng(3)
    digits = np.round(rng.normal(size=600), 3) * 10.0 ** rng.integers(-12, 14, size=600)
    special = [
        1e5,
        100001,
        123456,
        1e-4,
        0.001,
        1e15,
        1234567890123456,
        0.3,
        0.1 + 0.2,
        1 / 3,
        -0.0,
        0,
        1e300,
    ]
    values = np.concatenate([digits, special])
    term = design("y ~ (1 | g)", {"y": values, "g": values}).random[0]
    assert list(term.levels) == r_eval("levels(factor(x))", x=values)
    assert list(term.codes + 1) == list(r_eval("as.integer(factor(x))", x=values))


@pytest.mark.parametrize(
    "alphabet",
    [
        [chr(code) for code in range(32, 127)],
        list("aAbB1 2_-."),
        list("aAáàâäÄåÅãæÆcçčdðeéÉèêëlłnñoóôöÖøØœsšßuüz -'’–°µαβΩяЖ北京"),
    ],
    ids=["ascii", "ties", "accents"],
)
def test_text_sorts_as_in_an_english_locale(alphabet):
    rng = np.random.default_rng(4)
    labels = list({"".join(rng.choice(alphabet, rng.integers(1, 5))): 0 for _ in range(3000)})
    expected = r_eval(
        """
        (function() {
          before <- Sys.getlocale("LC_COLLATE")
          on.exit(Sys.setlocale("LC_COLLATE", before))
          icuSetCollate(locale = "en_US")
          sort(labels)
        })()
        """,
        labels=labels,
    )
    assert list(read_columns(pd.DataFrame({"s": labels}), ["s"])["s"].levels) == expected


def test_the_same_columns_are_dropped_as_by_rs_qr(data, design):
    rng, matrices = np.random.default_rng(5), []
    for _ in range(150):
        X = rng.normal(size=(rng.integers(2, 25), rng.integers(1, 10)))
        for j in rng.integers(X.shape[1], size=3):
            noise = rng.choice([0, 1e-9, 3e-8, 3e-7, 1e-5]) * rng.normal(size=len(X))
            X[:, j] = X @ (rng.random(X.shape[1]) < 0.3) + noise
        matrices.append(X * 10.0 ** rng.integers(-8, 9, size=X.shape[1]))
    for terms in ["a*b*o", "a:b:wet", "x+I(2*x)+z", "poly(year,2,raw=TRUE)", "year+factor(year)", "o*a*x"]:
        matrices.append(design(f"y~{terms}", data).X)
    kept = r_eval("lapply(all, function(X) with(qr(X, tol = 1e-7), pivot[seq_len(rank)]))", all=matrices)
    assert sum(len(columns) < X.shape[1] for X, columns in zip(matrices, kept, strict=True)) > 80
    for X, columns in zip(matrices, kept, strict=True):
        assert list(independent_columns(X).nonzero()[0] + 1) == list(columns)
