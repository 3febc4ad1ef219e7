"""The NumPy reference for ``drawn_tribes.cuh``. It draws the rows into arrays, and counts them."""

from typing import Any

import numpy as np

from hag_gpu.kernels.constants import MAX_TRIBE_ROWS, WITHIN
from hag_gpu.kernels.generating.direct.rows import draw_rows
from hag_gpu.kernels.generating.direct.segments import Segment
from hag_gpu.kernels.measuring.tribes import count_in_tribes
from hag_gpu.support.arrays import Array, ranges


def fitting_rows(
    max_size: int, label_depth: int, label_start: Array, first_segment: Array, row_start: Array
) -> tuple[Array, Array, Array]:
    """Return whether each label fits a block, its first agreement row, and its count of them."""
    first = row_start[first_segment[:-1] + 2 * label_depth]
    count = row_start[first_segment[1:]] - first
    return (np.diff(label_start) <= max_size) & (count <= MAX_TRIBE_ROWS), first, count


def count_unmeasured_rows(
    items: int, *, segments: Array, rows: Array, n_large: Array, **labels: Any
) -> None:
    fits, own = fitting_rows(**labels)[0], Segment(*segments.T)
    rows[:] = np.where(fits[own.label] & (own.kind == WITHIN), 0, np.diff(labels["row_start"]))
    n_large += np.uint64(np.count_nonzero(~fits))


def measure_drawn_tribes(
    items: int,
    *,
    max_size: int,
    label_depth: int,
    first_segment: Array,
    valency: Array,
    neighbours: Array,
    triangles: Array,
    **tables: Any,
) -> None:
    bounds = tables["label_start"], first_segment, tables["row_start"]
    fits, first, count = fitting_rows(max_size, label_depth, *bounds)
    row = ranges(np, first[fits], count[fits])
    source, target = np.empty((2, len(row)), np.int32)
    unused = "wild_start", "wild_vertex", "wild_mass", "level"
    tables |= dict.fromkeys(unused, np.empty(0, np.uint32)) | {"first_row": 0, "first_vertex": 0}
    out: dict[str, Any] = {"source": source, "target": target, "with_levels": False}
    draw_rows(len(row), listed=True, row=row, **tables, **out)
    count_in_tribes(source, target, np.ones(len(row), np.int64), valency, neighbours, triangles)
