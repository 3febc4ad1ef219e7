"""Matches the vertices of several graphs by their ids, and settles their labels.

The graphs' tables of vertices are laid end to end, so a vertex has a *row* for each graph it is in.
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hag_gpu.graph import Vertices
from hag_gpu.graph.tables import arrow_column
from hag_gpu.graph.vertices import NO_LABEL
from hag_gpu.reading.formats.table import end_to_end
from hag_gpu.reading.ids.lookup import roster_of_graph
from hag_gpu.reading.ids.names import as_mask, composed
from hag_gpu.reading.ids.roster import Roster
from hag_gpu.support.arrays import Array, starts
from hag_gpu.support.arrow_types import as_arrow
from hag_gpu.support.notices import counted, notice, warn
from hag_gpu.support.wording import quoted


def matched(tables: list[Vertices], names: list[str]) -> tuple[Vertices, list[Array]]:
    """Return all the vertices once, on the host, and the new numbers of each graph's."""
    rosters = [roster_of_graph(table, composed) for table in tables]
    ids = end_to_end([roster.ids for roster in rosters]).dictionary_encode()
    vertex, count = ids.indices.to_numpy(), len(ids.dictionary)
    numbers = np.split(vertex, starts(np, np.array(list(map(len, tables))))[1:-1])
    is_shared = np.bincount(vertex) > 1
    for roster, number, name in zip(rosters, numbers, names, strict=True):
        if len(tables) > 1 and not is_shared[number].any():
            some = quoted(roster.ids[:3].to_pylist())
            warn(f"No other graph has an id of {name}, such as {some}. Check their spelling.")

    every_label = end_to_end([roster.labels for roster in rosters])
    labels = latest(every_label, vertex, count)
    changed = np.unique(vertex[as_mask(pc.not_equal(every_label, labels.take(vertex)))])
    notice(
        f"Combined {counted(len(tables), 'graph')}: {counted(count, 'vertex', 'vertices')}, "
        f"{int(is_shared.sum()):,} of them in several. The label changes for {len(changed):,}"
        + (", and the last one counts." if len(changed) else ".")
    )
    titles = dict.fromkeys(title for table in tables for title in table.kept)
    kept = {title: latest(kept_rows(tables, title), vertex, count) for title in titles}
    vertices = Roster("the graphs", ids.dictionary, labels, kept=kept).vertices()
    if all(table.ids is None for table in tables):
        vertices = replace(vertices, ids=None)
    if all(table.label_names is None for table in tables):
        vertices = replace(vertices, labels=labels.fill_null(NO_LABEL).to_numpy(), label_names=None)
    return vertices, numbers


def latest(column: pa.Array, vertex: Array, count: int) -> pa.Array:
    """Return each vertex's value from the last of its rows that has one."""
    rows, last = np.flatnonzero(as_mask(column.is_valid())), np.full(count, -1)
    np.maximum.at(last, vertex[rows], rows)
    return column.take(pa.array(last, mask=last < 0))


def kept_rows(tables: list[Vertices], title: str) -> pa.Array:
    """Return the rows of a kept column, which are empty for a graph that lacks it."""
    found = {
        i: as_arrow(arrow_column(x.kept[title])) for i, x in enumerate(tables) if title in x.kept
    }
    kind = next(iter(found.values())).type
    return end_to_end([found.get(i, pa.nulls(len(x), kind)) for i, x in enumerate(tables)])
