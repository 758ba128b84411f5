"""In cluster mode, a table is refused unless something outlives the driver to keep it."""

from types import SimpleNamespace

import pytest

from bpa_spark import InputError
from bpa_spark.io.writing import catalog

WRAPPER = "org.apache.spark.sql.connector.catalog.DelegatingCatalogExtension"  # Delta's base
STORE = "org.apache.spark.sql.execution.datasources.v2.jdbc.JDBCTableCatalog"


@pytest.mark.parametrize(
    ("plug_ins", "current", "name", "is_kept"),
    [
        ({"spark_catalog": WRAPPER}, "spark_catalog", "found", False),
        ({"spark_catalog": WRAPPER, "spark_catalog.uri": "thrift://"}, "spark_catalog", "t", True),
        ({"spark_catalog": STORE}, "spark_catalog", "found", True),
        ({"lake": STORE}, "spark_catalog", "`lake`.db.found", True),
        ({"lake": STORE}, "spark_catalog", "lake", False),
        ({"lake": STORE}, "lake", "db.found", True),
        ({"lake": STORE}, "lake", "spark_catalog.db.found", False),
    ],
)
def test_only_a_plug_in_with_a_store_keeps_a_table(
    spark, monkeypatch, plug_ins, current, name, is_kept
):
    conf = {f"spark.sql.catalog.{key}": value for key, value in plug_ins.items()}
    conf |= {"spark.submit.deployMode": "cluster", "spark.sql.catalogImplementation": "hive"}
    in_cluster = SimpleNamespace(conf=conf, catalog=SimpleNamespace(currentCatalog=lambda: current))
    monkeypatch.setattr(catalog, "hadoop_conf", lambda _: {})
    if is_kept:
        catalog._require_lasting(in_cluster, name)
    else:
        with pytest.raises(InputError, match="would vanish"):
            catalog._require_lasting(in_cluster, name)
