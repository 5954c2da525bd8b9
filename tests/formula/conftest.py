import numpy as np
import pandas as pd
import pytest

from fitboth.formula import build_design, parse_formula, read_columns


@pytest.fixture(scope="session")
def design():
    def build(text, data, **options):
        formula = parse_formula(text)
        data = pd.DataFrame(data)
        columns = read_columns(data, [*formula.columns, *options.get("also_complete", ())])
        return build_design(formula, columns, **options)

    return build


@pytest.fixture(scope="session")
def recode():
    def apply(fitted, data, **options):
        columns = read_columns(pd.DataFrame(data), fitted.needed_columns(**options))
        return fitted.recode(columns, **options)

    return apply


@pytest.fixture
def data():
    """Every kind of column, with gaps, an unused level, and a level that only an incomplete row has."""
    rng, n = np.random.default_rng(1), 60
    frame = pd.DataFrame(
        {
            "y": rng.normal(size=n),
            "x": rng.normal(size=n),
            "z": rng.uniform(1, 5, size=n),
            "body mass": rng.uniform(1, 2, size=n),
            "gappy": rng.normal(size=n),
            "year": rng.choice([2008, 2009, 2011], n),
            "dose": rng.choice([0.0001, 0.25, 100000], n),
            "a": rng.choice(["apple", "cherry", "plum"], n),
            "b": pd.Categorical(rng.choice(["lo", "hi"], n), ["lo", "unused", "hi"]),
            "2nd site": pd.Categorical(rng.choice(list("pqr"), n), list("rqps")),
            "o": pd.Categorical(rng.choice(list("vwxyz"), n), list("zyxwv"), ordered=True),
            "wet": rng.random(n) < 0.5,
        }
    )
    frame.loc[[3, 17], "gappy"] = np.nan
    frame.loc[3, "2nd site"] = "s"
    frame.loc[8, "a"] = None
    return frame
