import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from numpy.typing import NDArray
from pandas.testing import assert_frame_equal, assert_series_equal

from fitboth.results._codec import decode, encode
from fitboth.results._provenance import hash_data

few = settings(max_examples=40)
LABELS = st.sampled_from(["NaN", "Inf", "", "北京", "a\n"])


def through_json(value, hint):
    return decode(json.loads(json.dumps(encode(value), allow_nan=False)), hint)


@dataclass(frozen=True)
class Inner:
    label: str
    size: float


@dataclass(frozen=True)
class Outer:
    parts: tuple[Inner, ...]
    pair: tuple[float, str]
    by_name: dict[str, float | None]
    either: float | str
    maybe: Inner | None = None


@few
@given(st.builds(Outer, either=st.floats(allow_nan=False, allow_infinity=False) | st.text()))
def test_dataclasses(value):
    assert repr(through_json(value, Outer)) == repr(value)


@few
@given(
    arrays.arrays(
        st.sampled_from(["f8", "f4", "i8", "u1", "?"]),
        arrays.array_shapes(min_dims=0, min_side=0, max_side=3),
    ),
    st.sampled_from([np.ndarray, NDArray[np.float64]]),
)
def test_arrays(array, hint):
    np.testing.assert_array_equal(through_json(array, hint), array, strict=True)


@st.composite
def frames(draw):
    rows = draw(st.integers(0, 3))

    def cells(values):
        return draw(st.lists(values, min_size=rows, max_size=rows))

    frame = pd.DataFrame(
        {
            "float": np.array(cells(st.floats()), dtype=float),
            "int": np.array(cells(st.integers(-(2**63), 2**63 - 1)), dtype=np.int64),
            "nullable": pd.array(cells(st.none() | st.integers(-9, 9)), dtype="Int64"),
            "logical": pd.array(cells(st.none() | st.booleans()), dtype="boolean"),
            "text": pd.Series(cells(LABELS)).astype(str),
            "mixed": pd.Series(cells(LABELS | st.integers(-9, 9) | st.floats(-9, 9)), dtype=object),
            "factor": pd.Categorical(cells(st.sampled_from(["b", "a", None])), ["b", "c", "a"], ordered=True),
            "day": np.array(cells(st.none() | st.dates()), dtype="M8[D]").astype("M8[us]"),
            1970: np.array(cells(st.booleans()), dtype=bool),
        }
    )
    index = draw(st.sampled_from([[], ["text"], ["float"], ["factor"], ["text", "int"]]))
    return frame.set_index(index, drop=False) if index else frame


@few
@given(frames())
def test_frames_and_series(frame):
    assert_frame_equal(through_json(frame, pd.DataFrame), frame, check_exact=True)
    for name in ("float", "text", "factor"):
        assert_series_equal(through_json(frame[name], pd.Series), frame[name], check_exact=True)


def test_infinity_in_a_column_of_mixed_values_stays_a_number():
    series = pd.Series(["Inf", np.inf, -np.inf, 1.5], dtype=object)
    assert through_json(series, pd.Series).tolist() == series.tolist()


@pytest.mark.parametrize("value", [{1: 2}, {1}, object(), 1j])
def test_what_cannot_come_back_is_not_saved(value):
    with pytest.raises(TypeError, match="cannot be saved"):
        encode(value)


def test_the_data_hash_follows_values_and_names_but_not_storage():
    frame = pd.DataFrame({"x": [1, 2], "g": ["a", "b"]})
    assert hash_data(frame) == hash_data(frame.astype({"x": float, "g": "category"}))
    changed = [frame.assign(x=[1, 3]), frame.assign(g=["ab", ""]), frame.rename(columns={"x": "y"})]
    assert len({hash_data(data) for data in [frame, *changed]}) == 4
