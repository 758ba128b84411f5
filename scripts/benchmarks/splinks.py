"""--scores beside Splink's own clustering, on predictions that Splink makes.

The records are those of FEBRL (Christen, 2008), as the package `recordlinkage` has them.
"""

import logging
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from bpa_spark import detect_in_memory
from scripts.benchmarks.bench import Bench
from scripts.benchmarks.records import pairwise_f1

TASKS = {"deduplicate": ["dataset3"], "link": ["dataset4a", "dataset4b"]}
MODELS = {
    "six fields": ["given_name", "surname", "date_of_birth", "address_1", "suburb", "postcode"],
    "three fields": ["given_name", "surname", "suburb"],
}


def against_splink(bench: Bench) -> None:
    if not (find_spec("splink") and find_spec("recordlinkage")):
        raise SystemExit("This section needs: pip install splink recordlinkage")
    print("| task | model | threshold | Splink | --scores | with --one-per |\n" + "|---" * 6 + "|")
    for task, names in TASKS.items():
        tables = {name: _records(name) for name in names}
        records = pd.concat(each.assign(source_dataset=name) for name, each in tables.items())
        keys = ["source_dataset", "unique_id"][-len(names) :]
        truth = records[[*keys, "entity"]]
        for model, fields in MODELS.items():
            linker = _trained(tables, fields)
            predicted = linker.inference.predict(threshold_match_probability=0.001)
            pairs = predicted.as_pyarrow_table()
            pq.write_table(pairs, bench.folder / f"splink-{task}.parquet")
            for threshold in (0.3, 0.5, 0.95):
                theirs = linker.clustering.cluster_pairwise_predictions_at_threshold(
                    predicted, threshold
                ).as_pandas_dataframe()
                row = [pairwise_f1(*(pd.factorize(theirs[n])[0] for n in ("cluster_id", "entity")))]
                for one_per in (None, "source_dataset")[: len(names)]:
                    row.append(_ours(pairs, truth, threshold, one_per))
                print(f"| {task} | {model} | {threshold} | {' | '.join(f'{f:.3f}' for f in row)} |")


def _records(name: str) -> pd.DataFrame:
    """Each table counts its ids from 0, so only the table's name tells two records apart."""
    spec = find_spec("recordlinkage")
    assert spec and spec.origin
    path = Path(spec.origin).parent / "datasets" / "febrl" / f"{name}.csv"
    rows = pd.read_csv(path, skipinitialspace=True, dtype=str)
    entities = rows.pop("rec_id").str.split("-").str[1].astype(int)
    return rows.assign(unique_id=np.arange(len(rows)), entity=entities)


def _trained(tables: dict[str, pd.DataFrame], fields: Sequence[str]) -> Any:
    import splink.comparison_library as compare
    from splink import DuckDBAPI, Linker, SettingsCreator, block_on

    settings = SettingsCreator(
        link_type="link_only" if len(tables) > 1 else "dedupe_only",
        comparisons=[compare.JaroWinklerAtThresholds(name) for name in fields],
        blocking_rules_to_generate_predictions=[block_on(name) for name in fields],
    )
    database = DuckDBAPI()
    given = [
        database.register(pa.Table.from_pandas(rows), dataset_display_name=name)
        for name, rows in tables.items()
    ]
    linker = Linker(given, settings, log_level=logging.ERROR)
    linker.training.estimate_probability_two_random_records_match([block_on("soc_sec_id")], 0.8)
    linker.training.estimate_u_using_random_sampling(max_pairs=2e6, seed=0)
    for name in ("soc_sec_id", "date_of_birth"):
        linker.training.estimate_parameters_using_expectation_maximisation(block_on(name))
    return linker


def _ours(pairs: pa.Table, truth: pd.DataFrame, threshold: float, one_per: str | None) -> float:
    found = detect_in_memory(
        pairs,
        vertices=truth,
        keep_columns=True,
        scores="probability",
        threshold=threshold,
        one_per=one_per,
    )
    assert found.vertices
    return pairwise_f1(pd.factorize(found.communities)[0], found.vertices["entity"].to_numpy())
