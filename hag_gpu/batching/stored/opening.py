"""``open_batch``: the graphs of a stored batch, as ``GraphBatch`` objects."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from hag_gpu.backends import get_backend, running_on
from hag_gpu.batching.graph_batch import GraphBatch
from hag_gpu.batching.graphs import joined_graphs
from hag_gpu.batching.schedule import Origins
from hag_gpu.batching.stored.layouts import (
    BatchLayout,
    FolderEachLayout,
    PackedLayout,
    Piece,
    held_bytes,
)
from hag_gpu.batching.stored.parameters import StoredSets
from hag_gpu.model import checks
from hag_gpu.storage.folder import (
    BATCH_FORMAT,
    FORMAT,
    JOURNAL,
    MANIFEST,
    PACKED_FORMAT,
    incomplete_error,
    read_manifest,
)
from hag_gpu.support.errors import InputError
from hag_gpu.support.notices import counted
from hag_gpu.support.places import Place, place_of
from hag_gpu.support.wording import option

LAYOUT_OF_FORMAT = {BATCH_FORMAT: FolderEachLayout, PACKED_FORMAT: PackedLayout}
# Joining pieces copies them, and the caller still holds the batch before.
HELD_SHARE_OF_FREE = 0.25
MAX_BATCH_BYTES_READ = 1 << 33  # this also keeps a batch's vertices and edges below 2**31


def open_batch(
    folder: str | Path, *, batch_size: int = 256, backend: str = "auto"
) -> Iterable[GraphBatch]:
    """Open a batch of either layout, to read its graphs in order as ``generate_many`` yields them.

    Parameters
    ----------
    folder : str or path
        The path or fsspec URL of what ``generate_batch`` or ``hag generate --replicates`` wrote.
    batch_size : int
        The graphs in a ``GraphBatch``, at least 1. The last has fewer, as does one that would
        otherwise take over a quarter of the free memory.
    backend : {"auto", "cuda", "cpu", "numpy"}
        Where the batches lie.

    Returns
    -------
    iterable of GraphBatch
        Each pass over it, such as an epoch of training, reads and checks the files afresh as it
        comes to them. The levels of edges are not read.

    Raises
    ------
    InputError
        The folder is no batch, is incomplete or is damaged. Damage may show only during a pass.
    ParameterError
        An option is out of range.
    BackendError
        The named backend does not work here, or the URL's driver is missing.
    CapacityError
        One graph would not fit in memory.

    Examples
    --------
    >>> import hag_gpu as hag
    >>> import tempfile
    >>> sets = hag.PRESETS["typical"].replace(b0=5, b1=4).vary(omega=[0, 0.5, 1])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     manifest = hag.generate_batch(sets, folder, 2, seed=1, packed=True)
    ...     [(len(batch), batch[-1].params.omega) for batch in hag.open_batch(folder, batch_size=4)]
    [(4, 0.5), (2, 1.0)]
    """
    batch_size, engine = checks.whole("batch_size", batch_size), get_backend(backend)
    return StoredBatch(layout_of(place_of(folder).expanduser().resolve()), batch_size, engine.name)


def layout_of(folder: Place) -> BatchLayout:
    manifest = read_manifest(folder) or {}
    if layout := LAYOUT_OF_FORMAT.get(manifest.get("format", "")):
        return layout(folder, manifest)
    if manifest.get("format") == FORMAT:
        raise InputError(f"{folder} holds one graph, not a batch. Read it with read_graph.")
    if not folder.exists():
        raise InputError(f"{folder} does not exist. Check the path.")
    if (folder.parent / MANIFEST).is_file():
        raise InputError(f"{folder} is inside {folder.parent}. Name that folder itself.")
    if (folder / JOURNAL).is_file():
        raise incomplete_error(folder)
    raise InputError(
        f"{folder} has no manifest of a batch. Name the folder that generate_batch wrote. If that "
        f"has lost its manifest, generate it again with {option('resume', True)}."
    )


class StoredBatch:
    """The graphs of a batch on disk, which can be gone through any number of times."""

    def __init__(self, layout: BatchLayout, batch_size: int, backend: str) -> None:
        self._layout, self._batch_size, self._backend = layout, batch_size, backend

    def __repr__(self) -> str:
        return f"<StoredBatch: {counted(self._layout.n_graphs, 'graph')} in {self._layout.folder}>"

    def __iter__(self) -> Iterator[GraphBatch]:
        backend = get_backend(self._backend)
        budget = min(HELD_SHARE_OF_FREE * backend.free_memory(), MAX_BATCH_BYTES_READ)
        groups = regrouped(self._layout.pieces(backend), self._batch_size, budget)
        while True:
            with running_on(backend.name):  # the caller's own code must not run inside this
                if (pieces := next(groups, None)) is None:
                    return
                batch = joined_batch(self._layout, pieces)
            yield batch


def regrouped(pieces: Iterable[Piece], batch_size: int, budget: float) -> Iterator[list[Piece]]:
    """Cut the pieces into groups of ``batch_size`` graphs, or of as many as fit in ``budget``
    bytes. A larger graph goes alone."""
    group: list[Piece] = []
    count, size = 0, 0
    for graphs, rows in pieces:
        start, first = held_bytes(graphs.vertex_start, graphs.edges.start), 0
        while first < len(graphs):
            fitting = int(np.searchsorted(start, start[first] + budget - size, "right")) - 1
            end = min(first + batch_size - count, max(fitting, first + (not group)))
            if end > first:
                is_whole = end - first == len(graphs)
                some = graphs if is_whole else graphs.between(first, end)
                group.append(Piece(some, rows[first:end]))
                count, size, first = count + end - first, size + start[end] - start[first], end
            if count == batch_size or first < len(graphs):
                yield group
                group, count, size = [], 0, 0
    if group:
        yield group


def joined_batch(layout: BatchLayout, pieces: list[Piece]) -> GraphBatch:
    """Put the pieces end to end, and empty their list so that their memory is freed."""
    import pyarrow as pa

    rows = pa.concat_tables([piece.rows for piece in pieces], promote_options="default")
    graphs = joined_graphs([piece.graphs for piece in pieces])
    pieces.clear()
    sets = StoredSets(rows, layout.n_graphs // layout.replicates)
    graph, index, seed = (rows[name].to_numpy() for name in ("graph", "set", "seed"))
    call = sets, layout.max_labels, layout.method
    return GraphBatch(graphs, Origins(*call, graph.astype(np.int64), index, seed))
