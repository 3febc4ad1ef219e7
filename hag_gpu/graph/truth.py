"""Matches a truth to a graph's vertices by id, whatever order it lists them in.

A truth says which vertices really are mislabelled or wild. It comes from ``generate`` or ``plant``,
or from the user as a table or an array of flags.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from hag_gpu.backends import host_backend, rapids, to_host
from hag_gpu.graph import checks
from hag_gpu.graph.tables import AnyColumn, Tabular, arrow_column, columns_of
from hag_gpu.graph.vertices import Vertices
from hag_gpu.support.arrays import Array
from hag_gpu.support.errors import InputError
from hag_gpu.support.wording import quoted

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

DAMAGE_KINDS = ("mislabelled", "wild")
TRUTH_COLUMNS = ("vertex", *DAMAGE_KINDS, "label", "true_label", "mark", "clan")


def truth_flags(truth: Any, vertices: Vertices) -> dict[str, Array]:
    """Return a flag for each vertex, on the host, for each of the ``DAMAGE_KINDS`` in the truth.

    Flags that name no kind come under "either".
    """
    columns = truth_columns(truth)
    ids = columns.get("vertex")
    count = len(vertices) if ids is None else len(ids := arrow_column(ids))
    row = np.arange(count) if ids is None else rows_of_vertices(vertices, ids)
    kinds = [kind for kind in (*DAMAGE_KINDS, "either") if kind in columns]
    if not kinds:
        raise InputError("The truth has no column called mislabelled or wild. Name one so.")
    return {x: checks.flags(host_backend(), "truth", columns[x], count)[row] for x in kinds}


def truth_columns(truth: Any) -> dict[str, AnyColumn]:
    """Return a truth's columns by name. The index of a frame or a series becomes "vertex"."""
    if isinstance(truth, Tabular):
        return columns_of(truth)
    truth = truth.to_pandas() if rapids.is_cudf(truth) else truth
    truth = as_frame(truth) if isinstance(truth, Mapping) else truth
    if not hasattr(truth, "iloc"):
        named = {kind: getattr(truth, kind) for kind in DAMAGE_KINDS if hasattr(truth, kind)}
        return named or {"either": truth}
    if truth.ndim == 2 and (unknown := [x for x in truth if x not in TRUTH_COLUMNS]):
        raise InputError(
            f"The truth has columns that might hold its ids or flags: {quoted(unknown[:3])}. "
            "Keep only vertex, and mislabelled or wild."
        )
    frame = truth if truth.ndim == 2 else truth.to_frame("either")
    has_ids = frame.index.name or not np.array_equal(frame.index, np.arange(len(frame)))
    ids = {"vertex": frame.index.to_numpy()} if has_ids else {}
    return ids | {name: frame[name].to_numpy() for name in frame}


def as_frame(columns: Mapping) -> "pd.DataFrame":
    import pandas as pd

    try:
        return pd.DataFrame({name: to_host(column) for name, column in columns.items()})
    except ValueError as error:
        raise InputError(
            f"The truth is not a table: {error}. Give columns with an entry for each vertex."
        ) from error


def rows_of_vertices(vertices: Vertices, ids: "pa.Array") -> Array:
    """Find each vertex's row among the truth's ids."""
    import pyarrow.compute as pc

    in_order = np.arange(len(vertices))
    own, ids = arrow_column(vertices.id_column(in_order)).cast("string"), ids.cast("string")
    checks.distinct("The truth's ids", ids.to_pylist())
    row, numbers = pc.index_in(own, ids), arrow_column(in_order).cast("string")
    # Any larger graph's truth also holds the numbers 0 to n - 1, so a match would prove nothing.
    if own.equals(numbers) and len(ids) > len(own):
        raise InputError(
            f"The truth has {len(ids):,} vertices, and the graph {len(own):,}. Give the truth of "
            "this graph."
        )
    if not row.null_count:
        return row.to_numpy(zero_copy_only=False)
    if ids.equals(numbers) and row.null_count == len(own) == len(ids):
        return in_order  # The truth is a sample's, and its graph has since been given ids.
    raise InputError(
        f"The truth lacks {row.null_count:,} of the graph's vertices, such as "
        f"{quoted(own.filter(row.is_null())[:3].to_pylist())}. Give the truth of this graph."
    )
