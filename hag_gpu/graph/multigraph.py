"""The labelled multigraph in memory."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hag_gpu.backends import Backend, backend_of, rapids, running_on, to_host
from hag_gpu.graph import checks
from hag_gpu.graph.pyg import pyg_data
from hag_gpu.graph.tables import AnyColumn, Tabular, arrow_table, cudf_frame
from hag_gpu.graph.vertices import NO_LABEL, Labelled, Vertices, as_names
from hag_gpu.support.arrays import MAX_VERTICES, Array, Edges
from hag_gpu.support.errors import InputError, require
from hag_gpu.support.notices import counted, notice

if TYPE_CHECKING:
    import igraph
    import networkx
    import scipy.sparse


class Graph(Labelled, Tabular):
    """An undirected multigraph with a label on each vertex. Its table is its rows of edges.

    Arrays stay where they are given, on the host or on a device, and may be of any library that
    offers DLPack. They are copied only when their type must change, so do not change them
    afterwards. Loops are dropped with a notice.

    Parameters
    ----------
    source, target : array of int
        The ends of each row, from 0 to ``len(labels) - 1``. A repeated pair adds up, in either
        direction.
    labels : array of int
        A whole number of at least 0 for each vertex.
    weight : array of int, optional
        How many edges each row stands for, at least 0. ``None`` means one.
    ids : sequence, optional
        A different name for each vertex, to come back in results.
    label_names : sequence, optional
        A name for each label number, to come back in results.
    keep_unlabelled : bool
        Let the label -1 mean that a vertex has none. Only ``detag`` uses such vertices.

    Raises
    ------
    InputError
        An array is of the wrong type, shape or range, or two vertices share an id.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> graph = hag.Graph([0, 1, 2, 2, 3], [1, 2, 0, 3, 4], labels=[0, 0, 0, 1, 1])
    >>> graph
    <Graph: 5 vertices, 2 labels, 5 edges>
    """

    source: Array
    target: Array
    weight: Array | None

    def __init__(
        self,
        source: ArrayLike,
        target: ArrayLike,
        labels: ArrayLike,
        weight: ArrayLike | None = None,
        *,
        ids: AnyColumn | None = None,
        label_names: AnyColumn | None = None,
        keep_unlabelled: bool = False,
    ) -> None:
        backend = backend_of(source, target, labels, weight)
        advice = "Number them from 0, or let hag.read_graph do it."
        limit = 2**63 if label_names is None else len(label_names)
        first = NO_LABEL if keep_unlabelled else 0
        advice += "" if keep_unlabelled else " With keep_unlabelled=True, -1 stands for no label."
        labels = checks.whole_numbers(backend, "labels", labels, limit, advice, first)
        if not 0 < len(labels) <= MAX_VERTICES:
            raise InputError(f"labels needs an entry for each of 1 to {MAX_VERTICES:,} vertices.")
        if labels.dtype.kind != "i":
            labels = labels.astype(np.int64)
        unlabelled = backend.count_flags(labels == NO_LABEL) if keep_unlabelled else 0
        if unlabelled == len(labels):
            raise InputError("Every label is -1. Give some vertices a label.")

        advice = "Each end is a position in labels; for other ids, use hag.read_graph."
        source, target = (
            backend.asarray(checks.whole_numbers(backend, name, end, len(labels), advice), np.int32)
            for name, end in (("source", source), ("target", target))
        )
        weight = None if weight is None else checks.multiplicities(backend, weight)
        checks.same_length(source=source, target=target, weight=weight)
        checks.same_length(labels=labels, ids=ids)
        checks.distinct("ids", ids)

        self.source, self.target, self.weight = source, target, weight
        ids, label_names = as_names(ids), as_names(label_names)
        self._vertices = Vertices(labels, ids, label_names, n_unlabelled=unlabelled)
        keep = source != target
        if loops := len(keep) - backend.count_flags(keep):
            notice(f"Dropped {counted(loops, 'loop')}: an edge needs two different ends.")
        if weight is not None:
            keep &= weight != 0
        if backend.count_flags(keep) < len(keep):
            self.source, self.target, self.weight = self._rows_where(keep)

    def _rows_where(self, keep: Array) -> tuple[Array, Array, Array | None]:
        at = backend_of(keep).xp.flatnonzero(keep)
        return self.source[at], self.target[at], None if self.weight is None else self.weight[at]

    def _without_unlabelled(self) -> "Graph":
        if not self._vertices.n_unlabelled:
            return self
        vertices, number = self._vertices.without_unlabelled()
        source, target, weight = self._rows_where(self._has_labelled_ends())
        return unchecked_graph(number[source], number[target], weight, vertices)

    def _has_labelled_ends(self) -> Array:
        return (self.labels[self.source] != NO_LABEL) & (self.labels[self.target] != NO_LABEL)

    def collapse(self, *, backend: str | None = None) -> "Graph":
        """Merge the rows of each pair of vertices into one, with their multiplicity as its weight.

        The rows come sorted, with the smaller end first.

        Parameters
        ----------
        backend : str, optional
            Where the work runs. By default, where the arrays are.

        Returns
        -------
        Graph
            It has the same vertices.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> hag.Graph([1, 0, 1], [0, 1, 2], labels=[0, 0, 1]).collapse().to_pandas()
           source  target  weight
        0       0       1       2
        1       1       2       1
        """
        with running_on(backend or backend_of(self.source).name) as engine:
            return collapsed_on(self, engine)

    def simple(self, *, backend: str | None = None) -> "Graph":
        """Return the simple graph, which has each pair once and no weights.

        Parameters
        ----------
        backend : str, optional
            Where the work runs. By default, where the arrays are.

        Returns
        -------
        Graph
            It has the same vertices.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> hag.Graph([1, 0, 1], [0, 1, 2], labels=[0, 0, 1]).simple()
        <Graph: 3 vertices, 2 labels, 2 edges>
        """
        collapsed = self.collapse(backend=backend)
        return unchecked_graph(collapsed.source, collapsed.target, None, collapsed._vertices)

    def agreement(self) -> "Graph":
        """Return the graph of the edges whose ends have the same label.

        Returns
        -------
        Graph
            It keeps all the vertices.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> graph = hag.Graph([0, 1, 2, 2, 3], [1, 2, 0, 3, 4], labels=[0, 0, 0, 1, 1])
        >>> graph.agreement()
        <Graph: 5 vertices, 2 labels, 4 edges>
        """
        return self._labelled_edges_where(self.labels[self.source] == self.labels[self.target])

    def conflict(self) -> "Graph":
        """Return the graph of the edges whose ends have different labels.

        Returns
        -------
        Graph
            It keeps all the vertices.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> graph = hag.Graph([0, 1, 2, 2, 3], [1, 2, 0, 3, 4], labels=[0, 0, 0, 1, 1])
        >>> graph.conflict().to_pandas()
           source  target
        0       2       3
        """
        return self._labelled_edges_where(self.labels[self.source] != self.labels[self.target])

    def _labelled_edges_where(self, keep: Array) -> "Graph":
        if self._vertices.n_unlabelled:
            keep &= self._has_labelled_ends()
        return unchecked_graph(*self._rows_where(keep), self._vertices)

    def _columns(self) -> dict[str, AnyColumn]:
        name = self._vertices.id_column
        ends = {"source": name(self.source), "target": name(self.target)}
        return ends if self.weight is None else ends | {"weight": self.weight}

    def vertex_table(self) -> Any:
        """Return a table of each vertex's id, its label, and any columns that ``keep`` named.

        Returns
        -------
        DataFrame
            It is cuDF's for a graph on a device, and otherwise pandas's.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> hag.Graph([0], [1], [0, 1], ids=["ann", "bo"], label_names=["x", "y"]).vertex_table()
          vertex label
        0    ann     x
        1     bo     y
        """
        columns = self._vertices.columns()
        is_for_cudf = backend_of(self.source).is_device and rapids.has_cudf()
        return cudf_frame(columns) if is_for_cudf else arrow_table(columns).to_pandas()

    def to_scipy(self) -> "scipy.sparse.csr_array":
        """Return the symmetric adjacency matrix, whose entries are multiplicities.

        Returns
        -------
        scipy.sparse.csr_array
            A row and a column for each vertex.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> hag.Graph([0, 1], [1, 0], labels=[0, 0]).to_scipy().toarray().tolist()
        [[0, 2], [2, 0]]
        """
        from scipy.sparse import csr_array

        graph = self.collapse()
        ends = to_host(graph.source), to_host(graph.target)
        upper = csr_array((to_host(graph.weight), ends), shape=(self.n_vertices,) * 2)
        return upper + upper.T

    def to_networkx(self) -> "networkx.Graph":
        """Convert the graph to NetworkX, with your own ids as its nodes.

        Returns
        -------
        networkx.Graph
            With a ``label`` on each node and a ``weight`` on each edge.

        Raises
        ------
        BackendError
            The ``formats`` extra is not installed.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> graph = hag.Graph([0, 1, 2, 2, 3], [1, 2, 0, 3, 4], labels=[0, 0, 0, 1, 1])
        >>> graph.to_networkx().nodes[4]
        {'label': 1}
        """
        networkx = require("networkx", "formats", "to_networkx")
        graph = networkx.Graph()
        attributes = arrow_table(self._vertices.columns()).to_pydict()
        graph.add_nodes_from(ids := attributes.pop("vertex"))
        for name, values in attributes.items():
            networkx.set_node_attributes(graph, dict(zip(ids, values, strict=True)), name)
        edges = self.collapse().to_arrow().to_pydict()
        graph.add_weighted_edges_from(zip(*edges.values(), strict=True))
        return graph

    def to_igraph(self) -> "igraph.Graph":
        """Convert the graph to igraph.

        Returns
        -------
        igraph.Graph
            With ``name`` and ``label`` on vertices and ``weight`` on edges.

        Raises
        ------
        BackendError
            The ``formats`` extra is not installed.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> graph = hag.Graph([0, 1, 2, 2, 3], [1, 2, 0, 3, 4], labels=[0, 0, 0, 1, 1])
        >>> graph.to_igraph().vs["label"]
        [0, 0, 0, 1, 1]
        """
        graph = self.collapse()
        columns = self._vertices.columns(name=self._vertices.id_column(np.arange(self.n_vertices)))
        del columns["vertex"]
        return require("igraph", "formats", "to_igraph").Graph(
            n=self.n_vertices,
            edges=np.column_stack([to_host(graph.source), to_host(graph.target)]),
            vertex_attrs=arrow_table(columns).to_pydict(),
            edge_attrs={"weight": to_host(graph.weight).tolist()},
        )

    def to_pyg(
        self, truth: Any = None, *, n_labels: int | None = None, one_hot: bool = True
    ) -> Any:
        """Convert the graph to PyTorch Geometric, on the host, as PyGOD's detectors take it.

        ``edge_index`` has each pair in both directions, and ``edge_weight`` its multiplicity.
        ``label`` numbers the labels from 0 with no gaps, and is -1 for none. ``x`` is the labels,
        one-hot. ``y`` is the labels too, unless there is a truth.

        Parameters
        ----------
        truth
            The truth from ``plant`` or a sample. It adds the masks ``wild`` and ``mislabelled``,
            and ``y`` is then 1 for a vertex that is either. A third mask, ``undetectable``, marks
            the wild vertices that have no conflict edge.
        n_labels : int, optional
            The width of ``x``, by default the number of labels. Give one width to all the graphs
            that a ``DataLoader`` will join.
        one_hot : bool
            ``False`` leaves out ``x``, which is vertices × labels.

        Returns
        -------
        torch_geometric.data.Data
            With each pair in both directions.

        Raises
        ------
        BackendError
            The ``pyg`` extra is not installed.
        InputError
            The truth is not this graph's.
        ParameterError
            The graph has more labels than ``n_labels``.
        CapacityError
            ``x`` would not fit in memory.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> graph = hag.Graph([0, 1, 2, 2, 3], [1, 2, 0, 3, 4], labels=[0, 0, 0, 1, 1])
        >>> data = graph.to_pyg()  # doctest: +SKIP
        """
        graph = self.collapse()
        edges = Edges(graph.source, graph.target, graph.weight)
        return pyg_data(edges, graph._vertices, truth, n_labels, one_hot)

    def to_cugraph(self) -> Any:
        """Convert the graph to an undirected ``cugraph.Graph``, with your ids and multiplicities.

        Where ids are text, isolated vertices are left out: cuGraph cannot number them.

        Returns
        -------
        cugraph.Graph
            On the device.

        Raises
        ------
        BackendError
            There is no GPU.

        Examples
        --------
        >>> import hag_gpu as hag
        >>> graph = hag.Graph([0, 1, 2, 2, 3], [1, 2, 0, 3, 4], labels=[0, 0, 0, 1, 1])
        >>> on_device = graph.to_cugraph()  # doctest: +SKIP
        """
        graph = self.collapse(backend="cuda")
        assert graph.weight is not None
        edges = cudf_frame(graph._columns() | {"weight": graph.weight.astype(np.float64)})
        ids = graph.vertex_table()["vertex"]
        return rapids.cugraph_graph(edges, ids if getattr(ids.dtype, "kind", "O") == "i" else None)

    def __repr__(self) -> str:
        vertices = counted(self.n_vertices, "vertex", "vertices")
        rows = counted(len(self.source), "edge" if self.weight is None else "weighted row")
        if self._vertices.n_unlabelled:
            vertices += f" ({self._vertices.n_unlabelled:,} unlabelled)"
        return f"<Graph: {vertices}, {counted(self.n_labels, 'label')}, {rows}>"


def unchecked_graph(
    source: Array, target: Array, weight: Array | None, vertices: Vertices
) -> Graph:
    graph = Graph.__new__(Graph)
    graph.source, graph.target, graph.weight, graph._vertices = source, target, weight, vertices
    return graph


def moved_to(graph: Graph, backend: Backend) -> Graph:
    weight = None if graph.weight is None else backend.asarray(graph.weight)
    ends = backend.asarray(graph.source), backend.asarray(graph.target)
    return unchecked_graph(*ends, weight, graph._vertices.on(backend))


def collapsed_on(graph: Graph, backend: Backend) -> Graph:
    """Do what ``Graph.collapse`` does, on a backend that is already in use."""
    graph = moved_to(graph, backend)
    rows = backend.collapse(graph.source, graph.target, graph.weight, graph.n_vertices)
    return unchecked_graph(*rows, graph._vertices)


def count_edges(graph: Graph) -> int:
    """Count the edges, taking a weighted row as that many."""
    return len(graph.source) if graph.weight is None else int(graph.weight.sum())
