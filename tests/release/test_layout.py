"""The tree stays readable."""

from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest

PACKAGE = Path(__file__).parents[2] / "pwml"
FOLDERS = sorted(path.parent for path in PACKAGE.rglob("__init__.py"))


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: str(path.relative_to(PACKAGE.parent)))
def test_a_folder_is_small_and_needs_no_prefix_to_sort_its_files(folder):
    names = [path.stem for path in folder.glob("*.py")]
    assert len(names) <= 20 or folder.name in ("formats", "extractors")
    prefixes = Counter(name.strip("_").partition("_")[0] for name in names)
    assert max(prefixes.values()) <= 2


def test_no_modules_import_each_other_even_in_a_function_or_for_types():
    graph = grimp.build_graph("pwml", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "pwml.beats.strip" in imports["pwml.beats.beats"]  # made inside `Beats.plot`
    TopologicalSorter(imports).prepare()  # a CycleError names the modules
