"""Lines that list ids, such as communities as SNAP publishes them."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark import TaskContext

from bpa_spark.graph.compiled import Array
from bpa_spark.graph.tally import Tally
from bpa_spark.reading.text.fields import padding
from bpa_spark.reading.text.lines import LineParser


class ListParser(LineParser):
    """Each line lists any number of ids."""

    def _fields(
        self, lines: pa.Array, fields: pa.Array, tally: Tally, trims: bool = True
    ) -> pa.Table:
        if len(bad := lines.filter(fields.is_null())):
            problem = f"{self.source} has rows with a stray quote"
            tally.fault(problem, len(bad), repr(bad[0].as_py()), "Close each quote.")
        ids = pc.utf8_trim(fields.flatten(), padding(self.delimiter) if trims else "")
        return self._listed(ids, pc.list_parent_indices(fields).to_numpy(), tally)

    def _listed(self, ids: pa.Array, line_of: Array, tally: Tally) -> pa.Table:
        raise NotImplementedError


class GroupParser(ListParser):
    """Each line lists the members of a group, which takes the name of the first."""

    def _listed(self, ids: pa.Array, line_of: Array, tally: Tally) -> pa.Table:
        return pa.table({"id": ids, "community": self._names(ids, line_of, tally)})

    def _names(self, ids: pa.Array, line_of: Array, tally: Tally) -> pa.Array:
        return ids.take(np.searchsorted(line_of, line_of))


class OverlappingGroupParser(GroupParser):
    """Groups that overlap may start with the same member, so each line gets a number of its own."""

    def _names(self, ids: pa.Array, line_of: Array, tally: Tally) -> pa.Array:
        context = TaskContext.get()
        first = ((context.partitionId() if context else 0) << 40) + tally.counts["group_lines"]
        tally.counts["group_lines"] += int(line_of.max(initial=-1)) + 1
        return pa.array(first + line_of.astype(np.int64))
