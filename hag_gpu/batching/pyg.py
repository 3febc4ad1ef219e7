"""Converts many graphs to one PyTorch Geometric ``Batch``, on the backend that holds them."""

from typing import Any

import numpy as np

from hag_gpu.batching.graphs import Graphs
from hag_gpu.graph.pyg import PygLibraries, checked_width, pyg_arrays
from hag_gpu.support.arrays import Array, starts
from hag_gpu.support.errors import BackendError


def label_codes(graphs: Graphs) -> tuple[Array, int]:
    """Renumber each graph's labels with no gaps, which a graph has if all of a label's vertices are
    hidden. Return each vertex's code, and the most labels that a graph has."""
    backend, label_start = graphs.backend, starts(np, graphs.n_labels)
    sections = graphs.vertex_start[:-1], np.diff(graphs.vertex_start)
    label = backend.copy_sections(graphs.labels, *sections, label_start[:-1])
    used_before = backend.xp.zeros(int(label_start[-1]) + 1, np.int64)
    used_before[1:][label] = 1
    backend.accumulate(used_before)
    first_code = backend.to_host(used_before[backend.asarray(label_start)])
    codes = backend.copy_sections(used_before.astype(np.int32)[label], *sections, -first_code[:-1])
    return codes, int(np.diff(first_code).max())


def pyg_batch(graphs: Graphs, n_labels: int | None, one_hot: bool) -> Any:
    """Build what ``Batch.from_data_list`` would from each graph's ``Data``. Only a few numbers for
    each graph come to the host."""
    pyg, backend, vertex_start = PygLibraries.load(), graphs.backend, graphs.vertex_start
    if backend.is_device and not pyg.torch.cuda.is_available():
        raise BackendError(
            "The batch is on a GPU, which this torch cannot use. Install a build of torch for "
            'CUDA, or ask for the batches with backend="cpu".'
        )
    codes, needed = label_codes(graphs)
    width, n_vertices = checked_width(n_labels, needed), int(vertex_start[-1])
    pairs = backend.collapse(graphs.edges.source, graphs.edges.target, None, n_vertices)
    flags = None if graphs.truth is None else {"wild": graphs.truth.wild}
    arrays = pyg_arrays(backend, pairs, codes, flags, width if one_hot else None)
    start = backend.asarray(vertex_start, np.int32)
    first_pair = backend.to_host(backend.xp.searchsorted(pairs.source, start))
    graph = backend.numbered_from(start, n_vertices)
    membership = {"batch": graph.astype(np.int64), "ptr": start.astype(np.int64)}
    batch = pyg.data.Batch(num_nodes=n_vertices, **pyg.tensors(arrays | membership))
    for name, value in seams(pyg, list(arrays), vertex_start, 2 * first_pair).items():
        setattr(batch, name, value)
    return batch


def seams(
    pyg: PygLibraries, names: list[str], vertex_start: Array, edge_start: Array
) -> dict[str, Any]:
    """Return the private attributes by which PyG takes a ``Batch`` apart again. It has no public
    way to set them but ``from_data_list``, so the tests compare them with that one's."""
    sizes = np.diff(vertex_start)
    slices = {x: edge_start if x.startswith("edge_") else vertex_start for x in names}
    shifts = {x: vertex_start[:-1] if x == "edge_index" else np.zeros_like(sizes) for x in names}
    return {
        "_num_graphs": len(sizes),
        "_num_nodes": sizes.tolist(),
        "_slice_dict": pyg.tensors({name: x.astype(np.int64) for name, x in slices.items()}),
        "_inc_dict": pyg.tensors({name: x.astype(np.int64) for name, x in shifts.items()}),
    }
