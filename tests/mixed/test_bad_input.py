import numpy as np
import pandas as pd
import pytest

import fitboth as fb
from support.mixed_data import grouped

PLAIN = "y ~ x + (1 | g)"


def changed(column, row, value):
    data = grouped().assign(w=1.0)
    data[column] = data[column].astype(object if isinstance(value, str) else float)
    data.loc[row, column] = value
    return data


@pytest.mark.parametrize("engine", ["native", "r", "jags"])
@pytest.mark.parametrize(
    ("formula", "data", "options", "message"),
    [
        ("y ~ xx + (1 | g)", grouped(), {}, "'xx' is not in the data. Did you mean 'x'"),
        ("y ~ x + (1 | g", grouped(), {}, "at character"),
        ("y ~ x", grouped(), {}, "no random term"),
        ("f ~ x + (1 | g)", grouped(), {}, "one numeric response"),
        (PLAIN, grouped().assign(g="only"), {}, "only one group"),
        (PLAIN, grouped()[:0], {}, "no rows"),
        (PLAIN, grouped().assign(x=np.nan), {}, "No rows are left"),
        (PLAIN, grouped().assign(g=range(108)), {}, "108 random effects for 108 rows"),
        (PLAIN, changed("x", 4, np.inf), {}, "row 5"),
        (PLAIN, changed("x", 4, "lost"), {}, "row 5 has the text 'lost'"),
        (PLAIN, grouped().assign(y=3.0), {}, "constant"),
        (PLAIN, grouped().assign(y=lambda frame: 2 * frame.x), {}, "fit it exactly"),
        (PLAIN, changed("w", 4, -1), {"weights": "w"}, "row 5 of 'w' is -1"),
        (PLAIN, changed("w", 4, "heavy"), {"weights": "w"}, "'w'|w holds"),
        (PLAIN, changed("w", 4, 0), {"known_variance": "w"}, "above zero"),
        (PLAIN, changed("w", 4, 2), {"variance_by": "w"}, "has one row"),
        (PLAIN, grouped(), {"weights": "h", "known_variance": "h"}, "cannot be combined"),
        (PLAIN, grouped(), {"weights": [1, 2]}, "one value for each of the 108 rows"),
        (PLAIN, grouped(), {"weights": pd.Series(1.0, range(107, -1, -1))}, "index of weights"),
        (PLAIN, grouped(), {"variance_by": "F"}, "Did you mean 'f'"),
        (PLAIN, grouped(), {"reml": "ML"}, "True or False"),
        (PLAIN, grouped(), {"contrasts": "sum"}, "dict by column"),
        (PLAIN, "data.csv", {}, "read_table"),
    ],
)
def test_bad_input_is_named_before_any_engine_starts(engine, formula, data, options, message):
    with pytest.raises(fb.InputError, match=message):
        fb.lmer(formula, data, engine=engine, **options)


def test_several_stray_words_do_not_make_a_factor():
    data = grouped().assign(x=lambda frame: frame.c.astype(str))
    data.loc[[2, 5, 9], "x"] = ["lost", "dead", "?"]
    with pytest.raises(fb.InputError, match="row 3 has the text 'lost'"):
        fb.lmer(PLAIN, data, engine="native")


def test_engines_and_their_options():
    with pytest.raises(fb.InputError, match="'native'"):
        fb.lmer(PLAIN, grouped(), engine="lme4")
    with pytest.raises(fb.InputError, match="chains can be set only with engine 'jags'"):
        fb.lmer(PLAIN, grouped(), engine="native", chains=2)


def test_a_design_too_large_for_memory():
    row = np.arange(900_000)
    data = {"y": np.sin(row), "a": row // 3, "b": row % 300_000}
    with pytest.raises(fb.InputError, match="GB of memory"):
        fb.lmer("y ~ (1 | a) + (1 | b)", data, engine="native")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ g + (1 | g)", "already give each g its own"),
        ("y ~ (1 | g/h)", "only the sum of those variances"),
    ],
)
def test_a_variance_that_the_data_cannot_give_is_flagged(formula, message):
    with pytest.warns(fb.FitbothWarning, match=message):
        fit = fb.lmer(formula, grouped(), engine="native")
    assert message in fit.summary()


def test_zero_padded_months_become_a_factor_only_with_a_warning():
    data = grouped().assign(month=lambda frame: frame.c.map("{:02}".format))
    with pytest.warns(fb.FitbothWarning, match="used as a factor"):
        fb.lmer("y ~ month + (1 | g)", data, engine="native")
