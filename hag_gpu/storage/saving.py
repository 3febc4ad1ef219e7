"""Writes a graph in memory to a folder, and reads back the truth of a generated folder."""

from pathlib import Path
from typing import Any

import numpy as np

from hag_gpu.generation.truth import Truth
from hag_gpu.graph import Graph, Vertices, count_edges, vertices_of
from hag_gpu.graph.tables import arrow_column, columns_of
from hag_gpu.model import checks
from hag_gpu.storage.folder import Folder
from hag_gpu.storage.folder_writer import FORMATS, FolderWriter
from hag_gpu.storage.locks import locked
from hag_gpu.storage.staging import File
from hag_gpu.storage.stamps import Stamp, fingerprint
from hag_gpu.support.errors import InputError
from hag_gpu.support.places import place_of


def write_graph(
    graph: Graph, out: str | Path, *, format: str = "parquet", force: bool = False
) -> dict[str, Any]:
    """Write a graph, with its own ids and labels, to a folder that ``read_graph`` reads back.

    Parameters
    ----------
    graph : Graph
        A graph in memory.
    out : str or path
        The folder's path or fsspec URL. It must be new or empty, unless ``force`` is set.
    format : {"parquet", "csv"}
        The format of the tables.
    force : bool
        Replace a graph that is already there, once the new one is written. No other
        file is touched.

    Returns
    -------
    dict
        The manifest.

    Raises
    ------
    InputError
        ``graph`` is no ``Graph``, its names could not be read back, or the folder is in use or
        cannot be written.
    CapacityError
        The disk is full.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> import tempfile
    >>> graph = hag.Graph([0, 1, 2, 2, 3], [1, 2, 0, 3, 4], labels=[0, 0, 0, 1, 1])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     manifest = hag.write_graph(graph, folder)
    ...     hag.read_graph(folder)
    <Graph: 5 vertices, 2 labels, 5 edges>
    """
    if not isinstance(graph, Graph):
        kind = f"{type(graph).__module__.partition('.')[0]}.{type(graph).__name__}"
        advice = "a sample's .graph" if hasattr(graph, "truth") else "what read_graph makes of it"
        raise InputError(f"Expected a hag_gpu.Graph, not {kind}. Give {advice}.")
    folder, plan = place_of(out), {"file_format": checks.one_of("format", format, FORMATS)}
    check_names(vertices_of(graph))
    stamp = Stamp(fingerprint(plan), part=0, parts=1)
    files = [
        File(f"edges/part-00000.{format}", columns_of(graph), stamp),
        File(f"labels.{format}", vertices_of(graph).columns()),
    ]
    counts = {"n_vertices": graph.n_vertices, "n_edges": count_edges(graph)}
    if unlabelled := vertices_of(graph).n_unlabelled:
        counts["n_unlabelled"] = unlabelled
    with locked(folder) as lock:
        writer = FolderWriter(lock, plan, [file.name for file in files], force)
        with writer.writing(first=files):
            return writer.finish(**counts)


def check_names(vertices: Vertices) -> None:
    """Raise unless the ids, and the labels in use, will all be read back and told apart."""
    from hag_gpu.support.arrow_types import as_keys

    labels = vertices.label_column(np.arange(vertices.n_labels))
    for what, column in (("ids", vertices.ids), ("labels", labels)):
        if column is None:
            continue
        keys = as_keys(arrow_column(column), f"The graph's {what}")
        if len(keys.drop_null().unique()) < len(keys):
            raise InputError(
                f"Some of the graph's {what} are missing, or are the same once written. Give each "
                "a name of its own."
            )


def read_truth(folder: str | Path) -> Truth:
    """Read the truth of a generated folder, in the vertex order that ``read_graph`` gives it.

    Parameters
    ----------
    folder : str or path
        The folder's path or fsspec URL.

    Returns
    -------
    Truth
        Its arrays are on the host.

    Raises
    ------
    InputError
        The folder is incomplete or damaged, or was not generated.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> import tempfile
    >>> params = hag.PRESETS["typical"].replace(b0=5, b1=4)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     manifest = hag.generate_folder(params, folder, seed=1)
    ...     hag.read_truth(folder)
    <Truth: 28 wild among 500 vertices>
    """
    place = place_of(folder)
    if not place.is_dir() or not (opened := Folder(place)).named("truth."):
        raise InputError(f"{place} has no truth: only a folder from hag generate does.")
    dtypes = {"wild": np.bool_, "mark": np.float64, "clan": np.int32}
    return Truth(*(opened.column("truth", name, dtype) for name, dtype in dtypes.items()))
