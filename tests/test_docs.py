"""The examples of this manual and of every release's run, and the manual's links lead somewhere."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from outbreaks import gompertz_table

import bayes_epi as be
from bayes_epi.cli import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RELEASED = {path.stem: path.read_text(encoding="utf-8") for path in sorted(ROOT.glob("tests/released_manuals/*"))}


def examples(text, language="python"):
    return tuple(re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE))


def programs():
    """Each page's Python examples, which run in turn. A page that several versions share is run once."""
    texts = {page.name: page.read_text(encoding="utf-8") for page in PAGES}
    for release, manual in RELEASED.items():
        texts |= {f"{release}/{part.split()[0]}": part for part in manual.split("\n## ")[1:]}
    return {examples(text): name for name, text in reversed(texts.items()) if examples(text)}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.slow
@pytest.mark.parametrize(("program", "page"), programs().items(), ids=list(programs().values()))
def test_the_examples_run(program, page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gompertz_table().rename(columns=lambda name: name.removeprefix("new_")).to_csv("cases.csv", index=False)
    names = {"__name__": "__main__"}
    for example in program:
        exec(compile(example, page, "exec"), names)
    plt.close("all")
    assert "be" in names


@pytest.mark.parametrize("release", ["e5c2795", "4c42d30"])
def test_the_commands_in_a_releases_manual_are_still_understood(release):
    lines = [line for block in examples(RELEASED[release], "sh") for line in block.splitlines() if "…" not in line]
    assert len(lines) > 20
    for line in lines:
        _, name, *words = shlex.split(line, comments=True)
        assert cli.commands[name].make_context(name, words).args == [], line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_within_the_project_has_a_target(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_reference_has_every_public_name():
    listed = re.findall(
        r"^::: bayes_epi\.(\w+)$", (ROOT / "docs/reference.md").read_text(encoding="utf-8"), re.MULTILINE
    )
    assert sorted(listed) == sorted(be.__all__)
