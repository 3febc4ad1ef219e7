"""Finds a graph's vertices by the ids that a user gives."""

from collections.abc import Callable, Sized
from functools import partial

import numpy as np
import pyarrow as pa

from hag_gpu.graph import Vertices
from hag_gpu.graph.tables import arrow_column
from hag_gpu.reading.ids.names import clean_keys
from hag_gpu.reading.ids.roster import Roster
from hag_gpu.support.arrays import Array
from hag_gpu.support.arrow_types import as_keys, in_one_piece

Respelling = Callable[[pa.Array], pa.Array]
AS_IN_TABLES: Respelling = partial(clean_keys, from_text=False)


def keys_of(column: pa.Array, respell: Respelling = AS_IN_TABLES) -> pa.Array:
    """Respell a graph's ids or labels, unless two would become one, or one would be lost."""
    respelled = respell(keys := in_one_piece(as_keys(column, "the graph")))
    is_harmless = respelled.equals(keys) or (
        len(respelled.unique()) == len(keys.unique()) and respelled.null_count == keys.null_count
    )
    return respelled if is_harmless else keys


def roster_of_graph(vertices: Vertices, respell: Respelling = AS_IN_TABLES) -> Roster:
    """Return a graph's vertices as a ``Roster``, in which 7, "7" and 7.0 find the same one."""
    columns = vertices.columns(np.arange(len(vertices)))
    ids, labels = (keys_of(arrow_column(columns[name]), respell) for name in ("vertex", "label"))
    return Roster("the graph", ids, labels)


def vertex_numbers(roster: Roster, ids: Sized, where: str) -> Array:
    """Return each id's vertex, or a negative number for an id that the graph lacks."""
    return roster.positions(ids, False, where) if len(ids) else np.zeros(0, np.int32)
