"""Builds a graph from cuDF frames. Only counts and the few ids in messages reach the host."""

from typing import Any, NoReturn, TypeAlias

import numpy as np

from hag_gpu.backends import get_backend, rapids
from hag_gpu.graph import Graph, Vertices, unchecked_graph
from hag_gpu.graph.vertices import NO_LABEL
from hag_gpu.reading.assembly.edge_batches import bad_weight_error
from hag_gpu.reading.assembly.tally import SHOWN_IDS, Tally
from hag_gpu.reading.columns.ends import edge_columns
from hag_gpu.reading.columns.weights import BadWeight, checked_weights
from hag_gpu.reading.formats.table import Table
from hag_gpu.reading.ids.names import BLANKS, MISSING
from hag_gpu.reading.labels.kept_columns import kept_column_indices
from hag_gpu.reading.labels.label_columns import label_columns
from hag_gpu.reading.labels.rosters import two_labels_error
from hag_gpu.reading.options import Options
from hag_gpu.support.arrays import Array, Edges
from hag_gpu.support.errors import InputError
from hag_gpu.support.notices import notice

DeviceSeries: TypeAlias = Any  # a cudf.Series; cuDF is optional, and is never imported by name


class DeviceTable(Table):
    """A cuDF frame. It offers no sample, so its columns are chosen by name and position alone."""

    def __init__(self, name: str, frame: Any) -> None:
        if not rapids.is_cudf(frame) or not hasattr(frame, "columns"):
            raise InputError(
                f"With a cuDF frame, both edges and labels must be cuDF frames; {name} is not."
            )
        self.name, self.frame, self.titles = name, frame, list(frame.columns)
        numbered = all(isinstance(title, int) for title in self.titles)
        self.names, self.width = None if numbered else list(map(str, self.titles)), len(self.titles)

    def index_columns(self) -> list[int]:
        return []

    def batches(self, columns: list[int]) -> NoReturn:
        raise NotImplementedError("A cuDF frame's columns stay on the device.")

    def column(self, position: int) -> DeviceSeries:
        return self.frame[self.titles[position]].reset_index(drop=True)

    def keys(self, position: int) -> DeviceSeries:
        """Return a column of ids or labels as int64, or as trimmed text with null for none."""
        column, title = self.column(position), self.titles[position]
        if (kind := getattr(column.dtype, "kind", "O")) == "f":
            raise InputError(f"{title!r} of {self.name} holds floats. Cast it to integers.")
        if kind == "i" or (kind == "u" and column.dtype.itemsize < 8):
            # Where cuDF imitates pandas, a nullable column with gaps cannot become plain.
            is_nullable = column.null_count and hasattr(column.dtype, "numpy_dtype")
            return column.astype("Int64" if is_nullable else "int64")
        text = column.astype("str").str.strip(BLANKS)
        return text.where(~text.isin(MISSING))


def values_on_host(column: DeviceSeries, rows: Array) -> list[Any]:
    return column.take(rapids.series(rows)).to_arrow().to_pylist()


def numbered_together(columns: list[DeviceSeries]) -> tuple[Array, DeviceSeries]:
    """Concatenate the columns, and number the distinct values by first appearance. Return each
    cell's number, and those values."""
    if any(column.dtype != columns[0].dtype for column in columns):
        columns = [column.astype("str") for column in columns]
    return rapids.factorize(rapids.load("cudf").concat(columns, ignore_index=True))


def positions(ids: DeviceSeries, column: DeviceSeries) -> Array:
    """Return each cell's position among the distinct ids, or -1."""
    codes = numbered_together([ids, column])[0][len(ids) :]
    return get_backend("cuda").xp.where(codes < len(ids), codes, -1).astype(np.int32)


def device_vertices(table: DeviceTable, options: Options) -> Vertices:
    """Read the labels' table. Raise if it labels no vertex, or gives one two labels."""
    xp, columns = get_backend("cuda").xp, label_columns(table, options)
    ids, labels = table.keys(columns.of["vertex"]), table.keys(columns.of["label"])
    wanted = ids.notna() if options.keep_unlabelled else ids.notna() & labels.notna()
    ids, labels = ids[wanted], labels[wanted]
    if labels.null_count == len(labels):
        raise InputError("labels labels no vertex. Check it, and vertex= and label=.")
    vertex, distinct = rapids.factorize(ids)
    label, names = rapids.factorize(labels, sort=True)
    label_of, labelled = xp.full(len(distinct), NO_LABEL, np.int32), xp.flatnonzero(label >= 0)
    label_of[vertex[labelled]] = label[labelled]
    if len(clash := xp.flatnonzero((label_of[vertex] != label) & (label >= 0))[:1]):
        both = values_on_host(names, xp.concatenate([label[clash], label_of[vertex[clash]]]))
        raise two_labels_error("labels", values_on_host(ids, clash)[0], both)
    if kept := {
        name: table.column(i)[wanted] for name, i in kept_column_indices(columns, options).items()
    }:
        first_rows = xp.unique(vertex, return_index=True)[1]
        kept = {name: rapids.look_up(column, first_rows) for name, column in kept.items()}
    unlabelled = int(xp.count_nonzero(label_of < 0)) if options.keep_unlabelled else 0
    return Vertices(label_of, distinct, names, n_unlabelled=unlabelled, kept=kept)


def append_unknown_ids(vertices: Vertices, ends: list[DeviceSeries]) -> Vertices:
    """Add the ids that only the edges name, as unlabelled vertices after the others."""
    xp, listed = get_backend("cuda").xp, len(vertices)
    codes, ids = numbered_together([vertices.ids, *ends])
    if len(ids) == listed:
        return vertices
    known = codes[listed:][(codes[listed:] >= 0) & (codes[listed:] < listed)]
    tally = Tally(rows=len(ends[0]), matched_ends=len(known))
    tally.unknown_ids = values_on_host(ids, xp.arange(listed, min(listed + SHOWN_IDS, len(ids))))
    some_ids = values_on_host(ids, xp.arange(min(SHOWN_IDS, listed)))
    tally.check_overlap("edges", "labels", some_ids, len(xp.unique(known)) / listed)
    row = xp.arange(len(ids))
    row[listed:] = -1
    labels = xp.concatenate([vertices.labels, xp.full(len(ids) - listed, NO_LABEL, np.int32)])
    kept = {name: rapids.look_up(column, row) for name, column in vertices.kept.items()}
    unlabelled = vertices.n_unlabelled + len(ids) - listed
    return Vertices(labels, ids, vertices.label_names, n_unlabelled=unlabelled, kept=kept)


def graph_from_cudf(edges: Any, labels: Any, options: Options) -> Graph:
    """Join a frame of edges to a frame of labels, with the same checks as on the host."""
    xp, table = get_backend("cuda").xp, DeviceTable("edges", edges)
    vertices = device_vertices(DeviceTable("labels", labels), options)
    of, tally = edge_columns(table, options, None)[0].of, Tally()
    ends = [table.keys(of["source"]), table.keys(of["target"])]
    if options.keep_unlabelled:
        vertices = append_unknown_ids(vertices, ends)
    source, target = (positions(vertices.ids, end) for end in ends)
    weight, some_ids = None, []
    if "weight" in of:
        if getattr((column := table.column(of["weight"])).dtype, "kind", "O") not in "iuf":
            raise InputError(
                'The weights of a cuDF frame must be numbers. Cast them, or give weight="none".'
            )
        try:
            weight = checked_weights(rapids.array(column.fillna(1), "weight"), xp)
        except BadWeight as bad:
            raise bad_weight_error("edges", bad.row + 1, bad.fault, []) from None

    rows = tally.sift(xp, Edges(source, target, weight))
    if tally.unlabelled:
        for end, position in zip(ends, (source, target), strict=True):
            tally.unknown_ids += values_on_host(end, xp.flatnonzero(position < 0)[: SHOWN_IDS // 2])
        some_ids = values_on_host(vertices.ids, xp.arange(min(SHOWN_IDS, len(vertices))))
    tally.check("edges", "labels", some_ids, options.strict)
    if remarks := tally.remarks(options.add_reverse):
        notice(f"edges: {'; '.join(remarks)}.")
    return unchecked_graph(*tally.meaning(options.add_reverse).apply(rows), vertices)
