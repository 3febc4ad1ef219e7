"""Which of a graph's vertices a truth marks, whatever order it lists them in."""

from typing import Any

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.backends import host_backend, rapids
from hag_gpu.errors import InputError
from hag_gpu.graph import checks
from hag_gpu.graph.vertices import Vertices
from hag_gpu.tables import Tabular, arrow_column
from hag_gpu.wording import quoted

KINDS = ("mislabelled", "wild")


def truth_flags(truth: Any, vertices: Vertices) -> dict[str, Array]:
    """On the host, for each kind that the truth tells of. Bare flags come under "either"."""
    columns = columns_of(truth)
    ids = columns.get("vertex")
    count = len(vertices) if ids is None else len(ids := arrow_column(ids))
    row = np.arange(count) if ids is None else rows_of(vertices, ids)
    kinds = [kind for kind in (*KINDS, "either") if kind in columns]
    if not kinds:
        raise InputError("The truth has no column called mislabelled or wild. Name one so.")
    return {x: checks.flags(host_backend(), "truth", columns[x], count)[row] for x in kinds}


def columns_of(truth: Any) -> dict[str, Any]:
    if isinstance(truth, Tabular):
        return truth._columns()
    truth = truth.to_pandas() if rapids.is_cudf(truth) else truth
    if not hasattr(truth, "iloc"):
        return {x: getattr(truth, x) for x in KINDS if hasattr(truth, x)} or {"either": truth}
    frame = truth if truth.ndim == 2 else truth.to_frame("either")
    has_ids = frame.index.name or not np.array_equal(frame.index, np.arange(len(frame)))
    ids = {"vertex": frame.index.to_numpy()} if has_ids else {}
    return ids | {name: frame[name].to_numpy() for name in frame}


def rows_of(vertices: Vertices, ids: Any) -> Array:
    import pyarrow.compute as pc

    in_order = np.arange(len(vertices))
    own, ids = arrow_column(vertices.id_column(in_order)).cast("string"), ids.cast("string")
    row = pc.index_in(own, ids)
    if not row.null_count:
        return row.to_numpy(zero_copy_only=False)
    numbers = arrow_column(in_order).cast("string")
    if len(ids) == len(own) and (own.equals(numbers) or ids.equals(numbers)):
        return in_order  # one of the two has no ids but its order
    raise InputError(
        f"The truth lacks {row.null_count:,} of the graph's vertices, such as "
        f"{quoted(own.filter(row.is_null())[:3].to_pylist())}. Give the truth of this graph."
    )
