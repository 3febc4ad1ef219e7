"""The public functions ``read_graph`` and ``open_graph``, which load the reader on first use."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from hag_gpu.backends import host_backend, running_on
from hag_gpu.graph import AnyGraph, Graph, StreamedGraph, set_scratch, without_unlabelled
from hag_gpu.reading.options import EDGE_ROLES, Options
from hag_gpu.support.errors import ParameterError

# The options that apply to only one kind of input.
FOR_TRANSACTIONS = ("group", "time", "date", "date_order", "time_unit")
FOR_EDGES = (*EDGE_ROLES, "add_reverse", "decimal")


def checked_options(given: dict[str, Any], *excluded: str) -> Options:
    """Return the keywords as ``Options``, and refuse any that is unknown or excluded."""
    known = [field.name for field in fields(Options) if field.name not in excluded]
    if unknown := [name for name in given if name not in known]:
        raise ParameterError(f"There is no option {unknown[0]!r}. These exist: {', '.join(known)}.")
    return Options(**given)


def read_graph(edges: Any, labels: Any = None, *, backend: str = "auto", **options: Any) -> Graph:
    """Read a labelled graph from files, frames or another library's graph.

    Ids and labels may be anything, and come back in every result. What was inferred and what was
    dropped go to the ``hag_gpu`` logger. The manual's page on your own data has the rules.

    Parameters
    ----------
    edges
        A file, ``"-"`` or an open file, compressed or not: a table (delimited text, Parquet,
        Feather, JSON, NumPy or a workbook) of edges, of neighbours or of an adjacency matrix; or
        GML, GraphML, GEXF, Pajek, METIS, LGL, node-link JSON or Matrix Market. A folder of parts,
        or one that ``hag`` wrote. A pandas, Arrow, Polars or cuDF frame; rows, a pair of arrays or
        a 2 × E array or tensor; a dense or sparse matrix; a NetworkX or igraph graph.
    labels
        A table of vertex and label in any of those forms, a mapping or a series; or a label for
        each vertex, in their order. Not needed where ``edges`` holds labels.
    backend : {"auto", "cuda", "cpu", "numpy"}
        Where the arrays should end up.
    **options
        ``source``, ``target``, ``weight``, ``vertex``, ``label``, and ``source_label`` and
        ``target_label`` for labels among the edges: a column's name, or its number from 1;
        ``weight="none"`` ignores weights. ``input_format``: a format's name, or ``"table"``,
        ``"matrix"``, ``"adjlist"`` or ``"edge_index"``. ``header``, ``label_header``: ``True`` or
        ``False``. ``delimiter``, ``label_delimiter``, ``sheet``, ``label_sheet``, ``encoding``.
        ``missing``: texts that stand for no value. ``decimal``: ``"."`` or ``","``.
        ``add_reverse``: count both rows even if every edge is listed both ways. ``strict``: make
        dropping a row an error. ``keep``: more columns of the labels' table, to come back in
        results. ``keep_unlabelled``: keep the vertices that have no label, and their edges, for
        ``detag``; their label is -1, and other verbs ignore them.

    Returns
    -------
    Graph
        The graph, with your own ids and labels.

    Warns
    -----
    InputWarning
        The input was read, but there is reason to doubt the reading.

    Raises
    ------
    InputError
        The input is missing, damaged or ambiguous, or its parts do not match.
    ParameterError
        An option is unknown or out of range.
    BackendError
        The format needs the ``formats`` extra, or the backend does not work.
    CapacityError
        The graph does not fit in memory; see ``open_graph``.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> edges = [("ann", "bo"), ("bo", "cy"), ("cy", "ann"), ("cy", "di")]
    >>> graph = hag.read_graph(edges, {"ann": "red", "bo": "red", "cy": "red", "di": "blue"})
    >>> graph
    <Graph: 4 vertices, 2 labels, 4 edges>
    >>> list(graph.label_names)
    ['blue', 'red']
    """
    from hag_gpu.reading.pipeline import read

    with running_on(backend) as engine:
        checked = checked_options(options, *FOR_TRANSACTIONS)
        graph = read(edges, labels, checked, engine, stream=False)
    assert isinstance(graph, Graph)
    return graph


def open_graph(
    edges: Any, labels: Any = None, *, scratch: str | Path | None = None, **options: Any
) -> StreamedGraph:
    """Open a graph whose edges are too many for memory, and leave them on disk.

    Parameters
    ----------
    edges, labels, **options
        As for ``read_graph``, but not cuDF frames.
    scratch : str or path, optional
        A folder for temporary files of up to 16 bytes an edge. With a Dask client, every worker
        must see it at this path. The default is the system's temporary folder.

    Returns
    -------
    StreamedGraph
        A graph on disk, which the verbs take in place of a ``Graph``.

    Raises
    ------
    InputError, ParameterError, BackendError
        As ``read_graph`` does.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> import tempfile
    >>> params = hag.PRESETS["typical"].replace(b0=5, b1=4)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     manifest = hag.generate_folder(params, folder, seed=1)
    ...     hag.measure(hag.open_graph(folder)).n_edges == manifest["n_edges"]
    True
    """
    from hag_gpu.reading.pipeline import read

    checked = checked_options(options, *FOR_TRANSACTIONS)
    graph = read(edges, labels, checked, host_backend(), stream=True)
    if not isinstance(graph, StreamedGraph):
        raise ParameterError("A cuDF frame is already in memory. Use read_graph.")
    set_scratch(graph, scratch)
    return graph


def as_graph(graph: object, labels: object, options: dict[str, Any], backend: str) -> AnyGraph:
    """Return a verb's input as a graph of its labelled vertices, reading it if need be."""
    return without_unlabelled(as_whole_graph(graph, labels, options, backend))


def as_whole_graph(
    graph: object, labels: object, options: dict[str, Any], backend: str
) -> AnyGraph:
    """Return a verb's input as a graph, reading it if need be. Unlabelled vertices stay in it."""
    if not isinstance(graph, Graph | StreamedGraph):
        return read_graph(graph, labels, backend=backend, **options)
    checked_options(options, *FOR_TRANSACTIONS)
    if given := [*(["labels"] if labels is not None else []), *options]:
        raise ParameterError(f"{given[0]}= is for reading a graph, and this is one. Leave it out.")
    return graph
