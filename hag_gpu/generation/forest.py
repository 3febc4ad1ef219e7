"""The vertices of one or more graphs, laid end to end so that they share kernel launches."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hag_gpu.arrays import Array, starts
from hag_gpu.backends import Backend
from hag_gpu.errors import CapacityError, InputError
from hag_gpu.graph import Vertices, checks
from hag_gpu.model.params import TreeParams
from hag_gpu.model.tree import group_sizes, label_omegas, label_sizes

MOST_HALF_EDGES = 2.0**52  # beyond this a double cannot hold a count
BYTES_PER_VERTEX = 56


class Forest:
    """Labels, marks and wild flags. The trees all have one depth and one label depth."""

    def __init__(
        self,
        backend: Backend,
        trees: Sequence[TreeParams],
        seeds: Sequence[int],
        marks: Any = None,
        wild: Any = None,
    ) -> None:
        self.backend, self.trees, self.seeds = backend, trees, seeds
        xp = backend.xp
        self.first_vertex = starts(np, np.array([checked_size(backend, tree) for tree in trees]))
        self.n_vertices = int(self.first_vertex[-1])
        self.graphs = {
            "n_graphs": len(trees),
            "graph_start": backend.asarray(self.first_vertex, np.int32),
            "seed": backend.asarray(np.array(seeds, np.uint64)),
        }
        self.label_size = self.for_each_tree(label_sizes)
        self.label = backend.numbered(self.label_size)
        self.mark, self.wild = xp.empty(self.n_vertices), xp.empty(self.n_vertices, bool)
        backend.launch(
            "draw_marks",
            self.n_vertices,
            **self.graphs,
            phi=self.per_graph([tree.phi for tree in trees]),
            sigma=self.per_graph([tree.sigma for tree in trees]),
            label=self.label,
            label_omega=backend.asarray(self.for_each_tree(label_omegas)),
            mark=self.mark,
            wild=self.wild,
        )
        for graph, tree in enumerate(trees):
            if marks is not None or tree.marks:
                self.set_marks(graph, tree.marks.frozen() if marks is None else marks)
        if wild is not None:
            self.wild = given_flags(backend, wild, self.n_vertices)
        if not float(self.mark.sum()) < MOST_HALF_EDGES:
            raise CapacityError(
                "The marks add up to more than 2**52 half-edges. Lower phi or sigma, or the marks."
            )

    def per_graph(self, values: Sequence[float]) -> Array:
        return self.backend.asarray(np.array(values, np.float64))

    def for_each_tree(self, describe: Callable[[TreeParams], Array]) -> Array:
        """Host arrays end to end. Replicates share one object, which is described once."""
        distinct = {id(tree): tree for tree in self.trees}
        described = {key: describe(tree) for key, tree in distinct.items()}
        return np.concatenate([described[id(tree)] for tree in self.trees])

    def group_sizes(self, depth: int) -> Array:
        return self.for_each_tree(lambda tree: group_sizes(tree, depth))

    def vertices(self) -> Vertices:
        return Vertices(self.label, n_coded=len(self.label_size))

    def clans(self) -> Array:
        return self.backend.numbered(self.group_sizes(len(self.trees[0].q) - 1))

    def set_marks(self, graph: int, marks: Any) -> None:
        first, end = self.first_vertex[graph : graph + 2].tolist()
        if quantile := getattr(marks, "ppf", None) or getattr(marks, "icdf", None):
            uniforms = self.backend.xp.empty(end - first)
            self.backend.launch("draw_uniforms", end - first, seed=self.seeds[graph], out=uniforms)
            marks = quantile(self.backend.to_host(uniforms))
        self.mark[first:end] = given_marks(self.backend, marks, end - first)


def checked_size(backend: Backend, tree: TreeParams) -> int:
    size = tree.n_vertices
    advice = "Lower b0, b1 or b2: even streaming holds every vertex."
    backend.require_memory(BYTES_PER_VERTEX * size, f"{size:,} vertices", advice)
    return size


def one_for_each(backend: Backend, name: str, values: Any, count: int) -> Array:
    values = checks.numbers(backend, name, values).reshape(-1)
    if len(values) != count:
        raise InputError(
            f"{name} needs one entry for each of the {count:,} vertices, and has {len(values):,}."
        )
    return values


def given_marks(backend: Backend, marks: Any, count: int) -> Array:
    marks = one_for_each(backend, "marks", marks, count).astype(np.float64)
    if not bool(((marks >= 0) & (marks < np.inf)).all()):
        raise InputError("marks must be finite and at least 0. Remove negative values and NaN.")
    return marks


def given_flags(backend: Backend, wild: Any, count: int) -> Array:
    wild = one_for_each(backend, "wild", wild, count)
    if not bool(((wild == 0) | (wild == 1)).all()):
        raise InputError("wild must hold only 0 and 1, or False and True.")
    return wild != 0
