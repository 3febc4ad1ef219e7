"""Converts a graph and its truth to PyTorch Geometric. A batch of graphs shares the array work."""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from hag_gpu.backends import Backend, host_backend
from hag_gpu.graph.truth import DAMAGE_KINDS, truth_flags
from hag_gpu.graph.vertices import NO_LABEL, Vertices
from hag_gpu.model import checks
from hag_gpu.support.arrays import Array, Edges
from hag_gpu.support.errors import ParameterError, require


class PygLibraries(NamedTuple):
    torch: ModuleType
    data: ModuleType  # torch_geometric.data

    @classmethod
    def load(cls) -> "PygLibraries":
        return cls(*(require(name, "pyg", "to_pyg") for name in ("torch", "torch_geometric.data")))

    def tensors(self, arrays: dict[str, Array]) -> dict[str, Any]:
        """Share the arrays with torch. DLPack makes its stream wait for CuPy's current one."""
        return {name: self.torch.from_dlpack(array) for name, array in arrays.items()}


def pyg_data(
    collapsed: Edges, vertices: Vertices, truth: Any, n_labels: int | None, one_hot: bool
) -> Any:
    """Build the ``Data`` that ``Graph.to_pyg`` describes, from sorted distinct edges."""
    pyg, host = PygLibraries.load(), host_backend()
    width = checked_width(n_labels, vertices.n_labels)
    flags = None if truth is None else truth_flags(truth, vertices)
    pairs = Edges(*map(host.asarray, collapsed))
    arrays = pyg_arrays(host, pairs, vertices.codes(host), flags, width if one_hot else None)
    return pyg.data.Data(num_nodes=len(vertices), **pyg.tensors(arrays))


def checked_width(n_labels: int | None, needed: int) -> int:
    """Return the width of ``x``, for graphs of which the largest has ``needed`` labels."""
    width = needed if n_labels is None else checks.whole("n_labels", n_labels)
    if width < needed:
        raise ParameterError(
            f"n_labels is {width:,}, but a graph has {needed:,} labels, and x needs a column for "
            f"each. Give n_labels={needed} or more."
        )
    return width


def pyg_arrays(
    backend: Backend, pairs: Edges, codes: Array, flags: dict[str, Array] | None, width: int | None
) -> dict[str, Array]:
    """Return the attributes of a ``Data``, from sorted distinct pairs and the labels' codes. All
    are on the backend. ``flags`` are the truth's, if any, and with no ``width`` there is no x."""
    xp, n = backend.xp, len(codes)
    arrays = both_ways(backend, pairs) | {name: codes.astype(np.int64) for name in ("label", "y")}
    if width is not None:
        # Each cell is a boolean first, and then a float of four bytes.
        what = f"One-hot labels of {n:,} × {width:,}"
        backend.require_memory(5 * n * width, what, "Give one_hot=False.")
        arrays["x"] = (codes[:, None] == xp.arange(width, dtype=np.int32)).astype(np.float32)
    if flags is not None:
        is_damaged = xp.zeros(n, bool)
        for flag in flags.values():
            is_damaged |= flag
        arrays["y"] = is_damaged.astype(np.int64)
        for kind in DAMAGE_KINDS:
            arrays[kind] = flags[kind].copy() if kind in flags else xp.zeros(n, bool)
        arrays["undetectable"] = arrays["wild"] & ~has_conflict_edge(backend, pairs, codes)
    return arrays


def both_ways(backend: Backend, pairs: Edges) -> dict[str, Array]:
    """List sorted pairs, whose smaller end is first, in both directions and still sorted."""
    xp, (smaller, larger, weight) = backend.xp, pairs
    assert weight is not None
    first, second = xp.concatenate([larger, smaller]), xp.concatenate([smaller, larger])
    order = xp.argsort(first, kind="stable")  # The second ends then stay sorted too.
    return {
        "edge_index": xp.stack([first[order], second[order]]).astype(np.int64),
        "edge_weight": xp.concatenate([weight.astype(np.float32)] * 2)[order],
    }


def has_conflict_edge(backend: Backend, pairs: Edges, codes: Array) -> Array:
    one, other = codes[pairs.source], codes[pairs.target]
    conflicts = backend.flagged((one != other) & (backend.xp.minimum(one, other) != NO_LABEL))
    has_one = backend.xp.zeros(len(codes), bool)
    for end in pairs.ends:
        has_one[end[conflicts]] = True
    return has_one
