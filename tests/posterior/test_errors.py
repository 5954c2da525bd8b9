import numpy as np
import pandas as pd
import pytest

from fitboth import InputError
from fitboth.posterior._sampling import sample_jags

pytestmark = pytest.mark.jags

MODEL = """model {
  for (i in 1:N) { y[i] ~ dpois(rate[g[i]]) }
  for (j in 1:2) { rate[j] ~ dgamma(1, scale) }
  scale ~ dunif(0, 10)
}"""
DATA = {"N": 3, "y": [1, 0, 4], "g": [1, 2, 2]}


def refusal(model=MODEL, data=DATA, **options):
    with pytest.raises(InputError) as caught:
        sample_jags(model, data, **{"monitor": None, "draws": 5, "chains": 2, "threads": 1, **options})
    return str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("dunif(0, 10)", "dunif(0 10)", ["syntax error", "line 4: scale ~ dunif(0 10)"]),
        ("10)\n}", "10)", ["syntax error", "line 4: scale"]),
        ("dunif", "dunf", ["Unknown distribution: dunf", "line 4: scale ~ dunf(0, 10)", "spelling"]),
        ("dunif(0, 10)", "dunif(0)", ["number of parameters", "line 4: scale ~ dunif(0)"]),
        ("rate[j] ~", "rate[1] ~", ["redefine node rate[1]", "line 3: for (j"]),
        ("scale ~", "scale ∼", ["U+223C", "line 4: scale ∼"]),
    ],
)
def test_a_fault_in_the_model_quotes_its_line(old, new, expected):
    message = refusal(MODEL.replace(old, new))
    assert [part for part in expected if part not in message] == []


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"N": 4}, "line 2: for (i in 1:N)"),
        ({"g": [0, 1, 1]}, "JAGS counts from 1"),
        ({"g": [1, np.nan, 1]}, "g[2]"),
        ({"g": ["a", "b", "b"]}, "'g' is not numeric"),
        ({"g": pd.Series(["1", "2", "2"])}, "'g' is not numeric"),
        ({"g": pd.Series([1, 2, 2], dtype="category")}, "'g' is categorical"),
        ({"y": [[1, 2], [3]]}, "unequal length"),
        ({"y": [1, -1, 4]}, "impossible"),
        ({"y": [1, 0.5, 4]}, "impossible"),
    ],
)
def test_a_fault_in_the_data_is_named(change, expected):
    assert expected in refusal(data={**DATA, **change})


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"inits": [{}, {"scale": -1}]}, "chain 2: Error in node rate[1]. Invalid parent"),
        ({"inits": {"rate": [1, 2, 3]}}, "Dimension mismatch"),
        ({"inits": {"scal": 1}}, "Did you mean 'scale'?"),
        ({"inits": [{}]}, "1 entries for 2 chains"),
        ({"inits": {".RNG.seed": 3}}, "copies of each other"),
        ({"inits": 3}, "inits must be"),
        ({"monitor": "rates"}, "Did you mean 'rate'?"),
        ({"monitor": "rate[1]"}, "whole variables"),
        ({"monitor": []}, "monitor is empty"),
        ({"modules": "../glm"}, "Choose from 'glm'"),
        ({"draws": 0}, "draws must be"),
        ({"timeout": 0}, "timeout must be"),
        ({"data": [1, 2]}, "data must be"),
    ],
)
def test_a_bad_argument_is_named(options, expected):
    assert expected in refusal(**options)


def test_a_failure_in_mid_run_names_the_node_and_the_next_run_works():
    message = refusal("model { y ~ dnorm(0, tau)\n tau ~ dnorm(0.1, 1) }", {}, seed=1)
    assert "Error in node y. Invalid parent values" in message
    assert sample_jags(MODEL, DATA, monitor="rate", draws=5)["rate"].shape == (4, 5, 2)
