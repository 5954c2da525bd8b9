"""The report of a result, as text and in a real browser."""

import base64
import dataclasses
import io
import json
import os
import re
import shutil
import subprocess
from html import unescape
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fitboth as fb
from fitboth.parity._report import Comparison, comparison_table
from fitboth.report._document import Document
from fitboth.results import Provenance, Result
from support import trends

MARKUP = "</title></td><script>document.title='ran'</script><img src=x onerror=\"document.title='ran'\">$a_$"
MADE = Provenance("native", {"fitboth": "1.2", "R": "4.2"}, 77, "ab" * 32)


def comparison(text="plain", verdict="match", rows=2):
    table = comparison_table(Comparison(f"{text}{row}", 1.0, 1.0, 0.1) for row in range(rows))
    made = dataclasses.replace(MADE, engine=text)
    return fb.Report(verdict, f"why {text}", table, f"of {text}", (text, "R"), made, (f"note {text}",))


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Drawn(Result):
    plot: object
    provenance: Provenance = MADE
    converged: bool = True

    def _document(self):
        return Document("A title", "A paragraph")


def page_of(result, folder):
    result.save_report(folder / "report.html")
    return (folder / "report.html").read_text("utf-8")


def tags_of(page):
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, sorted(dict(attributes))))
    parser.feed(page)
    return tags


def test_the_order_is_verdict_tables_plots_warnings_provenance(tmp_path):
    fit = dataclasses.replace(trends.fit(trends.counts(1)), warnings=("Look twice.",))
    page = page_of(fit, tmp_path)
    assert re.findall(r'id="(\w+)"', page) == ["verdict", "tables", "plots", "warnings", "provenance"]
    assert "Verdict: not checked" in page and 'class="caution"' in page and "1 warning<" in page
    assert page.count("Look twice.") == 1 and page.index("Look twice.") > page.index('id="warnings"')
    assert fit.provenance.data_hash in page and f"fitboth {fb.__version__}" in page
    (address,) = [link for link in re.findall(r'(?:src|href)="([^"]*)"', page) if link != "#warnings"]
    assert plt.imread(io.BytesIO(base64.b64decode(address.removeprefix("data:image/png;base64,")))).std() > 0
    fit.save(tmp_path / "fit.json")
    assert page_of(fb.load(tmp_path / "fit.json"), tmp_path) == page


@pytest.mark.parametrize(("verdict", "tone"), [("match", "agrees"), ("differ", "differs")])
def test_a_comparison_leads_with_its_verdict(tmp_path, verdict, tone):
    page = page_of(comparison(verdict=verdict), tmp_path)
    assert (
        f'<body>\n<header id="verdict" class="{tone}">\n<h1>Verdict: {verdict}</h1>\n<p>why plain</p>' in page
    )
    assert "<dd>77</dd>" in page and "R 4.2" in page and "<details>" not in page


def test_the_rows_that_disagree_stand_out(tmp_path):
    table = comparison_table([Comparison("near", 1, 1, 0.1), Comparison("far", 1, 2, 0.1)])
    page = page_of(dataclasses.replace(comparison(verdict="differ"), table=table), tmp_path)
    assert re.findall(r'<tr class="failed"><td[^>]*>(\w+)', page) == ["far"]


def test_rows_that_the_printout_leaves_out_are_on_the_page(tmp_path):
    report = comparison(rows=70)
    assert "plain69" not in str(report) and "plain69" in page_of(report, tmp_path)


@given(st.lists(st.sampled_from([*"<>&\"'\0\x1bé", "</p>", "<!--", "&lt;", "<b>"])).map("".join))
def test_no_text_changes_the_markup(tmp_path_factory, text):
    folder = tmp_path_factory.getbasetemp()
    page = page_of(comparison(text), folder)
    assert tags_of(page) == tags_of(page_of(comparison(), folder))
    if text.isprintable():
        assert unescape(re.search(r"<p>of (.*?)</p>", page)[1]) == text


def test_a_file_name_that_is_not_unicode_is_spelt_out(tmp_path):
    assert r"caf\udce9.csv" in page_of(dataclasses.replace(comparison(), subject="caf\udce9.csv"), tmp_path)


def test_a_failed_write_leaves_the_old_page(tmp_path, monkeypatch):
    before = page_of(comparison(), tmp_path)

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(fb.InputError, match="No space"):
        page_of(comparison("other"), tmp_path)
    assert [path.read_text("utf-8") for path in tmp_path.iterdir()] == [before]


def test_a_faulty_plot_costs_neither_the_tables_nor_the_users_figures(tmp_path):
    def broken():
        plt.figure()
        raise KeyError("x")

    mine, before = plt.figure(), plt.get_fignums()
    with pytest.warns(fb.FitbothWarning, match="could not be drawn"):
        page = page_of(Drawn(broken, converged=False), tmp_path)
    assert "A paragraph" in page and "could not be drawn" in page and "Verdict: not converged" in page
    assert plt.get_fignums() == before and plt.gcf() is mine
    plt.close(mine)


#: Runs in a page that frames the report, and says what the browser made of it.
INSPECTOR = """<!DOCTYPE html><pre></pre><iframe src="report.html" width="1000" height="700" onload="
const page = this.contentDocument;
document.querySelector('pre').textContent = JSON.stringify({
  title: page.title,
  text: page.body.innerText,
  scripts: page.scripts.length,
  images: [...page.images].map(image => image.naturalWidth),
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  banner: this.contentWindow.getComputedStyle(page.querySelector('header')).borderLeftStyle,
})"></iframe>"""


@pytest.mark.filterwarnings("ignore:constrained_layout not applied")
def test_in_chromium_the_plot_shows_and_labels_stay_text(tmp_path):
    chromium = shutil.which("chromium")
    assert chromium, "This test needs Chromium: apt-get install chromium"
    counts = trends.simulate(1, series=3)[1].set_axis([MARKUP, "Åland", "b"], axis=1)
    fit = trends.fit(counts)
    dataclasses.replace(fit, warnings=(MARKUP,)).save_report(tmp_path / "report.html")
    (tmp_path / "inspector.html").write_text(INSPECTOR)
    offline = ["--disable-background-networking", "--disable-component-update", "--no-proxy-server"]
    offline += ["--host-resolver-rules=MAP * ~NOTFOUND", "--no-first-run"]
    local = ["--headless", "--disable-gpu", "--allow-file-access-from-files"]
    # Chromium's sandbox does not start as root.
    local += ["--no-sandbox"] * (os.geteuid() == 0)
    local += [f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", (tmp_path / "inspector.html").as_uri()]
    home = {**os.environ, "HOME": str(tmp_path)}
    run = subprocess.run([chromium, *offline, *local], capture_output=True, text=True, timeout=300, env=home)
    found = re.search("<pre>(.+)</pre>", run.stdout)
    assert found, run.stderr
    seen = json.loads(unescape(found[1]))
    assert seen["text"].startswith("Verdict: not checked") and seen["text"].count(MARKUP) >= 2
    assert "Åland" in seen["text"] and seen["title"].endswith("fitboth") and seen["scripts"] == 0
    assert len(seen["images"]) == 1 and seen["images"][0] > 500
    assert seen["overflow"] == 0 and seen["banner"] == "solid"
