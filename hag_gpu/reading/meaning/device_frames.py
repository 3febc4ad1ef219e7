"""A graph from cuDF frames. Only counts, and the few ids that a message shows, reach the host."""

from typing import Any

import numpy as np

from hag_gpu.arrays import Array
from hag_gpu.backends import get_backend, rapids
from hag_gpu.errors import InputError
from hag_gpu.graph import Edges, Graph, Vertices
from hag_gpu.notices import notice
from hag_gpu.reading.meaning.edges import bad_weight
from hag_gpu.reading.meaning.ends import edge_columns
from hag_gpu.reading.meaning.label_columns import label_columns
from hag_gpu.reading.meaning.names import BLANKS
from hag_gpu.reading.meaning.tally import SHOWN_IDS, Tally
from hag_gpu.reading.meaning.weights import BadWeight, checked
from hag_gpu.reading.options import Options
from hag_gpu.wording import quoted


class DeviceTable:
    """As much of a table as choosing its columns needs."""

    delimiter = counts_rows = None

    def __init__(self, name: str, frame: Any) -> None:
        if not rapids.is_cudf(frame) or not hasattr(frame, "columns"):
            raise InputError(
                f"With a cuDF frame, both edges and labels must be cuDF frames; {name} is not."
            )
        self.name, self.frame, self.titles = name, frame, list(frame.columns)
        self.width = len(self.titles)
        numbered = all(isinstance(title, int) for title in self.titles)
        self.names = None if numbered else [str(title) for title in self.titles]

    def filled_columns(self) -> list[int]:
        return list(range(self.width))

    def index_columns(self) -> list[int]:
        return []

    def sample(self, column: int) -> list[str]:
        return []

    def column(self, position: int) -> Any:
        return self.frame[self.titles[position]].reset_index(drop=True)

    def keys(self, position: int) -> Any:
        """Integers as int64, and all else as trimmed text that is null where it is missing."""
        column = self.column(position)
        kind = getattr(column.dtype, "kind", "O")
        if kind == "f":
            raise InputError(
                f"{self.titles[position]!r} of {self.name} holds floats. Cast it to integers."
            )
        if kind == "i" or (kind == "u" and column.dtype.itemsize < 8):
            # Where cuDF imitates pandas, a nullable column with gaps cannot become plain.
            is_nullable = column.null_count and hasattr(column.dtype, "numpy_dtype")
            return column.astype("Int64" if is_nullable else "int64")
        text = column.astype("str").str.strip(BLANKS)
        return text.where(~text.isin(["", "\\N"]))


def on_host(column: Any, rows: Array) -> list[Any]:
    return column.take(rapids.series(rows)).to_arrow().to_pylist()


def positions(ids: Any, column: Any) -> Array:
    """Factorising after the ids numbers each known id by its position, and the others beyond."""
    if column.dtype != ids.dtype:
        ids, column = ids.astype("str"), column.astype("str")
    codes = rapids.factorize(rapids.load("cudf").concat([ids, column], ignore_index=True))[0][
        len(ids) :
    ]
    return get_backend("cuda").xp.where(codes < len(ids), codes, -1).astype(np.int32)


def device_vertices(table: DeviceTable, options: Options) -> Vertices:
    xp, of = get_backend("cuda").xp, label_columns(table, options).of
    ids, labels = table.keys(of["vertex"]), table.keys(of["label"])
    complete = ids.notna() & labels.notna()
    ids, labels = ids[complete], labels[complete]
    if not len(ids):
        raise InputError("labels labels no vertex. Check it, and vertex= and label=.")
    vertex, distinct = rapids.factorize(ids)
    label, names = rapids.factorize(labels, sort=True)
    label_of = xp.zeros(len(distinct), np.int32)
    label_of[vertex] = label
    if len(clash := xp.flatnonzero(label_of[vertex] != label)[:1]):
        both = on_host(names, xp.concatenate([label[clash], label_of[vertex[clash]]]))
        raise InputError(
            f"labels gives vertex {quoted(on_host(ids, clash))} two labels: {quoted(both)}. "
            "Keep one label for each vertex."
        )
    return Vertices(label_of, distinct, names)


def graph_from_cudf(edges: Any, labels: Any, options: Options) -> Graph:
    xp, table = get_backend("cuda").xp, DeviceTable("edges", edges)
    vertices = device_vertices(DeviceTable("labels", labels), options)
    of, tally = edge_columns(table, options, None)[0].of, Tally()
    ends = [table.keys(of["source"]), table.keys(of["target"])]
    source, target = (positions(vertices.ids, end) for end in ends)
    weight = None
    if "weight" in of:
        column = table.column(of["weight"])
        if getattr(column.dtype, "kind", "O") not in "iuf":
            raise InputError(
                'The weights of a cuDF frame must be numbers. Cast them, or give weight="none".'
            )
        try:
            weight = checked(rapids.array(column.fillna(1), "weight"), xp)
        except BadWeight as bad:
            raise bad_weight("edges", bad.row + 1, bad.fault, []) from None

    rows = tally.sift(xp, Edges(source, target, weight))
    some_ids = []
    if tally.unlabelled:
        for end, position in zip(ends, (source, target), strict=True):
            tally.strangers += on_host(end, xp.flatnonzero(position < 0)[: SHOWN_IDS // 2])
        some_ids = on_host(vertices.ids, xp.arange(min(SHOWN_IDS, len(vertices))))
    tally.check("edges", "labels", some_ids, options.strict)
    if remarks := tally.remarks(options.add_reverse):
        notice(f"edges: {'; '.join(remarks)}.")
    return Graph._of(*tally.meaning(options.add_reverse).apply(rows), vertices)
