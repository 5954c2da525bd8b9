import math
import pickle
from html.parser import HTMLParser

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fitboth as fb
from fitboth.report._document import Document, Table, format_column, format_number
from fitboth.report._plotting import axes_or_new, literal, save_figure


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text)


@given(st.lists(st.sampled_from(["<script>", "</td>", "&amp;", "<!--", '"', "é"]), min_size=1).map("".join))
def test_labels_stay_text_everywhere_in_html(label):
    page = Page(Document(label, label, Table([label], [[label]], label))._repr_html_())
    assert page.texts == [label] * 5
    assert page.tags == {"div", "p", "table", "caption", "thead", "tbody", "tr", "th", "td"}


def test_labels_cannot_steer_a_terminal():
    label = "\x1b[2J\ra\x9b"
    assert Document(label, label, Table([label], [[label]], label)).replace("\n", "").isprintable()


def test_wide_characters_line_up():
    table = Table.from_frame(pd.DataFrame({"site": ["北京", "Co\u0302te"], "n": [1, 250]}))
    assert table.to_text().splitlines() == ["site    n", "北京    1", "Co\u0302te  250"]


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1 / 3, "0.33333"),
        (1234567.8, "1234568"),
        (99999.7, "100000"),
        (-0.0, "0"),
        (2e15, "2e+15"),
        (math.nan, ""),
    ],
)
def test_format_number(value, text):
    assert format_number(value) == text


def test_format_column_aligns_points():
    assert format_column([251.405, 1.5, math.nan, 0.0]) == ["251.405", "1.500", "", "0.000"]
    assert format_column([1e-12, 5.0]) == ["1.000e-12", "5.000e+00"]


def test_a_document_pickles():
    document = Document("Title", None, "text", Table(["a"], [["1"]]))
    copy = pickle.loads(pickle.dumps(document))
    assert (copy, copy.to_html()) == ("Title\n\ntext\n\na\n1", document.to_html())


def test_a_plot_with_dollar_signs_is_saved(tmp_path):
    axes = axes_or_new(None, size=(2, 1))
    axes.set_title(literal(r"$\nonsense$"))
    with pytest.raises(fb.InputError, match="suffix"):
        save_figure(axes, tmp_path / "plot.docx")
    save_figure(axes, tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
