"""The manual's examples run, page by page, and its links lead somewhere."""

import re
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import fitboth as fb
from support.live_r import r_dataset, r_eval

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted([ROOT / "README.md", *(ROOT / "docs").glob("*.md")])
#: An example after this comment needs something of the reader's own, such as a cluster.
NOT_RUN = "<!-- not run -->"
#: Their examples are full analyses, too slow for CI.
SLOW = {"colonies", "penguindex"}


def examples(page):
    blocks = re.findall(rf"({NOT_RUN}\n+)?```python\n(.*?)```", page.read_text(), re.DOTALL)
    return [code for marked, code in blocks if not marked]


def provide_files(text, folder):
    """The files that examples take the reader to have."""
    chicks = fb.datasets.island_experiment()
    chicks.to_csv(folder / "chicks.csv", index=False)
    if "survey.xlsx" in text:
        chicks.to_excel(folder / "survey.xlsx", sheet_name="2019", index=False)
        r_eval("save(chicks, file = file)", chicks=chicks, file=str(folder / "workspace.RData"))
    if "sleepstudy.csv" in text:
        r_dataset("sleepstudy", "lme4").to_csv(folder / "sleepstudy.csv", index=False)
        fit = "lme4::lmer(Reaction ~ Days + (Days | Subject), lme4::sleepstudy)"
        (folder / "summary.txt").write_text("\n".join(r_eval(f"capture.output(summary({fit}))")))
    if "example_data/" in text:
        zipfile.ZipFile(fb.datasets.path("living_planet/example_data.zip")).extractall(folder)


@pytest.mark.r
@pytest.mark.jags
@pytest.mark.filterwarnings("ignore::fitboth.FitbothWarning")
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=[pytest.mark.long] * (page.stem in SLOW))
        for page in PAGES
        if examples(page)
    ],
)
def test_examples_run(page, data_dir, tmp_path, monkeypatch):
    monkeypatch.setenv("FITBOTH_DATA", str(data_dir))
    monkeypatch.chdir(tmp_path)
    provide_files(page.read_text(), tmp_path)
    names = {}
    for code in examples(page):
        exec(compile(code, page.name, "exec"), names)
    plt.close("all")
    assert len(names) > 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_a_file_and_heading(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", title).lower().replace(" ", "-") for title in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
