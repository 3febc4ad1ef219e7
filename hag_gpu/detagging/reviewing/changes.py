"""Compares today's suspects with those of an earlier run. All arrays are on the host."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hag_gpu.support.arrays import Array

if TYPE_CHECKING:
    import pyarrow as pa

CHANGES = ("new", "persists", "gone")
NEW, PERSISTS, GONE = range(len(CHANGES))
NEVER_SUSPECT = -1


class EarlierSuspects(NamedTuple):
    was_suspect: Array  # for each of today's vertices
    departed: "pa.Array"  # the ids of the suspects that the graph no longer has

    def changes(self, is_suspect: Array) -> Array:
        """Return each vertex's place in ``CHANGES``, or ``NEVER_SUSPECT``."""
        today = np.where(self.was_suspect, PERSISTS, NEW)
        return np.where(is_suspect, today, np.where(self.was_suspect, GONE, NEVER_SUSPECT))

    def with_departed(self, here: "pa.Table") -> "pa.Table":
        """Add a row for each suspect that has left the graph, to a table of vertex and change."""
        import pyarrow as pa

        if not (count := len(self.departed)):
            return here
        try:
            ids = self.departed.cast(here["vertex"].type)
        except pa.ArrowException:  # text, where today's ids are all numbers
            ids = self.departed.cast(pa.string())
        here = here.set_column(0, "vertex", here["vertex"].cast(ids.type))
        gone = pa.table({"vertex": ids, "change": pa.repeat(CHANGES[GONE], count)})
        return pa.concat_tables([here, gone], promote_options="default")
