"""A new release of Spark can break only one module through its private methods."""

import ast
import re

import pytest

from tests.graphs import ROOT

PACKAGE = ROOT / "bpa_spark"
INTERNALS = PACKAGE / "storage" / "internals.py"
OF_SPARK = re.compile(r"_j[a-z]{1,3}|_j?[a-z]+[A-Z]\w*|_java\w*|_ensure_initialized|_gateway|_sc")


def private_names(source):
    """Return those that are attributes, or strings as `getattr` takes them."""
    nodes = list(ast.walk(ast.parse(source)))
    names = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    names |= {str(node.value) for node in nodes if isinstance(node, ast.Constant)}
    return set(filter(OF_SPARK.fullmatch, names))


@pytest.mark.parametrize(
    "name", ["_jvm", "_jsc", "_jdf", "_jsparkSession", "_ensure_initialized", "_stackTrace"]
)
def test_a_private_name_is_noticed(name):
    assert private_names(f"spark.{name}.x") == private_names(f"getattr(e, '{name}')") == {name}


def test_only_one_module_touches_them():
    found = {path: private_names(path.read_text()) for path in PACKAGE.rglob("*.py")}
    assert found.pop(INTERNALS)
    assert not {path: names for path, names in found.items() if names}
