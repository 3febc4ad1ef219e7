"""pylibcugraph, with its documented preconditions. Rows and component labels come scrambled."""

import numpy as np

from tests.standins.device import STATE
from tests.standins.exchange import (
    free_bytes,
    host_view,
    is_default_stream,
    is_on_device,
    to_device,
)

__all__ = [
    "GraphProperties",
    "ResourceHandle",
    "SGGraph",
    "core_number",
    "triangle_count",
    "weakly_connected_components",
]

BYTES_PER_EDGE = 32  # both directions, and a copy to sort


class ResourceHandle:
    pass


class GraphProperties:
    def __init__(self, is_symmetric=False, is_multigraph=False):
        self._usable = is_symmetric and not is_multigraph


class SGGraph:
    def __init__(
        self,
        resource_handle,
        graph_properties,
        src_or_offset_array,
        dst_or_index_array,
        *,
        store_transposed=False,
        renumber=False,
        vertices_array=None,
        symmetrize=False,
    ):
        import igraph

        STATE.require_finished()
        assert isinstance(resource_handle, ResourceHandle)
        arrays = src_or_offset_array, dst_or_index_array, vertices_array
        if not all(is_on_device(x) and x.flags.c_contiguous for x in arrays):
            raise TypeError("cuGraph needs contiguous arrays with a __cuda_array_interface__")
        if {x.dtype.name for x in arrays} not in ({"int32"}, {"int64"}):
            raise ValueError("vertex arrays must all be int32, or all int64")
        source, target, self._vertices = map(host_view, arrays)
        assert len(source), "cuGraph is not known to take a graph with no edges"
        assert np.array_equal(self._vertices, np.arange(len(self._vertices)))
        if BYTES_PER_EDGE * len(source) > free_bytes():  # outside CuPy's pool
            raise RuntimeError("std::bad_alloc: out_of_memory: CUDA error")
        assert renumber
        assert not store_transposed
        self._graph = igraph.Graph(len(self._vertices), np.column_stack([source, target]))
        assert self._graph.vcount() == len(self._vertices)
        if not (graph_properties._usable and symmetrize and self._graph.is_simple()):
            raise RuntimeError("the algorithms need a symmetric graph with no repeated edge")

    def _rows(self, values):
        assert is_default_stream(), "results are cleared on the current stream, in a race"
        order = np.random.default_rng(0).permutation(len(self._vertices))
        values = np.asarray(values, self._vertices.dtype)
        return to_device(self._vertices[order]), to_device(values[order])


def triangle_count(resource_handle, graph, start_list, do_expensive_check):
    assert start_list is None
    degree = np.array(graph._graph.degree())
    clustering = graph._graph.transitivity_local_undirected(mode="zero")
    return graph._rows(np.rint(degree * (degree - 1) / 2 * clustering))


def core_number(resource_handle, graph, degree_type, do_expensive_check):
    assert degree_type == "bidirectional"
    return graph._rows(graph._graph.coreness())


def weakly_connected_components(
    resource_handle, graph, offsets, indices, weights, labels, do_expensive_check
):
    assert (offsets, indices, weights, labels) == (None,) * 4
    names = np.random.default_rng(1).permutation(3 * graph._graph.vcount())
    return graph._rows(names[graph._graph.connected_components().membership])
