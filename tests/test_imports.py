"""No files import one another in a circle, and the tests' folders are those of the package."""

import graphlib
from pathlib import Path

import grimp

ROOT = Path(__file__).parents[1]


def test_no_files_import_one_another_in_a_circle():
    graph = grimp.build_graph("dta", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports) > 100


def test_the_folders_of_tests_mirror_those_of_the_package():
    folders = {file.parent.relative_to(ROOT / "tests") for file in (ROOT / "tests").rglob("test_*.py")}
    assert [str(folder) for folder in folders if not (ROOT / "dta" / folder).is_dir()] == ["cases"]
