"""Data flows down the list of folders, and imports point up it."""

import ast

import pytest

from tests.graphs import ROOT

PACKAGE = ROOT / "bpa_spark"
LAYERS = [
    "version", "errors", "machine", "phases", "settings", "options", "storage", "graph",
    "reading", "engine",
    "algorithm.__init__", "algorithm.tuning", "algorithm.sharding", "algorithm.sweep",
    "algorithm.journal", "algorithm.groups", "algorithm.objectives", "algorithm.propagation",
    "algorithm.multilevel", "algorithm.hierarchy", "algorithm.auto", "algorithm.typical_size",
    "algorithm.update", "algorithm.scores", "algorithm.constraints", "algorithm.methods",
    "algorithm.naming", "algorithm.lineage",
    "measures", "details", "distributed.transport", "distributed.loading", "distributed.exchanges",
    "distributed.recovery", "distributed.sizing", "distributed.timing", "distributed.assembly",
    "distributed.warming", "detection", "writing", "detection.in_memory", "detection.on_spark",
    "evaluation", "writing.pages.sweep", "writing.sweep", "linking", "research",
    "commands", "__main__",
]  # fmt: skip
WITHOUT_SPARK = ("graph", "engine", "algorithm", "measures", "details")
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path
    for path in sorted(PACKAGE.rglob("*.py"))
    if path not in (PACKAGE / "__init__.py", PACKAGE / "distributed" / "__init__.py")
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


def test_no_import_points_down():
    downward = [
        (module, name)
        for module in MODULES
        for name in imports_of(module)
        if name.startswith("bpa_spark.")
        and layer_of(name.removeprefix("bpa_spark.")) > layer_of(module)
    ]
    assert not downward


@pytest.mark.parametrize("folder", WITHOUT_SPARK)
def test_the_algorithm_knows_nothing_of_spark(folder):
    names = [name for each in MODULES if each.startswith(f"{folder}.") for name in imports_of(each)]
    spark = ("pyspark", "py4j", "bpa_spark.storage", "bpa_spark.reading")
    assert names
    assert not [name for name in names if name.startswith(spark)]
