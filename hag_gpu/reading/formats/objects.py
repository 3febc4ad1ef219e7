"""Other libraries' graphs, as a table of edges and a table of vertex attributes."""

from typing import Any, NamedTuple

import numpy as np

from hag_gpu.errors import InputError
from hag_gpu.reading.formats.table import FrameTable
from hag_gpu.reading.meaning.roles import USUAL_NAMES, plain
from hag_gpu.reading.options import Options

NAME_ATTRIBUTES = ("label", "name")


class ForeignGraph(NamedTuple):
    name: str
    edges: Any  # a frame of "source" and "target", as positions in `nodes`, and attributes
    nodes: Any  # a frame of attributes, indexed by id
    ids_are_serial: bool = False  # so a name, if there is one, means more to the user

    def is_names(self, attribute: str) -> bool:
        values = self.nodes[attribute].dropna().astype(str)
        return len(values) == len(self.nodes) and values.is_unique

    def attribute(self, option: str, asked: Any) -> str:
        found = [name for name in self.nodes if plain(name) == plain(asked)]
        if not found:
            has = ", ".join(map(str, self.nodes)) or "none"
            raise InputError(
                f"{self.name} has no vertex attribute {asked!r} for --{option}. It has: {has}."
            )
        return asked if asked in found else found[0]

    def label_attribute(self, asked: Any) -> str:
        if asked is not None:
            return self.attribute("label", asked)
        usual = USUAL_NAMES["label"]
        shared = [
            name
            for name in self.nodes
            if self.nodes[name].notna().any() and not self.is_names(name)
        ]
        named = [name for name in self.nodes if plain(name) in usual]
        # In GML "label" is a display name, so any other usual name comes first.
        named.sort(
            key=lambda name: (name not in shared, plain(name) == "label", usual.index(plain(name)))
        )
        if named and (
            named[0] in shared
            or (not shared and (len(self.nodes) < 10 or plain(named[0]) != "label"))
        ):
            return named[0]
        if len(shared) == 1:
            return shared[0]
        has = (
            f"Choose among {', '.join(map(str, self.nodes))} with --label, or give"
            if len(self.nodes.columns)
            else "Give"
        )
        raise InputError(
            f"{self.name} has no obvious label for its vertices. {has} a table with --labels."
        )

    def id_choices(self, label: str | None = None) -> list[Any]:
        """What the user may know the vertices by, the likeliest first."""
        names = [
            k for k in self.nodes if plain(k) in NAME_ATTRIBUTES and k != label and self.is_names(k)
        ]
        choices = [*(self.nodes[name].to_numpy() for name in names), self.nodes.index.to_numpy()]
        return choices if self.ids_are_serial else choices[::-1]

    def label_table(self, options: Options) -> tuple[FrameTable, Any, str]:
        label = self.label_attribute(options.label)
        ids = self.id_choices(label)[0]
        if options.vertex is not None and plain(options.vertex) != "id":
            ids = self.nodes[self.attribute("vertex", options.vertex)].to_numpy()
        elif options.vertex is not None:
            ids = self.nodes.index.to_numpy()
        labels = self.nodes[label].to_numpy()
        return FrameTable(self.name, [("vertex", ids), ("label", labels)]), ids, label

    def edge_table(self, ids: Any) -> FrameTable:
        """The ends by id, beside the other attributes."""
        ends = [(end, ids[self.edges[end].to_numpy()]) for end in ("source", "target")]
        rest = [(k, x.to_numpy()) for k, x in self.edges.items() if k not in ("source", "target")]
        return FrameTable(self.name, ends + rest)


def from_networkx(graph: Any, name: str = "the NetworkX graph") -> ForeignGraph:
    import pandas as pd

    index = pd.Index(list(graph), dtype=object, tupleize_cols=False)
    nodes = pd.DataFrame(list(dict(graph.nodes(data=True)).values()), index=index, dtype=object)
    listed = pd.DataFrame(
        list(graph.edges(data=True)), columns=["source", "target", "data"], dtype=object
    )
    edges = pd.DataFrame(listed.data.tolist(), index=listed.index, dtype=object)
    for frame, defaults in ((nodes, "node_default"), (edges, "edge_default")):
        for attribute, value in graph.graph.get(defaults, {}).items():
            frame[attribute] = (
                frame[attribute].where(frame[attribute].notna(), value)
                if attribute in frame
                else value
            )
    ends = {end: index.get_indexer(listed[end]) for end in ("source", "target")}
    return ForeignGraph(name, edges.assign(**ends), nodes)


def from_igraph(graph: Any) -> ForeignGraph:
    edges = graph.get_edge_dataframe()
    return ForeignGraph(
        "the igraph graph",
        edges.loc[:, ~edges.columns.duplicated()],
        graph.get_vertex_dataframe(),
        True,
    )


def matrix_edges(matrix: Any, name: str, first_id: int) -> FrameTable:
    """An adjacency matrix. Nothing is allocated by its declared size."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"{name} has shape {matrix.shape}, and an adjacency matrix is square. "
            "For a table of groups and vertices, use project."
        )
    entries = matrix.tocoo()
    if entries.dtype.kind == "c":
        raise InputError(f"{name} holds complex numbers, which are no weights. Keep the real part.")
    ends = (index.astype(np.int64) + first_id for index in entries.coords)
    weight = entries.data.astype(np.int64) if entries.dtype == bool else entries.data
    weights = [] if (weight == 1).all() else [("weight", weight)]
    return FrameTable(name, [*zip(("source", "target"), ends, strict=True), *weights])


def library_of(thing: Any) -> str:
    """The top-level package of the nearest class that is not the user's own subclass."""
    packages = (kind.__module__.partition(".")[0] for kind in type(thing).__mro__)
    return next((name for name in packages if name in ("networkx", "igraph", "scipy")), "")
