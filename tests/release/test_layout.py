"""The tree stays readable."""

import ast
from collections import Counter, defaultdict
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


def _module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


@pytest.fixture(scope="module")
def syntax():
    """Each module's syntax nodes, at any depth."""
    trees = {_module_name(path): ast.parse(path.read_bytes()) for path in PACKAGE.rglob("*.py")}
    return {module: list(ast.walk(tree)) for module, tree in trees.items()}


def test_no_two_classes_share_a_name(syntax):
    homes = defaultdict(list)
    for module, nodes in syntax.items():
        for node in nodes:
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(module)
    assert homes["Beats"] == ["pwml.beats.beats"]
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_no_modules_import_each_other_even_in_a_function_or_for_types():
    graph = grimp.build_graph("pwml", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "pwml.beats.strip" in imports["pwml.beats.beats"]  # made inside `Beats.plot`
    TopologicalSorter(imports).prepare()  # a CycleError names the modules
