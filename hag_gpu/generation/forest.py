"""Draws each vertex's mark and wild flag, from which both samplers start. A forest is one or more
graphs whose vertices are numbered end to end, so that small graphs share kernel launches."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from hag_gpu.backends import Backend
from hag_gpu.generation.groups import Groups, LabelGroups
from hag_gpu.graph import Vertices, checks
from hag_gpu.model.params import TreeParams
from hag_gpu.model.sets.trees import Trees
from hag_gpu.model.tree import check_vertex_count
from hag_gpu.support.arrays import Array, overlap, ranges, starts
from hag_gpu.support.errors import CapacityError, InputError

MAX_HALF_EDGES = 2.0**52  # beyond this a double cannot hold a count
MAX_NORMAL = 9  # Box and Muller's method gives no larger deviate from 52 random bits
FOREST_BYTES_PER_VERTEX = 56
SMALL_FOREST = 1 << 22  # up to this many vertices, the marks are kept and not drawn again


class Marks(NamedTuple):
    mark: Array
    wild: Array


class Outline:
    """A forest that stores only facts about labels and graphs, and draws marks on demand. It has a
    graph for each of the trees, which must all be of one ``kind``."""

    def __init__(self, backend: Backend, trees: Trees, seeds: Array) -> None:
        self.backend, self.trees, self.seeds = backend, trees, seeds
        self.depth, self.label_depth = int(trees.depth[0]), int(trees.label_depth[0])
        self.simple = bool(trees.simple[0])
        self.label_size = trees.by_label(trees.n_vertices // trees.n_labels, "tribe_sizes")
        self.label_start = starts(np, self.label_size)
        self.label_omega = trees.by_label(trees.omega, "tribe_omega")
        self.first_vertex, self.first_label = (
            starts(np, trees.n_vertices),
            starts(np, trees.n_labels),
        )
        self.n_vertices = int(self.first_vertex[-1])

    @classmethod
    def of_one(cls, backend: Backend, tree: TreeParams, seed: int, *given: Any) -> Self:
        """Return the forest of a single graph. ``given`` goes on to the constructor."""
        check_vertex_count(tree)
        return cls(backend, Trees.of([tree]), np.array([seed], np.uint64), *given)

    def groups_between(self, first: int, end: int) -> LabelGroups:
        """Return the groups of the labels [first, end), with their vertices numbered from 0."""
        (graph, counts), start = overlap(self.first_label, first, end), self.label_start
        usual = (self.trees.product(depth) for depth in range(self.label_depth + 1, self.depth))
        nominal = [np.repeat(size[graph : graph + len(counts)], counts) for size in usual]
        return LabelGroups(self.backend, start[first : end + 1] - start[first], nominal)

    def for_each_label(self, values: Array, axis: int = 0) -> Array:
        """Repeat each graph's entry for each of its labels."""
        return np.repeat(values, self.trees.n_labels, axis)

    def first_labels_at(self, depth: int) -> Array:
        """Return the first label of each group at a depth above them, and then their number."""
        return starts(np, self.trees.labels_in_groups(depth)) if depth else self.first_label

    def graph_arguments(self, first: int) -> dict[str, Array | int]:
        """Return the graphs' starts, counted from vertex ``first``, and seeds, for a kernel."""
        return {
            "n_graphs": len(self.trees),
            "graph_start": self.backend.asarray(self.first_vertex - first, np.int32),
            "seed": self.backend.asarray(self.seeds),
        }

    def log_normal_marks(self, graphs: dict[str, Array | int], label: Array, omega: Array) -> Marks:
        backend, n = self.backend, len(label)
        drawn = Marks(backend.xp.empty(n), backend.xp.empty(n, bool))
        phi, sigma = backend.asarray(self.trees.phi), backend.asarray(self.trees.sigma)
        labels = {"label": label, "label_omega": backend.asarray(omega)}
        backend.launch("draw_marks", n, **graphs, phi=phi, sigma=sigma, **labels, **drawn._asdict())
        return drawn

    def uniforms(self, graphs: dict[str, Array | int], count: int) -> Array:
        """Return, on the host, the uniform from which each vertex takes a mark of any other law."""
        uniforms = self.backend.xp.empty(count)
        self.backend.launch("draw_uniforms", count, **graphs, out=uniforms)
        return self.backend.to_host(uniforms)

    def marks_between(self, first: int, end: int) -> Marks:
        """Draw afresh the marks and flags of the vertices [first, end). There must be one graph."""
        label, sizes = overlap(self.label_start, first, end)
        omega = self.label_omega[label : label + len(sizes)]
        graphs = self.graph_arguments(first)
        mark, wild = self.log_normal_marks(graphs, self.backend.numbered(sizes), omega)
        for tree, _ in self.trees.with_own("marks"):
            mark = marks_by_law(self.backend, tree, self.uniforms(graphs, end - first))
        return Marks(mark, wild)


class Forest(Outline):
    """A forest that holds every vertex's ``label``, ``mark`` and ``wild`` flag."""

    def __init__(
        self, backend: Backend, trees: Trees, seeds: Array, marks: Any = None, wild: Any = None
    ) -> None:
        check_forest_fits(backend, int(trees.n_vertices.sum()))
        super().__init__(backend, trees, seeds)
        self.label_groups = super().groups_between(0, len(self.label_size))
        self.graphs, n = self.graph_arguments(0), self.n_vertices
        self.label = backend.numbered_from(self.label_groups.levels[0].start, n)
        self.mark, self.wild = self.log_normal_marks(self.graphs, self.label, self.label_omega)
        laws = list(trees.with_own("marks"))
        if marks is not None:
            quantile = getattr(marks, "ppf", None) or getattr(marks, "icdf", None)
            marks = quantile(self.uniforms(self.graphs, n)) if quantile else marks
            self.mark = given_marks(backend, marks, n)
        elif laws:
            uniforms = self.uniforms(self.graphs, n)
            for tree, graphs in laws:
                own = ranges(np, self.first_vertex[graphs], trees.n_vertices[graphs])
                self.mark[backend.asarray(own)] = marks_by_law(backend, tree, uniforms[own])
        if wild is not None:
            self.wild = given_flags(backend, wild, n)
        # Summing the marks waits for a device, so skip it if the parameters rule out too many.
        most = trees.phi + MAX_NORMAL * trees.sigma + np.log(trees.n_vertices)
        if marks is not None or laws or most.max() > math.log(MAX_HALF_EDGES):
            check_total_mark(float(self.mark.sum()))

    def marks_between(self, first: int, end: int) -> Marks:
        return Marks(self.mark[first:end], self.wild[first:end])

    def groups_between(self, first: int, end: int) -> LabelGroups:
        is_whole = end - first == len(self.label_size)
        return self.label_groups if is_whole else super().groups_between(first, end)

    def groups_at(self, depth: int) -> Groups:
        if (below := depth - self.label_depth) >= 0:
            return self.label_groups.levels[below]
        return Groups.beginning_at(self.backend, self.label_start[self.first_labels_at(depth)])

    def vertices(self) -> Vertices:
        return Vertices(self.label, n_coded=len(self.label_size))


def marks_by_law(backend: Backend, tree: TreeParams, uniforms: Array) -> Array:
    return given_marks(backend, tree.marks.frozen().ppf(uniforms), len(uniforms))


def check_total_mark(total: float) -> None:
    if not total < MAX_HALF_EDGES:
        raise CapacityError(
            "The marks add up to more than 2**52 half-edges. Lower phi or sigma, or the marks."
        )


def check_forest_fits(backend: Backend, size: int) -> None:
    advice = (
        "Lower b0, b1 or b2; or stream by the direct method, which holds a few tribes at a time "
        "unless the graph is simple or hidden."
    )
    backend.require_memory(FOREST_BYTES_PER_VERTEX * size, f"{size:,} vertices", advice)


def one_for_each(backend: Backend, name: str, values: Any, count: int) -> Array:
    """Return a user's values as a flat array. Raise ``InputError`` unless there are ``count``."""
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
    if wild.dtype == bool:
        return backend.asarray(wild).copy()
    if backend.count_flags((wild == 0) | (wild == 1)) < count:
        raise InputError("wild must hold only 0 and 1, or False and True.")
    return wild != 0
