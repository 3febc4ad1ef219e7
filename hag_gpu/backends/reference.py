"""The ``numpy`` backend runs the kernels' NumPy references, and SciPy for the graph routines."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from hag_gpu.backends.base import Backend
from hag_gpu.backends.host_memory import free_host_memory
from hag_gpu.backends.transfer import to_host
from hag_gpu.kernels.signatures import KERNELS, Kind
from hag_gpu.support.arrays import Array, cut_by_load, ranges
from hag_gpu.support.tensors import is_tensor

if TYPE_CHECKING:
    from scipy.sparse import csr_array

HOST_BATCH_BYTES = 1 << 27  # for each thread; more is no faster
WEDGES_AT_ONCE = 1 << 24  # paths of two edges in one sparse product


class NumpyBackend(Backend):
    name = "numpy"
    xp = np
    compiles_kernels = False

    def describe(self) -> str:
        return "the reference that the others are checked against"

    def asarray(self, values: object, dtype: DTypeLike | None = None) -> Array:
        if is_tensor(values) or hasattr(values, "__cuda_array_interface__"):
            values = to_host(values)
        return np.asarray(values, dtype, order="C")

    def to_host(self, values: object) -> Array:
        return np.asarray(values)

    def free_memory(self) -> int:
        return free_host_memory()

    def pairs_per_launch(self) -> int:
        return 1 << 15  # NumPy's temporaries then stay in cache

    def scratch_bytes(self) -> int:
        return 0  # so that the reference measures generated graphs as it does any other

    def batch_bytes(self) -> int:
        return HOST_BATCH_BYTES

    def count_runs(self, kernel: str, items: int) -> int:
        return 1

    def count_scanners(self, length: int) -> int:
        return 1

    def execute(self, kernel: str, items: int, arguments: dict[str, Array | np.generic]) -> None:
        plain = {name: x if x.ndim else x.item() for name, x in arguments.items()}
        if KERNELS[kernel].kind is Kind.SCAN:
            length, sums = plain.pop("length"), np.asarray(plain.pop("sums"))
            del plain["run_length"], plain["writes"]  # there is one run
            sums[-1, 0] = KERNELS[kernel].reference(length, **plain) or 0
        else:
            KERNELS[kernel].reference(items, **plain)

    def trimmed(self, array: Array, length: int) -> Array:
        array.resize(length, refcheck=False)
        return array

    def flagged(self, flags: Array, wanted: bool = True) -> Array:
        return np.flatnonzero(flags if wanted else ~flags)

    def count_flags(self, flags: Array) -> int:
        return int(np.count_nonzero(flags))

    def triangles(self, source: Array, target: Array, skip: Array, degree: Array) -> Array:
        source, target = source[~skip], target[~skip]
        # Pointing each edge at its end of higher degree keeps the products sparse around hubs.
        rank = np.argsort(np.argsort(degree, kind="stable"))
        forward = rank[source] < rank[target]
        tail, head = np.where(forward, source, target), np.where(forward, target, source)
        upward = adjacency(tail, head, len(degree))
        downward = upward.T.tocsr()
        out_degree = np.diff(upward.indptr)

        # The first product credits a triangle's lowest and highest corners, the second its middle.
        count = np.zeros(len(degree), np.int64)
        for first, end in cut_by_load(upward @ out_degree + downward @ out_degree, WEDGES_AT_ONCE):
            lowest_and_highest = (upward[first:end] @ upward).multiply(upward[first:end])
            middle = (downward[first:end] @ upward).multiply(upward[first:end])
            count[first:end] += lowest_and_highest.sum(axis=1) + middle.sum(axis=1)
            count += lowest_and_highest.sum(axis=0)
        return count

    def components(self, source: Array, target: Array, n_vertices: int) -> Array:
        from scipy.sparse.csgraph import connected_components

        return connected_components(adjacency(source, target, n_vertices), directed=False)[1]

    def two_core(self, source: Array, target: Array, n_vertices: int) -> Array:
        """Return a mask of the 2-core. Each tree of a spanning forest is rooted at a vertex on a
        cycle. The core is then the ends of the edges that the forest left out, and their ancestors.
        Peeling leaves in rounds would be slow on a long path."""
        from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

        forest = minimum_spanning_tree(adjacency(source, target, n_vertices)).tocoo()
        degree = np.bincount(np.concatenate([source, target]), minlength=n_vertices)
        in_forest = np.bincount(np.concatenate(forest.coords), minlength=n_vertices)
        on_cycle = np.flatnonzero(degree > in_forest)
        component = self.components(source, target, n_vertices)
        roots = on_cycle[np.unique(component[on_cycle], return_index=True)[1]]

        def search(tail: Array, head: Array, origins: Array, directed: bool) -> tuple[Array, Array]:
            """Search from all the origins at once. Return each vertex reached, and its parent."""
            tail = np.concatenate([tail, np.full(len(origins), n_vertices)])
            graph = adjacency(tail, np.concatenate([head, origins]), n_vertices + 1)
            order, parent = breadth_first_order(graph, n_vertices, directed=directed)
            return order[1:], parent[order[1:]]

        child, parent = search(forest.row, forest.col, roots, directed=False)
        core = np.zeros(n_vertices, bool)
        core[search(child, parent, on_cycle, directed=True)[0]] = True
        return core

    def top_core(self, source: Array, target: Array, n_vertices: int) -> int:
        """Return the largest core number, by peeling the 2-core's vertices, lowest degree first."""
        in_core = self.two_core(source, target, n_vertices)
        kept = in_core[source] & in_core[target]
        ends = np.array([source[kept], target[kept]])
        graph = adjacency(ends.ravel(), ends[::-1].ravel(), n_vertices)
        sizes, core = np.diff(graph.indptr), min(len(source), 1)
        degree = sizes.copy()
        while in_core.any():
            core = int(degree[in_core].min())
            layer = np.flatnonzero(in_core & (degree == core))
            while len(layer):
                in_core[layer] = False
                reached = graph.indices[ranges(np, graph.indptr[layer], sizes[layer])]
                np.subtract.at(degree, reached, 1)
                layer = np.unique(reached[in_core[reached] & (degree[reached] <= core)])
        return core


def adjacency(tail: Array, head: Array, n_vertices: int) -> "csr_array":
    from scipy.sparse import csr_array

    return csr_array((np.ones(len(tail), np.int64), (tail, head)), shape=(n_vertices, n_vertices))
