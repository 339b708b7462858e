"""Runs the manual's examples and the notebooks.

On a page, `bash` and `python` fences run in order in one empty folder, and a fence with
`title=NAME` is first written to that file. Other fences, and `python notest`, are only shown.
"""

import os
import re
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from benchmarks.data import listed_sheet
from tests.command import apart

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^```([^\n]*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def program_of(page):
    steps = []
    for info, text in FENCE.findall(page.read_text("utf-8")):
        if title := re.search(r"title=(\S+)", info):
            steps.append(f"__import__('pathlib').Path({title[1]!r}).write_text({text!r}, 'utf-8')")
        elif info == "bash":
            steps.append(f"__import__('subprocess').run(['bash', '-ec', {text!r}], check=True)")
        elif info == "python":
            steps.append(text)
    return "\n".join(steps)


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(program_of, PAGES)), ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, empty_folder, request):
    if page.name == "tutorial.md":  # in place of `pwml fetch ptbxl`
        request.getfixturevalue("data")
        Path("ptbxl").mkdir()
        listed_sheet("ptbxl100-left-atrium").to_csv("ptbxl/left-atrium.csv", index=False)
    Path("examples.py").write_text(program_of(page), "utf-8")
    assert "Traceback" not in apart(sys.executable, "examples.py").stderr


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_a_notebook_runs(path, empty_folder):
    notebook = NotebookClient(nbformat.read(path, 4), timeout=600).execute()
    assert notebook.cells[-1].outputs


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page_lead_somewhere(page):
    text = FENCE.sub("", page.read_text("utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_command_on_a_page_has_the_flags_that_it_is_given(page):
    reference = (ROOT / "docs/reference/commands.md").read_text("utf-8")
    sections = dict(re.findall(r"^## pwml (\w+)\n(.*?)(?=^## |\Z)", reference, re.M | re.S))
    for command, rest in re.findall(r"(?:^|`)pwml (\w+)([^`\n]*)", page.read_text("utf-8"), re.M):
        for flag in re.findall(r" (--[\w-]+)", rest):
            assert re.search(f"`{flag}[ `]", sections[command]), f"pwml {command} {flag}"
