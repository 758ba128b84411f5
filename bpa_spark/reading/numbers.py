"""Weights and preferences, from any type that holds numbers."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from bpa_spark.graph.tally import Tally

NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"


def as_numbers(column: Any, name: str, tally: Tally) -> Any:
    """Return the column as doubles. Text that is no number is a fault."""
    try:
        return column.cast(pa.float64(), safe=False)
    except pa.ArrowInvalid:
        is_bad = pc.invert(pc.match_substring_regex(column, f"^{NUMBER}$")).fill_null(False)
        bad = column.filter(is_bad)
        tally.fault(
            f"Column {name!r} has values that are not numbers",
            len(bad),
            repr(bad[0].as_py()),
            "Correct them, name another column, ignore weights with --weight none, or give "
            "--decimal comma if a comma marks the decimals. If the rows lack an end too, --missing "
            "skips them.",
        )
        return pc.if_else(is_bad, "1", column).cast(pa.float64())
