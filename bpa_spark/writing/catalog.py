"""A copy of the communities in a catalog's table."""

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from bpa_spark.errors import InputError
from bpa_spark.storage.faults import cause_of
from bpa_spark.storage.internals import hadoop_conf, is_subclass
from bpa_spark.writing.frames import require_rows

_CATALOGS, _SESSION_CATALOG = "spark.sql.catalog", "spark_catalog"
_WRAPPER = "org.apache.spark.sql.connector.catalog.CatalogExtension"


class OutputTable:
    """Refuses at once what it could not write later."""

    def __init__(
        self, spark: SparkSession, name: str, table_format: str | None, overwrite: bool
    ) -> None:
        self._name, self._format, self._overwrite = name, table_format, overwrite
        _require_free(spark, name, overwrite)
        _require_lasting(spark, name)

    def write(self, frame: DataFrame, rows: int) -> None:
        mode = "overwrite" if self._overwrite else "error"
        frame.write.saveAsTable(self._name, self._format, mode)
        self._overwrite = True  # If this run has to try again, it meets its own table.
        require_rows(frame.sparkSession.table(self._name), rows, f"the table {self._name}")


def _require_free(spark: SparkSession, name: str, overwrite: bool) -> None:
    try:
        exists = spark.catalog.tableExists(name)
        database = name.rpartition(".")[0] if "`" not in name else ""
        has_database = exists or not database or spark.catalog.databaseExists(database)
    except PySparkException as error:
        raise InputError(f"--output-table {name} is no usable name: {cause_of(error)}") from error
    if not has_database:
        raise InputError(f"There is no database {database} for --output-table. Create it first.")
    if exists and not overwrite:
        raise InputError(f"The table {name} exists. Add --overwrite, or name another table.")


def _require_lasting(spark: SparkSession, name: str) -> None:
    """Without a metastore, Spark keeps its tables in the driver's folder, or only in its memory."""
    if spark.conf.get("spark.submit.deployMode", None) != "cluster" or _has_own_store(spark, name):
        return
    hive = hadoop_conf(spark)
    has_metastore = any(
        hive.get(key) and not hive.get(key).startswith("jdbc:derby:;")
        for key in (
            "hive.metastore.uris",
            "javax.jdo.option.ConnectionURL",
            "hive.metastore.client.factory.class",
        )
    )
    if not has_metastore or spark.conf.get("spark.sql.catalogImplementation") != "hive":
        raise InputError(
            f"The table {name} would vanish with the driver's container, since this Spark has no "
            "metastore. Submit with --conf spark.hadoop.hive.metastore.uris=thrift://HOST:9083, "
            "or leave out --output-table."
        )


def _has_own_store(spark: SparkSession, name: str) -> bool:
    """Return whether a plug-in keeps the table. Delta's only wraps Spark's own catalog."""
    first, dot, _ = name.partition(".")
    named = first.strip("`") if dot else ""
    is_catalog = named == _SESSION_CATALOG or spark.conf.get(f"{_CATALOGS}.{named}", None)
    key = f"{_CATALOGS}.{named if is_catalog else spark.catalog.currentCatalog()}"
    if not (plug_in := spark.conf.get(key, None)) or plug_in == "builtin":
        return False
    # Iceberg's wrapper may be given a store.
    has_store = any(spark.conf.get(f"{key}.{each}", None) for each in ("uri", "warehouse"))
    return has_store or not is_subclass(plug_in, _WRAPPER)
