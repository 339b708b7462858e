import re

from benchmarks.feature_reference import DOCS, page
from pwml.features import make_plan


def test_the_declared_part_of_the_feature_reference_is_current():
    text = (DOCS / "features.md").read_text("utf-8")
    rows = (line.strip("| ").split(" | ") for line in re.findall(r"^\| `.*", text, re.MULTILINE))
    medians = {cells[0].strip("`"): cells[3] for cells in rows if len(cells) == 4}
    families = re.search(r"(?s)\| Family.*?\n\n", text)[0]
    assert text == page(families, medians), "run python -m benchmarks.feature_reference"


def test_only_ortigosas_and_corinos_sets_differ_from_the_defaults():
    papers = make_plan(["filos", "laureanti", "noriega"])
    assert papers == make_plan([step.name for step in papers.steps])
