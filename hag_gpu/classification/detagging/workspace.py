"""The arrays that detag's kernels share, each under the name of its kernel parameter."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from hag_gpu.arrays import MOST_VERTICES, Array
from hag_gpu.backends import Backend
from hag_gpu.errors import CapacityError
from hag_gpu.graph import Edges
from hag_gpu.graph.streamed import joined_edges
from hag_gpu.kernels.signatures import KERNELS

EdgePart: TypeAlias = dict[str, Array]  # tail, head, copies and triangles


class Workspace(dict[str, Any]):
    """``parts`` holds the distinct edges, and can be gone through again and again."""

    parts: Iterable[EdgePart]

    def __init__(self, backend: Backend, n_vertices: int, n_labels: int) -> None:
        super().__init__(n_labels=n_labels)
        self.backend, self.xp = backend, backend.xp
        self.n_vertices, self.n_labels = n_vertices, n_labels

    def arguments(self, kernel: str, given: dict[str, Any]) -> dict[str, Any]:
        available = self | given
        return {
            p.name: available[p.name] for p in KERNELS[kernel].parameters if p.name in available
        }

    def launch(self, kernel: str, items: int, **given: Any) -> None:
        self.backend.launch(kernel, items, **self.arguments(kernel, given))

    def for_each_vertex(self, kernel: str, **given: Any) -> None:
        self.launch(kernel, self.n_vertices, **given)

    def for_each_edge(self, kernel: str, **given: Any) -> None:
        for part in self.parts:
            self.launch(kernel, len(part["tail"]), **part, **given)

    def list_from_ends(self, kernel: str, weight: int, **given: Any) -> list[Edges]:
        """The distinct pairs of a vertex and a label that a scan over the edges lists."""
        found = []
        for part in self.parts:
            edges = len(part["tail"])
            listed = {
                f"listed_{x}": self.xp.empty(2 * edges, np.int32) for x in ("vertex", "label")
            }
            arguments = self.arguments(kernel, part | listed | given)
            count = int(self.backend.scan(kernel, edges, **arguments))
            pairs = Edges(*(column[:count] for column in listed.values()))
            vertex, label, _ = self.merged([pairs], self.n_vertices, self.n_labels)
            found.append(Edges(vertex, label, self.xp.full(len(vertex), weight, np.int64)))
        return found

    def merged(self, entries: list[Edges], n_rows: int, n_columns: int) -> Edges:
        """The entries of a sparse matrix, sorted, with repeats added up."""
        if n_rows + n_columns > MOST_VERTICES:
            raise CapacityError(
                f"detag takes up to {MOST_VERTICES // 2:,} vertices. Give it a part."
            )
        # Numbered after the rows, the columns stay the larger ends.
        row, column, value = joined_edges(self.backend, entries)
        row, column, value = self.backend.collapse(row, column + n_rows, value, n_rows + n_columns)
        return Edges(row, column - n_rows, value)

    def row_starts(self, row: Array, n_rows: int) -> Array:
        return self.xp.searchsorted(row, self.xp.arange(n_rows + 1, dtype=np.int32))

    def upload(self, **arrays: Array) -> None:
        self.update({name: self.backend.asarray(values) for name, values in arrays.items()})
