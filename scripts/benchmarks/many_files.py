"""How long the driver takes over a folder of many small text files."""

import time

from bpa_spark.cli.session import Cluster, spark_session
from bpa_spark.io.options import Reading
from bpa_spark.io.reading.columns import TableSpec
from bpa_spark.io.reading.sources import read_tables
from scripts.benchmarks.bench import Bench

FILES = 20_000
ROWS = (500, 6000)  # The second fills the part of a file that the driver looks at.


def planning(bench: Bench) -> None:
    edges = [f"{one},{other}\n" for one, other in zip(*bench.real("com-dblp")[:2], strict=True)]
    (folder := bench.folder / "many").mkdir(parents=True, exist_ok=True)
    for rows in ROWS:
        for number in range(FILES):
            start = number * rows % (len(edges) - rows)
            text = "src,dst\n" + "".join(edges[start : start + rows])
            (folder / f"{number}.csv").write_text(text)
        with spark_session(Cluster()) as spark:
            started = time.perf_counter()
            read_tables(spark, {"edges": str(folder)}, TableSpec("edges"), Reading())
            print(f"{FILES:,} files of {rows:,} rows take {time.perf_counter() - started:.0f} s.")
