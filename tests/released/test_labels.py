"""The same options and seed give the labels that the release gave."""

import pytest

from bpa_spark import detect_communities
from tests.graphs import in_memory, names
from tests.released.cases import FIRST, GRAPHS, LAYOUTS, OPTIONS, digest, stored

DIGESTS = stored(FIRST, "labels.json")


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("graph", GRAPHS)
def test_in_memory(graph, layout, options):
    result = in_memory(GRAPHS[graph], **LAYOUTS[layout], **OPTIONS[options])
    assert digest(names(result)) == DIGESTS[f"{graph}, {layout}, {options}"]


@pytest.mark.parametrize(("layout", "options"), [("one shard", "resolution"), ("1 x 3", "lpa")])
def test_on_spark(spark, layout, options):
    edges = spark.createDataFrame(GRAPHS["weighted"], ["src", "dst", "weight"])
    result = detect_communities(edges, **LAYOUTS[layout], **OPTIONS[options])
    assert digest(names(result)) == DIGESTS[f"weighted, {layout}, {options}"]
