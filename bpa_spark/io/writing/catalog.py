"""A copy of the communities in a catalog's table."""

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from bpa_spark.errors import InputError, SetupError
from bpa_spark.io.options import TABLE_PREFIX
from bpa_spark.io.stores.faults import cause_of
from bpa_spark.io.stores.location import SHARE_IT, Location
from bpa_spark.io.stores.sessions import hadoop_conf, is_subclass

_MARK = "bpa_spark.result"  # the property of a table that we may replace
_CATALOGS, _SESSION_CATALOG = "spark.sql.catalog", "spark_catalog"
_WRAPPER = "org.apache.spark.sql.connector.catalog.CatalogExtension"


class OutputTable:
    """Refuses at once what it could not write later."""

    def __init__(
        self, spark: SparkSession, name: str, table_format: str | None, overwrite: bool
    ) -> None:
        self._spark, self._name, self._format = spark, name, table_format
        self._overwrite, self._is_begun = overwrite, False
        _require_database(spark, name)
        self._require_replaceable()
        _require_lasting(spark, name)

    def require_apart(self, role: str, source: str, frame: DataFrame) -> None:
        """Refuse to replace an input, which a view or a path may name as well."""
        catalog = self._spark.catalog
        if not catalog.tableExists(self._name):
            return
        is_named = source.startswith(TABLE_PREFIX) and (
            catalog.getTable(source.removeprefix(TABLE_PREFIX)) == catalog.getTable(self._name)
        )
        if is_named or set(frame.inputFiles()) & set(self._spark.table(self._name).inputFiles()):
            raise InputError(
                f"The table {self._name} is an input of this job, as its {role}, and would be "
                "lost. Give --output-table another name."
            )

    def has_groups(self) -> bool:
        if not self._spark.catalog.tableExists(self._name):
            return False
        sizes = self._spark.table(self._name).groupBy("community").count()
        return not sizes.where("count > 1").isEmpty()

    def write(self, frame: DataFrame, rows: int) -> None:
        if not self._is_begun:  # If this run has to try again, it meets its own table.
            self._require_replaceable()
        mode = "overwrite" if self._overwrite or self._is_begun else "error"
        self._is_begun = True
        # Delta would keep the old columns' types, but names become 64-bit with the first update.
        writer = frame.write.options(overwriteSchema=mode == "overwrite", **self._write_options())
        writer.saveAsTable(self._name, self._format, mode)
        self._sql(f"ALTER TABLE IDENTIFIER(:name) SET TBLPROPERTIES ('{_MARK}' = 'true')")
        require_rows(self._spark.table(self._name), rows, f"the table {self._name}")

    def _require_replaceable(self) -> None:
        if not self._spark.catalog.tableExists(self._name):
            return
        properties = self._sql("SHOW TBLPROPERTIES IDENTIFIER(:name)").collect()
        if (_MARK, "true") not in properties:
            raise InputError(
                f"The table {self._name} exists, and is not marked as a result of bpa-spark, which "
                "replaces no other table. Give --output-table another name. If it does hold a "
                f"result, mark it: ALTER TABLE {self._name} SET TBLPROPERTIES ('{_MARK}' = 'true')"
            )
        if not self._overwrite:
            raise InputError(
                f"The table {self._name} exists. Add --overwrite, or name another table."
            )

    def _write_options(self) -> dict[str, str]:
        spark = self._spark
        if _has_own_store(spark, self._name):
            return {}
        database = spark.catalog.getDatabase(
            _database_of(self._name) or spark.catalog.currentDatabase()
        )
        is_local = (database.locationUri or "").startswith("file:")
        return Location.of(spark, database.locationUri).write_options if is_local else {}

    def _sql(self, statement: str) -> DataFrame:
        return self._spark.sql(statement, {"name": self._name})


def _database_of(name: str) -> str:
    return name.rpartition(".")[0] if "`" not in name else ""


def _require_database(spark: SparkSession, name: str) -> None:
    try:
        exists, database = spark.catalog.tableExists(name), _database_of(name)
        has_database = exists or not database or spark.catalog.databaseExists(database)
    except PySparkException as error:
        raise InputError(f"--output-table {name} is no usable name: {cause_of(error)}") from error
    if not has_database:
        raise InputError(f"There is no database {database} for --output-table. Create it first.")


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


def require_rows(written: DataFrame, rows: int, place: str) -> None:
    if (found := written.count()) != rows:
        raise SetupError(
            f"{rows:,} rows were written, but {place} holds {found:,}, so the result is not "
            f"published. Let no other job write there, and use {SHARE_IT}"
        )
