"""Data flows down the list of folders, and imports point up it."""

import ast
from graphlib import TopologicalSorter

import pytest

from tests.graphs import ROOT

PACKAGE = ROOT / "bpa_spark"
LAYERS = [
    "version", "errors", "machine", "phases", "settings", "options", "graph", "engine",
    "algorithm", "algorithm.methods", "algorithm.update", "algorithm.search", "metrics", "report",
    "io", "io.writing", "io.linking_on_spark", "spark", "api", "research", "cli", "__main__",
]  # fmt: skip
WITHOUT_SPARK = ("graph", "engine", "algorithm", "metrics", "report")
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path
    for path in sorted(PACKAGE.rglob("*.py"))
    if path.name != "__init__.py"
}


def layer_of(module):
    return LAYERS.index(max((n for n in LAYERS if f"{module}.".startswith(f"{n}.")), key=len))


def imports_of(module):
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def needs_of(module):
    ours = (n.removeprefix("bpa_spark.") for n in imports_of(module) if n.startswith("bpa_spark."))
    return {name if name in MODULES else name.rpartition(".")[0] for name in ours} - {module}


def test_no_import_points_down_or_goes_round():
    needs = {module: needs_of(module) for module in MODULES}
    assert not [(m, n) for m in MODULES for n in needs[m] if layer_of(n) > layer_of(m)]
    assert len(list(TopologicalSorter(needs).static_order())) == len(MODULES)


@pytest.mark.parametrize("folder", WITHOUT_SPARK)
def test_the_algorithm_knows_nothing_of_spark(folder):
    names = [name for each in MODULES if each.startswith(f"{folder}.") for name in imports_of(each)]
    assert names
    assert not [name for name in names if name.startswith(("pyspark", "py4j"))]
